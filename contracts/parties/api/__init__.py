"""How the REST API knows who is calling."""
