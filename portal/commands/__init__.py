"""The commands that run without a database."""
