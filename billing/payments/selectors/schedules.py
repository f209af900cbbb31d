"""A payment's dates and interest, as the contract's terms and the TSO's calendar give them today."""

from collections.abc import Iterable
from copy import copy
from datetime import date

from django.utils import timezone
from django.utils.translation import gettext as _

from billing.payments.models import Payment, Transfer
from billing.statements.selectors.periods import periods_of
from contracts.common.formats import day
from contracts.parties.selectors import calendar_of
from contracts.terms.calendar import Calendar
from contracts.terms.clock import Month
from contracts.terms.deadlines import PaymentSchedule, payment_schedule
from contracts.terms.records import Party

# The fields of a payment that follow from the terms.
DERIVED = ("invoice_by", "due_on", "interest_after", "interest_earned")
CALENDAR = "contract__tso__calendar_days"  # what a list of payments prefetches for their due dates


def schedule_of(payment: Payment, invoiced_on: date | None, calendar: Calendar | None = None) -> PaymentSchedule:
    """The payment's dates, if its invoice came on that day."""
    contract, month = payment.contract, Month.parse(payment.period)
    calendar = calendar or calendar_of(contract.tso)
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


def due_if_invoiced(payment: Payment, today: date) -> date | None:
    """The due date of an invoice received today, once the last day for one has passed: the stored date cannot hold."""
    if payment.outstanding and not payment.was_invoiced and payment.invoice_by < today:
        return schedule_of(payment, today).due_on
    return None


def due_text(payment: Payment, today: date | None = None) -> str:
    """The due date as people are told it."""
    if moved := due_if_invoiced(payment, today or timezone.localdate()):
        return _("請求期限切れ。今日の請求なら %(day)s") % {"day": day(moved)}
    return day(payment.due_on)


def reschedule(payment: Payment, calendar: Calendar | None = None) -> None:
    """Set the payment's dates, without saving it."""
    schedule, claimed_on = schedule_of(payment, payment.invoiced_on, calendar), payment.invoice_claimed_on
    certain = schedule_of(payment, claimed_on, calendar) if claimed_on else schedule
    payment.invoice_by, payment.due_on = schedule.invoice_by, schedule.due_on
    payment.interest_after = certain.due_on if certain.due_on > schedule.due_on else None


def recalculated(payment: Payment, transfers: Iterable[Transfer], calendar: Calendar | None = None) -> Payment:
    """An unsaved copy of the payment, with today's dates and interest."""
    right = copy(payment)
    reschedule(right, calendar)
    right.interest_earned = right.interest_of(transfers)
    return right


def differs(payment: Payment, right: Payment, today: date) -> bool:
    """Whether a payment's dates or interest are out of date, or more was billed or waived than has accrued."""
    claimed = payment.interest_billed + payment.interest_waived
    if claimed and claimed > right.interest_accrued(today):
        return True
    return any(getattr(payment, name) != getattr(right, name) for name in DERIVED)
