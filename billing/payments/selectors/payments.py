"""Payments, and what each is made of: its lines, its invoice and its late interest."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

from django.db.models import F, Q, QuerySet, prefetch_related_objects
from django.urls import reverse
from django.utils import timezone

from billing.payments.exports import zengin
from billing.payments.models import BankFile, BankFileLine, Entry, Payment, Transfer, sign_of
from billing.settlement.exact import cut
from billing.statements.hooks import Progress
from billing.statements.models import Document
from contracts.parties.models import User
from contracts.registry.models import Contract
from contracts.terms.clock import Month, day_of
from contracts.terms.provisions import DocumentKind
from contracts.terms.records import Party, PaymentDates
from contracts.terms.text import Message, msg

UNPAID = Q(paid__lt=F("amount"))
INTEREST_TO_BILL = Q(interest_earned__gt=F("interest_billed") + F("interest_waived"))
LINES = ("lines__payment__contract", "lines__payment__transfers__recorded_by__company", "lines__account__company")


def payments_of(user: User) -> QuerySet[Payment]:
    return Payment.objects.visible_to(user).select_related("contract__provider", "contract__tso")


def payments_of_period(contract: Contract, period: Month | str) -> QuerySet[Payment]:
    """The period's own payments, and any that settle its differences."""
    return contract.payments.filter(entries__period=str(period)).distinct().order_by("pk")


def in_state(state: str, today: date) -> Q:
    """`Payment.state_on` as a filter."""
    untouched = Q(invoiced_on=None, paid=0)
    running = UNPAID & ~untouched
    states: dict[str, Q] = {
        Payment.State.AWAITING_INVOICE: UNPAID & untouched,
        Payment.State.AWAITING_PAYMENT: running & Q(due_on__gte=today, paid=0),
        Payment.State.PARTLY_PAID: running & Q(paid__gt=0) & (Q(due_on__gte=today) | Q(invoiced_on=None)),
        Payment.State.OVERDUE: running & Q(due_on__lt=today, invoiced_on__isnull=False),
        Payment.State.PAID: ~UNPAID & Q(amount__gt=0),
        Payment.State.NOTHING_DUE: Q(amount=0),
    }
    return states[state]


def payment_dates_for(contract: Contract) -> list[PaymentDates]:
    """Each period's dates, from the ledger or else from the imported bundle. `paid_on` is when all had been paid."""
    rows = [
        PaymentDates(
            period=row.period,
            payer=Party(row.payer),
            notified_on=row.notified_on,
            invoiced_on=row.invoiced_on,
            paid_on=row.paid_on,
            label=row.label,
        )
        for row in contract.loaded_payment_dates.all()
    ]
    loaded = {(row.period, row.payer) for row in rows}
    live = {
        (payment.period, Party(payment.terms_payer)): PaymentDates(
            period=payment.period,
            payer=Party(payment.terms_payer),
            notified_on=payment.notified_on,
            invoiced_on=_invoice_day_for_bundle(payment),
            paid_on=payment.paid_on,
            label=payment.number,
        )
        for payment in contract.payments.filter(kind=Payment.Kind.REGULAR).order_by("period", "pk")
    }
    updated = [replace(live.get((row.period, row.payer), row), label=row.label) for row in rows]
    return updated + [dates for key, dates in live.items() if key not in loaded]


def _invoice_day_for_bundle(payment: Payment) -> date | None:
    """The day from which a bundle gives the portal's interest. There, no day would mean an invoice in time."""
    if not payment.was_invoiced and payment.paid_on and payment.paid_on > payment.due_on:
        return payment.paid_on
    return payment.invoice_claimed_on if payment.interest_after else payment.invoiced_on


def progress_of(
    contracts: Iterable[Contract | int], period: Month | str, today: date | None = None
) -> dict[int, Progress]:
    today = today or timezone.localdate()
    found: dict[int, list[Payment]] = {}
    for payment in Payment.objects.filter(contract__in=contracts, period=str(period), kind=Payment.Kind.REGULAR):
        found.setdefault(payment.contract_id, []).append(payment)
    progress = {}
    for contract_id, payments in found.items():
        unpaid = [payment for payment in payments if payment.outstanding]
        uninvoiced = [payment for payment in unpaid if not payment.invoiced_on]
        several = reverse("payments:contract", args=[contract_id])
        progress[contract_id] = Progress(
            invoiced=not uninvoiced,
            paid=not unpaid,
            overdue=any(payment.state_on(today) == Payment.State.OVERDUE for payment in unpaid),
            invoice_by=min(payment.invoice_by for payment in uninvoiced or payments),
            due_on=min(payment.due_on for payment in unpaid or payments),
            outstanding=sum(payment.outstanding for payment in unpaid),
            url=payments[0].get_absolute_url() if len(payments) == 1 else several,
        )
    return progress


@dataclass(frozen=True)
class PaymentLine:
    """A part of a payment's amount. A negative one is taken off."""

    period: str
    label: Message
    amount: int
    documents: tuple[Document, ...] = ()


def lines_of(payment: Payment) -> list[PaymentLine]:
    groups: dict[tuple[str, int, str], list[Entry]] = {}
    entries = payment.entries.select_related("issue", "origin").prefetch_related("issue__documents")
    for entry in sorted(entries, key=lambda entry: entry.kind != Entry.Kind.CHARGE):
        source = entry.origin_id if entry.kind == Entry.Kind.OVERPAYMENT else entry.issue_id
        groups.setdefault((entry.kind, source or entry.pk, entry.stream), []).append(entry)
    lines = []
    for entry, *others in groups.values():
        amount = payment.sign * sum(each.amount for each in (entry, *others))
        issued = sorted(entry.issue.documents.all(), key=lambda document: document.pk) if entry.issue else []
        documents = [
            each for each in issued if each.is_statement and entry.stream in ("", DocumentKind(each.kind).payer)
        ]
        if entry.kind == Entry.Kind.CHARGE:
            kinds = [(DocumentKind(document.kind), document) for document in documents]
            stated = [
                PaymentLine(entry.period, kind.label, payment.sign * sign_of(kind.payer) * document.total, (document,))
                for kind, document in kinds
            ]
            as_loaded = sum(line.amount for line in stated) != amount
            lines += [PaymentLine(entry.period, msg("取り込んだ記録による料金"), amount)] if as_loaded else stated
        elif not amount:
            continue  # a reversal took it back
        elif entry.kind == Entry.Kind.DIFFERENCE:
            lines.append(PaymentLine(entry.period, msg("再算定による差額"), amount, tuple(documents)))
        elif entry.kind == Entry.Kind.OVERPAYMENT:
            lines.append(PaymentLine(entry.period, msg("過払の精算"), amount))
        else:
            billed = entry.origin is not None and entry.amount * entry.origin.sign > 0
            lines.append(PaymentLine(entry.period, msg("延滞利息") if billed else msg("延滞利息の減額"), amount))
    return lines


def invoice_of(payment: Payment) -> Document | None:
    """The latest invoice that was raised in the portal for the payment."""
    return payment.papers.filter(kind=Document.Kind.PAYMENT_INVOICE).order_by("pk").last()


@dataclass(frozen=True)
class InterestLine:
    part: int  # of the payment's amount
    base: Fraction
    until: date
    days: int
    amount: int
    unpaid: bool

    @property
    def shown_base(self) -> Decimal:
        return cut(self.base, 2)


def interest_lines(payment: Payment, today: date) -> list[InterestLine]:
    """A line for each part that was paid late, and one for what is still unpaid. They add up to `interest_accrued`."""
    if not payment.was_invoiced or payment.state_on(today) == Payment.State.AWAITING_INVOICE:
        return []
    parts = [(each.applied, each.paid_on, False) for each in payment.transfers.all() if not each.reversed_on]
    return [
        InterestLine(
            part, payment.base_of(part), day, (day - payment.late_after).days, payment.interest_on(part, day), owed
        )
        for part, day, owed in [*parts, (payment.outstanding, today, True)]
        if part and payment.interest_base and day > payment.late_after
    ]


def carried_entries(contract: Contract) -> QuerySet[Entry]:
    """The amounts that belong to no payment yet, and wait for the next one."""
    return contract.ledger_entries.filter(payment=None)


def offsets_for(payment: Payment) -> QuerySet[Payment]:
    """The unpaid payments in the other direction, against which this one may be offset."""
    others = payment.contract.payments.filter(UNPAID, payer=payment.payee).order_by("due_on", "pk")
    return others.none() if payment.contract.form.nets_payments or not payment.outstanding else others


def lines_in(file: BankFile) -> list[BankFileLine]:
    """A file's lines, with all that it takes to judge them. A list of files prefetches `LINES`."""
    prefetch_related_objects([file], *LINES)
    return list(file.lines.all())


def is_recorded(line: BankFileLine) -> bool:
    """Whether the line has been recorded with its file."""
    return any(each.bank_line_id == line.pk and not each.reversed_on for each in line.payment.transfers.all())


def recorded_by_hand(line: BankFileLine, paid_on: date | None = None) -> list[Transfer]:
    """The transfer that somebody has entered for the line's money, or one for each record of a line that was split."""
    file, payment = line.file, line.payment
    first, made_on = min(file.transfer_on, paid_on or file.transfer_on), day_of(file.created_at)
    moved_since = payment.money_moved - line.paid_before >= line.amount
    entered = [
        each
        for each in payment.transfers.all()
        if each.method == Transfer.Method.BANK and not each.reversed_on and not each.bank_line_id
        if each.paid_on >= first and (each.paid_on > made_on or moved_since)
        # What another payer has entered, after a succession, is its own money.
        if not each.recorded_by or each.recorded_by.company_id == file.company_id or each.recorded_by.side != each.payer
    ]
    for amounts in ([line.amount], zengin.split(line.amount)):
        found: list[Transfer] = []
        for amount in amounts:
            found += [each for each in entered if each.amount == amount and each not in found][:1]
        if len(found) == len(amounts):
            return found
    return []


def is_unrecorded(line: BankFileLine, paid_on: date | None = None) -> bool:
    return not is_recorded(line) and not recorded_by_hand(line, paid_on)


def unrecorded_lines(file: BankFile) -> list[BankFileLine]:
    """The file's lines whose money nobody has recorded."""
    return [line for line in lines_in(BankFile.objects.defer("content").get(pk=file.pk)) if is_unrecorded(line)]
