"""A result as people read it: text for the terminal, and a workbook."""
