"""Activations, starts, overpower runs and trades."""
