"""Calculation runs, issued documents and objections."""
