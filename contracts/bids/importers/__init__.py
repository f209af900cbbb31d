"""The kinds of file that can be uploaded, and how each is read."""
