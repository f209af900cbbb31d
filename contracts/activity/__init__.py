"""The audit log, notices and comment threads."""
