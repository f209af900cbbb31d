"""The contract forms as data, with their calendar and records. Nothing here imports Django."""
