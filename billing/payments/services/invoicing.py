"""The payee's papers: the invoice, and the notice of late interest."""

from datetime import date, datetime

from django.db import transaction
from django.utils.translation import gettext as _

from billing.payments.models import Payment
from billing.payments.rules.ledger import growth_since
from billing.payments.rules.payments import (
    AlreadyInvoiced,
    can_raise_invoice,
    check_interest,
    check_owed,
    check_receipt,
    claimed_on,
)
from billing.payments.selectors.accounts import account_of
from billing.payments.selectors.payments import interest_lines, invoice_of, lines_of
from billing.payments.selectors.schedules import reschedule
from billing.payments.services import ledger
from billing.payments.services.transfers import lock_payment, tell_counterparty
from billing.statements.models import Document
from billing.statements.services.filing import file_document
from contracts.activity.services.audit import log
from contracts.common import formats
from contracts.common.errors import require_text
from contracts.common.snapshots import snapshot
from contracts.common.transactions import long_write
from contracts.parties.models import Role, User
from contracts.terms.clock import day_of
from contracts.terms.records import Party
from contracts.terms.text import msg


@long_write
def raise_invoice(*, actor: User, payment: Payment, version: int | None = None, now: datetime) -> Document:
    """Issue the invoice, which reaches the payer at once. A corrected invoice does not move the due date."""
    payment = lock_payment(actor, payment, version, now)
    actor.require(Role.FINANCE, side=payment.payee)
    check_owed(payment)
    if not can_raise_invoice(payment):
        raise AlreadyInvoiced(_("この支払は請求済みです。"))
    before = snapshot(payment)
    _set_invoiced(payment, payment.invoiced_on or day_of(now), now)
    lines = lines_of(payment)
    rows = [
        {"period": line.period, "description": line.label.template, "amount": line.amount}
        | {"documents": [document.number for document in line.documents]}
        for line in lines
    ]
    document = _file(
        payment,
        Document.Kind.PAYMENT_INVOICE,
        "payments/pdf/invoice.html",
        {"title": "請求書", "total_label": "ご請求額（税込）", "lines": lines},
        {"lines": rows},
        now,
        replaces=invoice_of(payment),
    )
    log(actor, msg("請求書を発行"), payment, contract=payment.contract, before=before, at=now)
    tell_counterparty(actor, payment, msg("請求書が届きました。"), now)
    return document


@transaction.atomic
def record_invoice(
    *, actor: User, payment: Payment, invoiced_on: date, number: str = "", version: int | None = None, now: datetime
) -> Payment:
    """Record, or correct, the day on which an invoice made elsewhere reached the payer.

    What has joined the payment since that day was not on the invoice, and is carried.
    """
    payment, today = lock_payment(actor, payment, version, now), day_of(now)
    check_receipt(payment, invoiced_on, today)
    before = snapshot(payment)
    if not payment.papers.exists():
        payment.invoice_number = number
    payment.invoice_claimed_on = claimed_on(payment, actor.side, invoiced_on, today)
    _set_invoiced(payment, invoiced_on, now)
    if uninvoiced := growth_since(payment, invoiced_on)[1]:
        ledger.attach(uninvoiced, None, today)
        payment.refresh_from_db(fields=ledger.SUMS)
        ledger.apply_transfers(payment, today)
        ledger.carry(payment.contract, today)
    log(actor, msg("請求書の受領を記録"), payment, contract=payment.contract, before=before, at=now)
    dates = {"day": formats.day(invoiced_on), "due": formats.day(payment.due_on)}
    news = msg("請求書の受領日が %(day)s と記録されました。支払期日は %(due)s です。", **dates)
    if payment.interest_after:
        news = msg("請求書の受領日が過去の日付で記録されました。受領日を確かめてください。")
    tell_counterparty(actor, payment, news, now)
    return payment


def _set_invoiced(payment: Payment, day: date, now: datetime) -> None:
    payment.invoiced_on = day
    reschedule(payment)
    ledger.refresh(payment, day_of(now))


@long_write
def bill_interest(*, actor: User, payment: Payment, version: int | None = None, now: datetime) -> Payment:
    """Notify the interest accrued through today and not yet billed. It becomes a payment of its own."""
    late, today = lock_payment(actor, payment, version, now), day_of(now)
    actor.require(Role.FINANCE, side=late.payee)
    amount, before, lines = check_interest(late, today), snapshot(late), interest_lines(late, today)
    own = ledger.open_payment(late.contract, Payment.Kind.INTEREST, late.period, late.payer, today, today)
    ledger.attach([ledger.interest_entry(late, amount, today)], own, today)
    terms = late.contract.form.payment_terms(Party(late.terms_payer))
    context = {
        "title": "延滞利息通知書",
        "total_label": "延滞利息ご請求額",
        "late": late,
        "lines": lines,
        "terms": terms,
        "percent": terms.interest_rate * 100,
    }
    rows = [{"part": line.part, "base": line.base, "until": line.until, "interest": line.amount} for line in lines]
    data = {
        "late_payment": {"number": late.number, "due_on": late.late_after},
        "rate": terms.interest_rate,
        "lines": rows,
        "billed_before": late.interest_billed,
        "waived": late.interest_waived,
    }
    _file(own, Document.Kind.INTEREST_NOTICE, "payments/pdf/interest.html", context, data, now)
    late.interest_billed += amount
    late.save()
    log(actor, msg("延滞利息を通知"), late, contract=late.contract, before=before, at=now)
    tell_counterparty(actor, own, msg("延滞利息通知書が届きました。"), now)
    return own


@transaction.atomic
def waive_interest(*, actor: User, payment: Payment, reason: str, version: int | None = None, now: datetime) -> Payment:
    """The payee gives up the interest accrued through today and not yet billed."""
    payment = lock_payment(actor, payment, version, now)
    actor.require(Role.FINANCE, side=payment.payee)
    require_text(reason, "reason", _("免除の理由を書いてください。"))
    before = snapshot(payment)
    payment.interest_waived += check_interest(payment, day_of(now))
    payment.save()
    action = msg("延滞利息を免除（%(reason)s）", reason=reason)
    log(actor, action, payment, contract=payment.contract, before=before, at=now)
    tell_counterparty(actor, payment, msg("延滞利息が免除されました。"), now)
    return payment


def _file(
    payment: Payment,
    kind: str,
    template: str,
    context: dict[str, object],
    data: dict[str, object],
    now: datetime,
    replaces: Document | None = None,
) -> Document:
    """Issue the payee's paper for a payment. `context` fills its template, and `data` is embedded in the PDF."""
    contract, payee = payment.contract, payment.payee_company
    shared = {
        "payment": payment,
        "sender": payee,
        "recipient": payment.payer_company,
        "account": account_of(payee),
        "total": payment.amount,
        "facts": [("契約", f"{contract.form.title.template}（{contract.number}）"), ("支払番号", payment.number)],
    }
    summary = {"number": payment.number, "payer": payment.payer, "amount": payment.amount, "due_on": payment.due_on}
    document = file_document(
        contract=contract,
        period=payment.period,
        kind=kind,
        issuer=payee,
        template=template,
        context=shared | context,
        data={"payment": summary, **data},
        now=now,
        replaces=replaces,
        total=payment.amount,
    )
    payment.papers.add(document)
    payment.invoice_number = document.number
    payment.save(update_fields=["invoice_number"])
    return document
