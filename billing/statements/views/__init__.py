"""The pages: the board, a period and its runs, documents, and the answers to them."""
