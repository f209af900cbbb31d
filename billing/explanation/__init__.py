"""Pages that follow an amount down to its slots."""
