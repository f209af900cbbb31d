"""What is owed: meter values, settlement, statements and payments."""
