"""Template filters for payments."""
