"""Checks and calculations. Nothing here writes."""
