"""What happens to a request before Django's own middleware: its body is read within limits, and it waits in a lane."""
