"""When prices, notices, invoices and payments fall due. A `form` is a contract's effective form."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache

from contracts.terms.calendar import STANDARD, Calendar
from contracts.terms.clock import DAY, FIRST_YEAR, LAST_YEAR, Month, at, day_of, week_of
from contracts.terms.faults import BadInput, Fault
from contracts.terms.forms import FORMS, form_of, unknown_form
from contracts.terms.provisions import Form, PaymentTerms, WeeklyPrices
from contracts.terms.records import Party
from contracts.terms.text import msg
from contracts.terms.versions import CURRENT, Change, Rules


def price_deadline(prices: WeeklyPrices | Form | str, week: date | str, calendar: Calendar = STANDARD) -> datetime:
    """When a week's prices are due. A sheet received at that instant is in time.

    `prices` is a form, a form's id or its `prices`. `week` is any day of the week, which runs from Saturday to Friday.
    Raises `BadInput` for a form that has no weekly prices, and for text that is no form's id or no date.
    """
    prices = prices if isinstance(prices, WeeklyPrices) else weekly_prices(prices)
    day = parse_day(week) if isinstance(week, str) else _as_day(week)
    tuesday = week_of(day) - 4 * DAY
    return at(calendar.business_day_on_or_before(tuesday) if prices.moves_before_holiday else tuesday, prices.due)


def _as_day(day: date) -> date:
    """A `datetime` is a `date` too, but no calendar would find it among the holidays."""
    if isinstance(day, datetime):
        return day_of(day) if day.tzinfo else day.date()
    return day


def weekly_prices(form: Form | str) -> WeeklyPrices:
    """A form's provision on weekly prices, or that of the variant that has one. Raises `BadInput` if there is none."""
    if not isinstance(form, Form | str):
        raise TypeError(f"Pass a form, such as contract.form, or its id; not {type(form).__name__}.")
    if isinstance(form, str):
        if form not in FORMS:
            raise BadInput([Fault(unknown_form(form))])
        form = form_of(form)
    for each in (form, *form.variants.values()):
        if each.prices:
            return each.prices
    raise BadInput([Fault(msg("%(form)sには、週ごとの単価の提出がありません。", form=form.short_title))])


def parse_day(text: str) -> date:
    """A date written as 2023-04-01, in a year whose holidays are known. Raises `BadInput`."""
    with suppress(ValueError):
        if FIRST_YEAR <= (day := date.fromisoformat(text)).year <= LAST_YEAR:
            return day
    message = msg(
        "%(first)s年から%(last)s年までの日付を 2023-04-01 の形で指定してください。", first=FIRST_YEAR, last=LAST_YEAR
    )
    raise BadInput([Fault(message)])


@dataclass(frozen=True, slots=True)
class PaymentSchedule:
    notice_by: date | None
    invoice_by: date
    due_on: date
    days_late: int  # of the invoice
    clause: str


def payment_schedule(
    form: Form,
    month: Month,
    payer: Party,
    *,
    final: bool = False,
    notified_on: date | None = None,
    invoiced_on: date | None = None,
    calendar: Calendar = STANDARD,
    rules: Rules = CURRENT,
) -> PaymentSchedule:
    """The dates of a payment for the period that ends in `month`.

    A notice or invoice that is not yet recorded is taken to come on its last day.
    """
    terms = form.payment_terms(payer)
    month += terms.final_months_after if final and terms.final_months_after else terms.months_after
    notice_by = month.day(terms.notice_day) if terms.notice_day else None
    if notice_by:
        notified_on = notified_on or notice_by
        invoice_by = notified_on + DAY * (terms.invoice_days_after_notice or 0)
        held_back = final and terms.final_months_after and Change.FINAL_MONTH_DUE in rules
        month = max(month, Month.of(notified_on)) if held_back else Month.of(notified_on)
        while Change.DUE_AFTER_INVOICE in rules and _due_in(terms, month, calendar) < invoice_by:
            month += 1
    else:
        invoice_by = _invoice_by(terms, month, calendar)

    due_on = _due_in(terms, month, calendar)
    days_late = max(0, ((invoiced_on or invoice_by) - invoice_by).days)
    if days_late and terms.days_after_late_invoice is not None:
        due_on = invoice_by + DAY * (days_late + terms.days_after_late_invoice)
    elif days_late:
        due_on += DAY * days_late
    return PaymentSchedule(notice_by, invoice_by, calendar.bank_day_on_or_after(due_on), days_late, terms.clause)


def _due_in(terms: PaymentTerms, month: Month, calendar: Calendar) -> date:
    if terms.due_day:
        return calendar.bank_day_on_or_after(month.day(terms.due_day))
    return calendar.bank_day_on_or_before(month.last)


def _invoice_by(terms: PaymentTerms, month: Month, calendar: Calendar) -> date:
    if terms.invoice_day:
        return month.day(terms.invoice_day)
    if terms.invoice_business_day is None:
        raise ValueError("the contract does not set invoice_business_day")
    return calendar.nth_business_day(month, terms.invoice_business_day)


def consent_deadline(form: Form, notified_on: date) -> date:
    """The last day for an objection; after it a document with deemed consent is agreed."""
    return notified_on + DAY * form.documents.consent_days


def quantity_notice_by(form: Form, month: Month, calendar: Calendar = STANDARD) -> date | None:
    """When the TSO must have notified a month's quantities (in Winter, its meter values)."""
    notice = form.quantity_notice
    if notice is None:
        return None
    month += notice.months_after
    if notice.day:
        return month.day(notice.day)
    if notice.business_day:
        return calendar.nth_business_day(month, notice.business_day)
    return calendar.business_day_on_or_before(month.last)


def provider_report_by(form: Form, month: Month) -> date | None:
    """When a Winter provider must have reported what it delivered in a month."""
    return (month + 1).last if form.supply else None


def refund_breakdown_by(form: Form, month: Month, calendar: Calendar = STANDARD) -> date | None:
    """When a Winter provider must have sent its breakdown of refunds, if the contract sets a day."""
    notice = form.quantity_notice
    if notice is None or notice.refund_breakdown_business_day is None:
        return None
    return calendar.nth_business_day(month + notice.months_after, notice.refund_breakdown_business_day)


def last_day_provided(form: Form, end: date, terminated_on: date | None) -> date:
    if terminated_on is None:
        return end
    return min(end, terminated_on - DAY * form.life.stops_day_before_termination)


def periods(form: Form, start: date, end: date, terminated_on: date | None = None) -> list[Month]:
    """A contract's periods, each named by the month in which it ends. The last is the final month."""
    final = Month.of(min(end, terminated_on or end))
    return [final] if form.single_period else list(_months(Month.of(start), final))


@lru_cache(maxsize=1024)
def _months(first: Month, last: Month) -> tuple[Month, ...]:
    return tuple(first.through(last))


def renewal_objection_by(form: Form, end: date) -> date | None:
    """The last day on which a party can stop a contract from renewing."""
    if form.life.renewal_notice_months is None:
        return None
    month = Month.of(end) + -form.life.renewal_notice_months
    return month.last if end == Month.of(end).last else month.day(end.day)
