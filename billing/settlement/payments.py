"""From documents to payments: netting, due dates and late interest."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import Protocol

from contracts.terms.provisions import DocumentKind, Form
from contracts.terms.records import Party

DAYS_IN_YEAR = 365  # in leap years too


class Totals(Protocol):
    """The totals of a document, whether it is a `results.Document` or one that the portal has stored."""

    @property
    def kind(self) -> str: ...
    @property
    def subtotal(self) -> int: ...
    @property
    def total(self) -> int: ...


@dataclass(frozen=True, slots=True)
class Net:
    """What one party owes once documents are set off against each other."""

    payer: Party
    amount: int
    interest_base: int
    documents: tuple[DocumentKind, ...]


def net_documents(form: Form, documents: Iterable[Totals]) -> list[Net]:
    """A period's payments: one for all its documents, or one for each payer. Payments of 0 are left out."""
    groups: dict[Party | None, list[Totals]] = {}
    for document in documents:
        groups.setdefault(None if form.nets_payments else DocumentKind(document.kind).payer, []).append(document)
    nets = []
    for group in groups.values():
        kinds = tuple(DocumentKind(document.kind) for document in group)
        signs = [1 if kind.payer == Party.TSO else -1 for kind in kinds]
        total = sum(sign * document.total for sign, document in zip(signs, group, strict=True))
        subtotal = sum(sign * document.subtotal for sign, document in zip(signs, group, strict=True))
        if total:
            payer = Party.TSO if total > 0 else Party.PROVIDER
            base = subtotal if form.payment_terms(payer).interest_on_subtotal else total
            nets.append(Net(payer, abs(total), max(0, base if total > 0 else -base), kinds))
    return nets


def late_interest(form: Form, payer: Party, unpaid: int | Fraction, due_on: date, paid_on: date) -> int:
    """Interest on `unpaid`, which is a `Net.interest_base` or the share of one that was paid on `paid_on`."""
    days = max(0, (paid_on - due_on).days)
    return int(unpaid * Fraction(form.payment_terms(payer).interest_rate) * days / DAYS_IN_YEAR)
