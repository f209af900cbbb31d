"""Chosei for Python programs."""
