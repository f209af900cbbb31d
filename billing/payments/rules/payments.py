"""What may be recorded on a payment. The confirmation pages and the services make the same checks."""

from datetime import date

from django.utils.translation import gettext as _

from billing.payments.models import Payment
from billing.payments.selectors.payments import invoice_of
from contracts.common import formats
from contracts.common.errors import Refusal
from contracts.terms.clock import Month


class NothingOwed(Refusal):
    code = "nothing_owed"


class MoreThanOwed(Refusal):
    code = "more_than_owed"


class AlreadyInvoiced(Refusal):
    code = "already_invoiced"


def check_day(payment: Payment, day: date, today: date, field: str) -> None:
    first = Month.parse(payment.period).first
    if day > today:
        raise Refusal(_("先の日付は記録できません。実際に行われた後で記録してください。"), field=field)
    if day < first:
        raise Refusal(
            _("対象期間より前の日付です。%(day)s 以降の日付にしてください。") % {"day": formats.day(first)}, field=field
        )


def check_owed(payment: Payment) -> None:
    if not payment.outstanding:
        raise NothingOwed(_("%(number)s に未払の額はありません。") % {"number": payment.number})


def check_transfer(payment: Payment, amount: int, paid_on: date, carry_excess: bool, today: date) -> None:
    if not carry_excess:
        check_owed(payment)
    check_day(payment, paid_on, today, "paid_on")
    if amount < 1:
        raise Refusal(_("金額は1円以上にしてください。"), field="amount")
    if amount > payment.outstanding and not carry_excess:
        problem = _(
            "未払額 %(amount)s を超えています。金額を直すか、実際に多く支払われたのなら過払の精算を選んでください。"
        )
        raise MoreThanOwed(problem % {"amount": formats.yen(payment.outstanding)}, field="amount")


def check_offset(payment: Payment, against: Payment, amount: int | None, offset_on: date, today: date) -> int:
    """The amount of the offset: by default, as much as both payments allow."""
    if payment.contract.form.nets_payments:
        raise Refusal(_("この契約では、同じ期間の料金を差し引きして1つの支払にするため、相殺は記録しません。"))
    if against.contract_id != payment.contract_id or against.payer == payment.payer:
        raise Refusal(_("同じ契約の、支払う側が逆の支払を選んでください。"), field="against")
    for each in (payment, against):
        check_owed(each)
        check_day(each, offset_on, today, "offset_on")
    most = min(payment.outstanding, against.outstanding)
    if amount is not None and not 1 <= amount <= most:
        problem = _("相殺できるのは1円から %(amount)s までです。")
        raise MoreThanOwed(problem % {"amount": formats.yen(most)}, field="amount")
    return amount or most


def can_raise_invoice(payment: Payment) -> bool:
    """An invoice is raised once, and again only after a correction has changed the amount."""
    if payment.kind == Payment.Kind.INTEREST or not payment.outstanding:
        return False
    last = invoice_of(payment)
    return last is None or last.total != payment.amount


def can_record_invoice(payment: Payment) -> bool:
    return payment.amount > 0 and not payment.papers.exists()


def check_receipt(payment: Payment, invoiced_on: date, today: date) -> None:
    if not payment.amount:
        check_owed(payment)
    if not can_record_invoice(payment):
        raise AlreadyInvoiced(_("この支払の請求書は Chosei で発行されているため、請求日は変更できません。"))
    check_day(payment, invoiced_on, today, "invoiced_on")


def check_interest(payment: Payment, today: date) -> int:
    """The interest that a notice or a waiver would cover today."""
    if payment.outstanding and not payment.invoiced_on:
        raise Refusal(_("請求日によって支払期日が変わります。先に請求書を発行するか、受領を記録してください。"))
    if not (amount := payment.interest_unbilled(today)):
        raise NothingOwed(_("通知していない延滞利息はありません。"))
    return amount
