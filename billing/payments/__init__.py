"""Invoices, due dates, interest, and files for the bank and the books."""
