"""The tables of payments. See docs/money.md."""

from billing.payments.models.bank import BankAccount, BankFile, BankFileLine, JournalAccount
from billing.payments.models.ledger import MAX_YEN, Entry, LoadedDates, Payment, Transfer, payer_of, sign_of

__all__ = [
    "MAX_YEN",
    "BankAccount",
    "BankFile",
    "BankFileLine",
    "Entry",
    "JournalAccount",
    "LoadedDates",
    "Payment",
    "Transfer",
    "payer_of",
    "sign_of",
]
