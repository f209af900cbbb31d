"""The pages: what is owed, the forms that act on it, the bank and the journal."""
