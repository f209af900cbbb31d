"""The ledger: which payment each amount joins, and each payment's sums and dates. Callers hold the contract's lock."""

from collections.abc import Iterable
from copy import copy
from datetime import date

from django.db.models import Max, QuerySet

from billing.payments.models import Entry, Payment, Transfer, payer_of, sign_of
from billing.payments.rules.ledger import corrections_elsewhere, excesses, stray_reductions
from billing.payments.selectors.payments import carried_entries
from billing.payments.selectors.schedules import reschedule
from billing.statements.models import Issue
from billing.statements.selectors.periods import periods_of
from contracts.common.models import Counter
from contracts.registry.models import Contract

# The fields that `refresh` writes. Booking an entry can refresh any payment, so one in hand reads these again.
SUMS = (
    "payer", "amount", "paid", "paid_on", "interest_base", "interest_earned", "interest_billed", "interest_waived",
    "version",
)  # fmt: skip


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
    payment.interest_earned = payment.interest_of(transfers)

    accrued = payment.interest_accrued(today)
    overbilled = max(0, payment.interest_billed - accrued)
    payment.interest_billed -= overbilled
    payment.interest_waived = min(payment.interest_waived, accrued - payment.interest_billed)
    payment.advance(None)
    payment.save()
    if overbilled:
        refund = interest_entry(payment, -overbilled, today)
        book(refund, payment.consequences.filter(kind=Entry.Kind.INTEREST), today)


def apply_transfers(payment: Payment, today: date) -> None:
    """Share the payment's amount out among its transfers, and carry what is over, or take back what no longer is."""
    amount, overpaid = abs(sum(Entry.objects.filter(payment=payment).values_list("amount", flat=True))), 0
    for transfer, excess in excesses(amount, Transfer.objects.filter(payment=payment)):
        if excess != transfer.excess:
            transfer.excess = excess
            transfer.save(update_fields=["excess"])
        overpaid -= sign_of(transfer.payer) * excess
    refresh(payment, today)
    earlier = payment.consequences.filter(kind=Entry.Kind.OVERPAYMENT)
    booked, booked_base = sum(each.amount for each in earlier), sum(each.interest_base for each in earlier)
    if change := overpaid - booked:
        entry = Entry(
            contract=payment.contract,
            kind=Entry.Kind.OVERPAYMENT,
            period=payment.period,
            amount=change,
            interest_base=booked_base * change // booked if change * booked < 0 else int(payment.base_of(change)),
            booked_on=today,
            origin=payment,
        )
        book(entry, earlier, today)
    payment.refresh_from_db(fields=SUMS)


def gather_corrections(payment: Payment, today: date) -> None:
    """Bring back the corrections that passed a payment by because of a transfer that has since been reversed."""
    entries = payment.contract.ledger_entries.select_related("payment")
    if is_open(payment):
        for _held, others in corrections_elsewhere(payment, list(entries.all())):
            loose = [entry for entry in others if entry.payment is None or is_open(entry.payment)]
            holders = {entry.payment_id for entry in loose if entry.payment_id}
            attach(loose, payment, today)
            for holder in payment.contract.payments.filter(pk__in=holders):
                refresh(holder, today)
    if not (is_open(payment) and payment.due_on >= today):  # else what is taken back would be carried into it again
        for size, others in list(stray_reductions(payment, list(entries.all()))):
            base = sum(each.interest_base for each in others) * size // abs(sum(each.amount for each in others))
            move_out(payment, others[-1], size, abs(base), today)
    carry(payment.contract, today)
    payment.refresh_from_db(fields=SUMS)


def move_out(payment: Payment, like: Entry, size: int, base: int, today: date) -> None:
    """Take so much off what is unpaid of a payment, and book it again elsewhere. Both entries have `like`'s cause."""
    kind = Entry.Kind.DIFFERENCE if like.kind == Entry.Kind.CHARGE else like.kind
    same = {"contract": payment.contract, "period": like.period, "stream": like.stream, "origin_id": like.origin_id}
    off, on = (
        Entry(**same, kind=kind, issue_id=like.issue_id, amount=sign * size, interest_base=sign * base, booked_on=today)
        for sign in (-payment.sign, payment.sign)
    )
    payment.refresh_from_db(fields=SUMS)
    attach([off], payment, today)
    earlier = Entry.objects.filter(**same)
    book(on, earlier.filter(kind=kind) if like.origin_id else earlier, today)


def restore_interest(late: Payment, billed: int, waived: int, today: date) -> None:
    """Put back interest that was given back, and a waiver that lapsed, as far as the interest has accrued."""
    billed = min(billed, late.interest_unbilled(today))
    late.interest_billed += billed
    late.interest_waived += min(waived, late.interest_unbilled(today))
    late.save(update_fields=["interest_billed", "interest_waived"])
    earlier = late.consequences.filter(kind=Entry.Kind.INTEREST)
    for notice in late.contract.payments.filter(kind=Payment.Kind.INTEREST, entries__in=earlier).distinct():
        _demanded, *changes = earlier.filter(payment=notice)
        if size := min(billed, -late.sign * sum(each.amount for each in changes)):
            attach([interest_entry(late, size, today)], notice, today)
            billed -= size
    if billed:
        book(interest_entry(late, billed, today), earlier, today)
    late.refresh_from_db(fields=SUMS)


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
        if holder and not (is_open(holder) and (holder.amount or holder.due_on >= today)):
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
        if entry.pk and entry.payment != payment:
            entry.moved_on = today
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
    """A period that was loaded as paid brings no payment that anything could join."""
    latest = Issue.objects.filter(contract=contract).aggregate(latest=Max("period"))["latest"] or ""
    paid = set(contract.loaded_payment_dates.exclude(paid_on=None).values_list("period", flat=True))
    return any(period > latest and period not in paid for period in map(str, periods_of(contract)))


def settle_alone(contract: Contract, today: date) -> Payment:
    """Open a payment that holds only the carried entries."""
    entries = list(carried_entries(contract))
    payer = payer_of(sum(entry.amount for entry in entries))
    payment = open_payment(contract, Payment.Kind.DIFFERENCE, max(entry.period for entry in entries), payer, today)
    attach(entries, payment, today)
    return payment
