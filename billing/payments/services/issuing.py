"""From a period's documents to what is owed for them."""

from collections.abc import Iterable
from datetime import date, datetime

from django.db import transaction
from django.db.models import QuerySet

from billing.payments.models import Entry, Payment, Transfer, payer_of, sign_of
from billing.payments.services import ledger
from billing.settlement.payments import net_documents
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
    changes = []
    for stream in sorted({*nets, *booked.values_list("stream", flat=True)}, reverse=True):
        earlier, net = booked.filter(stream=stream), nets.get(stream)
        amount, base = (sign_of(net.payer) * net.amount, sign_of(net.payer) * net.interest_base) if net else (0, 0)
        entry = Entry(
            contract=contract,
            kind=Entry.Kind.CHARGE if first else Entry.Kind.DIFFERENCE,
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
        if first:
            _start_payment(entry, today)
        else:
            _correct(entry, earlier, payer_of(amount) if amount else None, today)
    ledger.carry(contract, today, issue if first else None)
    if changes:
        action = msg("支払額を計上") if first else msg("再算定による差額を計上")
        log(actor, action, issue, contract=contract, after={"amount": sum(changes)}, at=now)


def _start_payment(entry: Entry, today: date) -> None:
    contract, payer = entry.contract, payer_of(entry.amount)
    past = contract.loaded_payment_dates.filter(period=entry.period, payer=payer).last()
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
        if ledger.schedule_of(unsaved, None).invoice_by >= today:
            home = ledger.open_payment(contract, Payment.Kind.REGULAR, entry.period, payer, today)
    ledger.book(entry, earlier, today, home)
