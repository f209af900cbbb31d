"""The REST API: its routes are in `views`."""
