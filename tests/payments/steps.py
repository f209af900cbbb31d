"""Statements with chosen amounts, put straight into the archive, and short names for what people then do."""

import itertools
from datetime import date

from django.db import transaction

from billing.payments.selectors.doubts import doubts
from billing.payments.services import accounts, bank_files, invoicing, transfers
from billing.payments.services.issuing import record_issue
from billing.settlement import results
from billing.statements.models import Document, Issue, Run
from billing.statements.selectors.periods import current_documents
from contracts.registry.services import requests
from contracts.terms.clock import Month
from contracts.terms.provisions import DocumentKind
from tests.support import jst

SHIKOKU, CHUGOKU_I, CHUGOKU_II = "shikoku-ii-frequency", "chugoku-i-frequency", "chugoku-ii-balancing"
OKINAWA, WINTER = "okinawa-i-gf", "winter-supply"
ACCOUNT = {
    "bank_code": "9999",
    "bank_name": "見本銀行",
    "bank_kana": "みほん",
    "branch_code": "001",
    "branch_name": "本店",
    "branch_kana": "ホンテン",
    "account_type": "1",
    "account_number": "12345",
    "holder": "ミホンハツデン株式会社",
}
_serial = itertools.count(90_000)


def noon(day):
    return jst(f"{day} 12:00")


def on(day):
    return date.fromisoformat(str(day))


@transaction.atomic
def issue(world, contract, period, day, **subtotals):
    """Issue or reissue a period with a subtotal for each kind, plus 10% tax. Returns the period's first payment."""
    now, month = noon(day), Month.parse(period)
    standing = {document.kind: document for document in current_documents(contract, period)}
    figures = [
        results.Document(
            kind=DocumentKind(kind), subtotal=yen, business_tax=0, consumption_tax=yen // 10, total=yen + yen // 10
        )
        for kind, yen in (dict.fromkeys(standing, 0) | subtotals).items()
        if yen or kind in standing
    ]
    result = results.Result(
        period=period,
        first_day=month.first,
        last_day=month.last,
        final=False,
        charges={},
        documents=tuple(each for each in figures if each.total),
        payments=(),
    )
    run = Run.objects.create(contract=contract, period=period, calculated_at=now, result=result.to_json())
    issued = Issue.objects.create(
        contract=contract,
        period=period,
        run=run,
        sequence=Issue.objects.filter(contract=contract, period=period).count() + 1,
        issued_by=world.finance,
        issued_at=now,
        notified_on=on(day),
    )
    for each in figures:
        if (old := standing.get(each.kind)) and old.total == each.total:
            continue
        serial = next(_serial)
        Document.objects.create(
            contract=contract,
            period=period,
            issue=issued,
            kind=each.kind,
            issuer=contract.tso,
            provider=contract.provider,
            tso=contract.tso,
            fiscal_year=2023,
            serial=serial,
            number=f"D002-2023-{serial}",
            issued_on=on(day),
            subtotal=each.subtotal,
            consumption_tax=each.consumption_tax,
            total=each.total,
            replaces=old,
        )
    record_issue(actor=world.finance, issue=issued, documents=current_documents(contract, period), now=now)
    return contract.payments.filter(period=period, kind="regular").order_by("pk").first()


def fresh(record):
    return type(record).objects.get(pk=record.pk)


def finance_of(world, side):
    return world.finance if side == "tso" else world.provider_finance


def receive_invoice(world, payment, day):
    actor = finance_of(world, fresh(payment).payer)
    return invoicing.record_invoice(actor=actor, payment=payment, invoiced_on=on(day), now=noon(day))


def pay(world, payment, day, amount=None, **options):
    payment = fresh(payment)
    options = {"actor": finance_of(world, payment.payer), "now": noon(day)} | options
    return transfers.record_transfer(payment=payment, amount=amount or payment.outstanding, paid_on=on(day), **options)


def bill_interest(world, payment, day):
    return invoicing.bill_interest(actor=finance_of(world, fresh(payment).payee), payment=payment, now=noon(day))


def open_account(requester, approver, day="2023-04-01", **details):
    account = accounts.request_account(actor=requester, details=ACCOUNT | details, now=noon(day))
    return accounts.approve_account(actor=approver, account=account, now=noon(day))


def open_accounts(world):
    open_account(world.provider_finance, world.provider_admin)
    open_account(
        world.finance, world.finance2, account_type="2", account_number="7654321", holder="ミホンソウハイデン㈱"
    )


def reverse(transfer, day):
    return transfers.reverse_transfer(actor=transfer.recorded_by, transfer=transfer, reason="誤り", now=noon(day))


def offset(world, payment, against, day, amount=None):
    call = {"actor": world.finance, "amount": amount, "offset_on": on(day), "now": noon(day)}
    return transfers.record_offset(payment=payment, against=against, **call)


def make_file(world, payments, made, transfer_on, **options):
    call = {"actor": finance_of(world, fresh(payments[0]).payer), "client_code": "1", "now": noon(made)} | options
    return bank_files.create_bank_file(payments=payments, transfer_on=on(transfer_on), **call)


def record_file(file, day, **options):
    return bank_files.record_file_paid(actor=file.created_by, file=file, paid_on=on(day), now=noon(day), **options)


def correct_terms(world, contract, day, **values):
    call = {"contract": contract, "values": values, "reason": "入力の誤り", "now": noon(day)}
    requests.approve(actor=world.operator, change=requests.request_correction(actor=world.clerk, **call), now=noon(day))


def succeed(world, contract, day, side="provider"):
    """The rival takes the provider's place, or the other TSO the TSO's."""
    world.rival.known_to.add(world.tso)
    asks, agrees = (world.operator, world.clerk) if side == "provider" else (world.clerk, world.operator)
    number = (world.rival if side == "provider" else world.other_tso).registration_number
    change = requests.request_succession(
        actor=asks, contract=contract, registration_number=number, effective_on=on(day), reason="合併", now=noon(day)
    )
    requests.approve(actor=agrees, change=change, now=noon(day))


def listed(contract, day="2024-12-01"):
    """The doubts that payments raise about a contract, by code."""
    return {doubt.code: doubt for doubt in doubts([fresh(contract)], noon(day))}


def waiting(contract):
    return sum(entry.amount for entry in contract.ledger_entries.filter(payment=None))
