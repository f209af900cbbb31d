"""Pages: `editing` writes prices, `requests` decides on them, and the rest only read."""
