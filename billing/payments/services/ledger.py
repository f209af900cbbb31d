"""The ledger: which payment each amount joins, and each payment's sums and dates. Callers hold the contract's lock."""

from collections.abc import Iterable
from copy import copy
from datetime import date

from django.db.models import Max, QuerySet

from billing.payments.models import Entry, Payment, payer_of
from billing.payments.selectors.payments import carried_entries
from billing.statements.models import Issue
from billing.statements.selectors.periods import periods_of
from contracts.common.models import Counter
from contracts.parties.selectors import calendar_of
from contracts.registry.models import Contract
from contracts.terms.clock import Month
from contracts.terms.deadlines import PaymentSchedule, payment_schedule
from contracts.terms.records import Party


def schedule_of(payment: Payment, invoiced_on: date | None) -> PaymentSchedule:
    """The payment's dates, if its invoice came on that day."""
    contract, month = payment.contract, Month.parse(payment.period)
    calendar = calendar_of(contract.tso)
    if payment.kind == Payment.Kind.REGULAR:
        return payment_schedule(
            contract.form,
            month,
            Party(payment.terms_payer),
            final=month == periods_of(contract)[-1],
            notified_on=payment.notified_on,
            invoiced_on=invoiced_on,
            calendar=calendar,
        )
    # No form gives a due date for a payment that stands alone: see the Reading "own-payment-due".
    assert payment.notified_on
    invoice_by = Month.of(payment.notified_on).last
    last = max(invoice_by, invoiced_on or invoice_by)
    due_on = calendar.bank_day_on_or_before((Month.of(last) + 1).last)
    return PaymentSchedule(None, invoice_by, due_on, (last - invoice_by).days, "")


def reschedule(payment: Payment) -> None:
    schedule = schedule_of(payment, payment.invoiced_on)
    payment.invoice_by, payment.due_on = schedule.invoice_by, schedule.due_on


def open_payment(
    contract: Contract, kind: str, period: str, payer: str, notified_on: date | None, invoiced_on: date | None = None
) -> Payment:
    """A new payment, with no entries yet."""
    payment = Payment(
        contract=contract,
        number=f"{contract.number}-P{Counter.take(f'payment:{contract.pk}'):03}",
        kind=kind,
        period=period,
        terms_payer=payer,
        payer=payer,
        notified_on=notified_on,
        invoiced_on=invoiced_on,
    )
    reschedule(payment)
    payment.save()
    return payment


def refresh(payment: Payment, today: date) -> None:
    """Work out a payment's sums from its entries and transfers, and give back interest that is no longer due."""
    entries = list(Entry.objects.filter(payment=payment))
    transfers = [transfer for transfer in payment.transfers.filter(reversed_on=None) if transfer.applied]
    total = sum(entry.amount for entry in entries)
    if total:
        payment.payer = payer_of(total)
    payment.amount = abs(total)
    base = payment.sign * sum(entry.interest_base for entry in entries)
    payment.interest_base = min(max(0, base), payment.amount)
    payment.paid = sum(transfer.applied for transfer in transfers)
    payment.paid_on = transfers[-1].paid_on if transfers and not payment.outstanding else None
    payment.interest_earned = sum(payment.interest_on(transfer.applied, transfer.paid_on) for transfer in transfers)

    accrued = payment.interest_accrued(today)
    overbilled = max(0, payment.interest_billed - accrued)
    payment.interest_billed -= overbilled
    payment.interest_waived = min(payment.interest_waived, accrued - payment.interest_billed)
    payment.advance(None)
    payment.save()
    if overbilled:
        refund = interest_entry(payment, -overbilled, today)
        book(refund, payment.consequences.filter(kind=Entry.Kind.INTEREST), today)


def interest_entry(late: Payment, amount: int, today: date) -> Entry:
    return Entry(
        contract=late.contract,
        kind=Entry.Kind.INTEREST,
        period=late.period,
        amount=late.sign * amount,
        interest_base=0,
        booked_on=today,
        origin=late,
    )


def is_open(payment: Payment) -> bool:
    """Whether nobody has acted on its amount yet, so that anything may still join it."""
    acted = payment.invoiced_on or payment.interest_billed or payment.interest_waived
    return not (acted or payment.transfers.filter(reversed_on=None).exists() or payment.exports.exists())


def book(entry: Entry, earlier: QuerySet[Entry], today: date, home: Payment | None = None) -> None:
    """Book a change to what the `earlier` entries made owed.

    It first undoes as much of them as is unpaid, newest first, so that no interest runs on money that was never
    due. The rest joins `home`, the period's own payment, if that is open, and is otherwise carried.
    """
    at_home = home is not None and is_open(home) and (home.amount > 0 or home.due_on >= today)
    held: dict[int | None, int] = {}
    for each in earlier.order_by("-pk"):
        held[each.payment_id] = held.get(each.payment_id, 0) + each.amount
    for payment_id, amount in held.items():
        if amount * entry.amount >= 0:
            continue
        holder = entry.contract.payments.get(pk=payment_id) if payment_id else None
        room = abs(amount)
        if holder and not (is_open(holder) and holder.due_on >= today):
            room = min(room, holder.outstanding) if holder.sign * amount > 0 else 0
        if room:
            attach([_split_off(entry, min(room, abs(entry.amount)))], holder, today)
    if entry.amount and home and at_home:
        home.refresh_from_db()
        attach([entry], home, today)
    elif entry.amount:
        entry.save()
    carry(entry.contract, today)


def _split_off(entry: Entry, size: int) -> Entry:
    """Take a part of that size out of an unsaved entry, with its share of the interest base."""
    part = copy(entry)
    part.amount = size if entry.amount > 0 else -size
    part.interest_base = entry.interest_base * size // abs(entry.amount)
    entry.amount -= part.amount
    entry.interest_base -= part.interest_base
    return part


def attach(entries: Iterable[Entry], payment: Payment | None, today: date) -> None:
    for entry in entries:
        entry.payment = payment
        entry.save()
    if payment:
        refresh(payment, today)


def carry(contract: Contract, today: date, just_issued: Issue | None = None) -> None:
    """Put the carried entries into the next open payment. If there is none, and no period is to come, open one."""
    if not carried_entries(contract).exists():
        return
    ahead = contract.payments.filter(due_on__gte=today)
    if just_issued:  # a period issued after its due date is still the next payment
        ahead |= contract.payments.filter(kind=Payment.Kind.REGULAR, period=just_issued.period)
    candidates = [payment for payment in ahead.order_by("due_on", "pk") if is_open(payment)]
    if candidates:
        groups: dict[Payment, list[Entry]] = {}
        for entry in carried_entries(contract):
            alike = (payment for payment in candidates if payment.terms_payer == entry.stream)
            groups.setdefault(next(alike, candidates[0]), []).append(entry)
        for payment, entries in groups.items():
            attach(entries, payment, today)
    elif not has_period_to_come(contract):
        settle_alone(contract, today)


def has_period_to_come(contract: Contract) -> bool:
    latest = Issue.objects.filter(contract=contract).aggregate(latest=Max("period"))["latest"]
    return (latest or "") < str(periods_of(contract)[-1])


def settle_alone(contract: Contract, today: date) -> Payment:
    """Open a payment that holds only the carried entries."""
    entries = list(carried_entries(contract))
    payer = payer_of(sum(entry.amount for entry in entries))
    payment = open_payment(contract, Payment.Kind.DIFFERENCE, max(entry.period for entry in entries), payer, today)
    attach(entries, payment, today)
    return payment
