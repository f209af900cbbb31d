"""The one upload flow: read, preview, confirm, keep the original."""
