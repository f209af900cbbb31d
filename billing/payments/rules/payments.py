"""What may be recorded on a payment. The confirmation pages and the services make the same checks."""

from datetime import date

from django.utils.translation import gettext as _

from billing.payments.models import Payment
from billing.payments.rules.ledger import growth_since
from billing.payments.selectors.payments import invoice_of
from billing.payments.selectors.schedules import schedule_of
from billing.statements.selectors.periods import last_day_of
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


def first_day_owed(payment: Payment) -> date:
    """The notice day. Where a loaded row names none, the period's last day: no statement can be older."""
    return payment.notified_on or last_day_of(payment.contract, Month.parse(payment.period))


def check_stated(payment: Payment, day: date, field: str) -> None:
    """Nothing is invoiced or offset before its statement exists."""
    if day < (first := first_day_owed(payment)):
        problem = _("%(number)s の金額が通知される前の日付です。%(day)s 以降の日付にしてください。")
        raise Refusal(problem % {"number": payment.number, "day": formats.day(first)}, field=field)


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
        check_stated(each, offset_on, "offset_on")
    most = min(payment.outstanding, against.outstanding)
    if amount is not None and not 1 <= amount <= most:
        problem = _("相殺できるのは1円から %(amount)s までです。")
        raise MoreThanOwed(problem % {"amount": formats.yen(most)}, field="amount")
    return amount or most


def can_raise_invoice(payment: Payment) -> bool:
    """An invoice is raised once, and again only after a correction has changed the amount, or a succession the parties."""
    if payment.kind == Payment.Kind.INTEREST or not payment.outstanding:
        return False
    last = invoice_of(payment)
    parties = (payment.contract.provider_id, payment.contract.tso_id)
    return last is None or last.total != payment.amount or (last.provider_id, last.tso_id) != parties


def _first_raised_on(payment: Payment) -> date | None:
    return payment.papers.order_by("issued_on").values_list("issued_on", flat=True).first()


def can_record_invoice(payment: Payment) -> bool:
    """The day of a paper raised in the portal is certain. An earlier day is somebody's word, and can be corrected."""
    raised_on = _first_raised_on(payment)
    if raised_on and payment.invoiced_on:
        return payment.amount > 0 and payment.invoiced_on < raised_on
    return payment.amount > 0


def claimed_on(payment: Payment, side: str, invoiced_on: date, today: date) -> date | None:
    """The first day on which the payer certainly had the invoice, if only the payee says that it came sooner.

    Until the due date that it gives has passed, the payee's word stands: the payer can still pay, or correct it.
    """
    if side != payment.payee or today <= schedule_of(payment, invoiced_on).due_on:
        return None
    known = payment.invoice_claimed_on or payment.invoiced_on
    certain = known if known and known >= first_day_owed(payment) else _first_raised_on(payment) or today
    if payment.from_history and not payment.invoiced_on:
        certain = payment.invoice_by
    return certain if invoiced_on < certain else None


def check_receipt(payment: Payment, invoiced_on: date, today: date) -> None:
    if not payment.amount:
        check_owed(payment)
    if not can_record_invoice(payment):
        raise AlreadyInvoiced(_("この支払の請求書は Chosei で発行されているため、請求日は変更できません。"))
    check_day(payment, invoiced_on, today, "invoiced_on")
    check_stated(payment, invoiced_on, "invoiced_on")
    if (raised_on := _first_raised_on(payment)) and invoiced_on > raised_on:
        problem = _("請求書は %(day)s に Chosei で届いています。その日以前の日付にしてください。")
        raise Refusal(problem % {"day": formats.day(raised_on)}, field="invoiced_on")
    growth, since = growth_since(payment, invoiced_on)
    if growth >= payment.amount:
        problem = _("この支払は %(day)s の計上で生じたものです。その日以降の日付にしてください。")
        joined_on = max(entry.moved_on or entry.booked_on for entry in since)
        raise Refusal(problem % {"day": formats.day(joined_on)}, field="invoiced_on")


def check_interest(payment: Payment, today: date) -> int:
    """The interest that a notice or a waiver would cover today."""
    if payment.outstanding and not payment.invoiced_on:
        raise Refusal(_("請求日によって支払期日が変わります。先に請求書を発行するか、受領を記録してください。"))
    if not (amount := payment.interest_unbilled(today)):
        raise NothingOwed(_("通知していない延滞利息はありません。"))
    return amount
