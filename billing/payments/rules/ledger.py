"""Where amounts belong, worked out from a ledger's rows."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from django.db.models import Q

from billing.payments.models import Entry, Payment, Transfer


def excesses(amount: int, transfers: Iterable[Transfer]) -> Iterator[tuple[Transfer, int]]:
    """Each transfer that stands, with the part of it that a payment of that amount does not need."""
    for transfer in sorted(transfers, key=lambda each: (each.paid_on, each.pk)):
        if not transfer.reversed_on:
            applied = min(amount, transfer.amount)
            amount -= applied
            yield transfer, transfer.amount - applied


def corrections_elsewhere(payment: Payment, entries: Sequence[Entry]) -> Iterator[tuple[int, list[Entry]]]:
    """For each cause in a payment: how much of it the payment holds, and the later entries that went elsewhere.

    `entries` are the contract's, oldest first.
    """
    held: dict[tuple[object, ...], int] = {}
    later: dict[tuple[object, ...], list[Entry]] = {}
    for entry in entries:
        if entry.payment_id == payment.pk:
            held[entry.cause] = held.get(entry.cause, 0) + entry.amount
        elif entry.cause in held:
            later.setdefault(entry.cause, []).append(entry)
    return ((held[cause], others) for cause, others in later.items())


def stray_reductions(payment: Payment, entries: Sequence[Entry]) -> Iterator[tuple[int, list[Entry]]]:
    """Each reduction that went elsewhere although it could come off what is unpaid here: its size and its entries."""
    unpaid = payment.outstanding
    for held, others in corrections_elsewhere(payment, entries):
        size = min(unpaid, payment.sign * held, -payment.sign * sum(entry.amount for entry in others))
        if size > 0:
            unpaid -= size
            yield size, others


def growth_since(payment: Payment, day: date) -> tuple[int, list[Entry]]:
    """By how much a payment has grown since the end of a day, and the entries since. A reduction is no growth."""
    since = list(payment.entries.filter(Q(booked_on__gt=day) | Q(moved_on__gt=day)).exclude(kind=Entry.Kind.CHARGE))
    growth = payment.sign * sum(entry.amount for entry in since)
    return (growth, since) if growth > 0 else (0, [])
