"""Settlement: inputs in, charges and their explanation out. Nothing here imports Django; start at `engine`."""
