"""From a period's documents to what is owed for them."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime

from django.db import transaction
from django.db.models import QuerySet

from billing.payments.models import Entry, LoadedDates, Payment, Transfer, payer_of, sign_of
from billing.payments.selectors.loaded import rows_of
from billing.payments.selectors.schedules import schedule_of
from billing.payments.services import ledger
from billing.settlement.payments import Net, net_documents
from billing.statements.models import Document, Issue
from contracts.activity.services.audit import log
from contracts.parties.models import User
from contracts.terms.text import msg


@transaction.atomic
def record_issue(*, actor: User | None, issue: Issue, documents: Iterable[Document], now: datetime) -> None:
    """Bring the ledger in line with all of a period's documents now in force. The caller holds the contract's lock."""
    contract, today, first = issue.contract, issue.notified_on, issue.sequence == 1
    form = contract.form
    nets = {"" if form.nets_payments else net.payer.value: net for net in net_documents(form, documents)}
    booked = contract.ledger_entries.filter(period=issue.period, issue__isnull=False)
    loaded = rows_of(contract).get(issue.period, {}) if first else {}
    changes = [_start_as_loaded(issue, row, nets) for row in loaded.values() if row.amount]
    for stream in sorted({*nets, *booked.values_list("stream", flat=True)}, reverse=True):
        earlier, net = booked.filter(stream=stream), nets.get(stream)
        amount, base = (sign_of(net.payer) * net.amount, sign_of(net.payer) * net.interest_base) if net else (0, 0)
        entry = Entry(
            contract=contract,
            kind=Entry.Kind.CHARGE if first and not earlier else Entry.Kind.DIFFERENCE,
            period=issue.period,
            stream=stream,
            amount=amount - sum(each.amount for each in earlier),
            interest_base=base - sum(each.interest_base for each in earlier),
            booked_on=today,
            issue=issue,
        )
        if not entry.amount:
            continue
        changes.append(entry.amount)
        if entry.kind == Entry.Kind.CHARGE:
            _start_payment(entry, loaded.get(payer_of(amount)), today)
        else:
            _correct(entry, earlier, payer_of(amount) if amount else None, today)
    ledger.carry(contract, today, issue if first else None)
    if changes:
        action = msg("支払額を計上") if first else msg("再算定による差額を計上")
        log(actor, action, issue, contract=contract, after={"amount": sum(changes)}, at=now)


def _start_as_loaded(issue: Issue, row: LoadedDates, nets: Mapping[str, Net]) -> int:
    """Book a loaded payment in the amount that was invoiced or paid. What the documents add to that is a difference."""
    assert row.amount
    stream, sign = "" if issue.contract.form.nets_payments else row.payer, sign_of(row.payer)
    net, base = nets.get(stream), row.interest_base
    if base is None:
        base = row.amount * net.interest_base // net.amount if net else row.amount
    entry = Entry(
        contract=issue.contract,
        kind=Entry.Kind.CHARGE,
        period=issue.period,
        stream=stream,
        amount=sign * row.amount,
        interest_base=sign * base,
        booked_on=issue.notified_on,
        issue=issue,
    )
    _start_payment(entry, row, issue.notified_on)
    return entry.amount


def _start_payment(entry: Entry, past: LoadedDates | None, today: date) -> None:
    contract, payer = entry.contract, payer_of(entry.amount)
    if past and past.amount == 0:
        past = None  # there was no such payment when the row was loaded, so its dates are not this one's
    known = past and (past.notified_on or past.invoiced_on or past.paid_on)
    dates = (past.notified_on, past.invoiced_on) if past and known else (today, None)
    payment = ledger.open_payment(contract, Payment.Kind.REGULAR, entry.period, payer, *dates)
    if past and past.paid_on:
        payment.from_history = True
        Transfer.objects.create(
            payment=payment, method=Transfer.Method.HISTORY, payer=payer, amount=abs(entry.amount), paid_on=past.paid_on
        )
    ledger.attach([entry], payment, today)


def _correct(entry: Entry, earlier: QuerySet[Entry], payer: str | None, today: date) -> None:
    contract = entry.contract
    own = contract.payments.filter(kind=Payment.Kind.REGULAR, period=entry.period)
    home = (own.filter(terms_payer=entry.stream) if entry.stream else own).first()
    if home and payer and payer != home.terms_payer:
        home.terms_payer = payer
        home.save(update_fields=["terms_payer"])
    if not home and payer and not earlier:
        # The first penalty of a month, say. It keeps the month's own dates as long as they can still be met.
        unsaved = Payment(
            contract=contract, kind=Payment.Kind.REGULAR, period=entry.period, terms_payer=payer, notified_on=today
        )
        if schedule_of(unsaved, None).invoice_by >= today:
            home = ledger.open_payment(contract, Payment.Kind.REGULAR, entry.period, payer, today)
    ledger.book(entry, earlier, today, home)
