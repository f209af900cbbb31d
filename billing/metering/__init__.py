"""Thirty-minute series and their revisions."""
