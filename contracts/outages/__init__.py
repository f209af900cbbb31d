"""Outage plans, their approval, and forced outages."""
