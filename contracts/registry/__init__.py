"""Contracts, their units and the 別紙 tables."""
