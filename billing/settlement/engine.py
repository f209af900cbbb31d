"""Settle one period of one contract."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from billing.settlement.charges.energy import settle_energy
from billing.settlement.charges.fees import settle_base_fee, settle_black_start
from billing.settlement.charges.pumping import settle_pumping
from billing.settlement.charges.starts import settle_starts
from billing.settlement.checks import contract_faults, parse_period, record_faults, with_sound_figures
from billing.settlement.context import Context
from billing.settlement.documents import build_documents, charge_lines
from billing.settlement.inputs import Inputs
from billing.settlement.payments import late_interest, net_documents
from billing.settlement.results import Document, Payment, Result
from billing.settlement.trace import Node
from billing.settlement.warnings import warn_of_untidy_records
from contracts.terms.clock import Month
from contracts.terms.deadlines import payment_schedule
from contracts.terms.faults import BadInput
from contracts.terms.readings import READINGS
from contracts.terms.records import PaymentDates
from contracts.terms.text import msg
from contracts.terms.versions import Change


@dataclass(frozen=True)
class Explanation:
    """A result with the tree behind each charge, and each charge's Readings. Charges of 0 have trees too."""

    inputs: Inputs
    result: Result
    charges: Mapping[str, Node]
    readings: Mapping[str, Sequence[str]]


def settle(inputs: Inputs, period: str | Month | None = None) -> Result:
    """Work out one period's charges, documents and payments. Raises `BadInput` with every fault in the inputs.

    `period` is the month in which the period ends, as "2023-07". A contract with a single period needs none.
    """
    return explain(inputs, period).result


def open_period(inputs: Inputs, period: str | Month | None) -> Context:
    """Start a period's settlement.

    If the contract's own terms are unsound, raise `BadInput` with those faults and any others that can still be
    found.
    """
    if not (faults := contract_faults(inputs.contract, inputs.files.get("contract", ""), inputs.contract_rows)):
        return Context(inputs, parse_period(inputs.contract, period))
    if stand_in := with_sound_figures(inputs.contract):
        try:
            explain(replace(inputs, contract=stand_in), period)
        except BadInput as error:
            faults += error.faults
    raise BadInput(faults)


def explain(inputs: Inputs, period: str | Month | None = None) -> Explanation:
    """Settle a period as `settle` does, and keep the working behind each charge."""
    context = open_period(inputs, period)
    _apply_rules(context)
    lines = charge_lines(context)
    documents = build_documents(context, lines)
    if faults := record_faults(inputs) + context.faults():
        raise BadInput(faults)
    payments = tuple(_payments(context, documents))
    warn_of_untidy_records(context)
    applied = {reading for readings in context.readings.values() for reading in readings}
    charges = {line.key: line.amount for line in lines}
    result = Result(
        period=str(context.period.month),
        first_day=context.period.first,
        last_day=max(context.period.first, context.period.last),
        final=context.period.final,
        charges=charges,
        documents=tuple(documents),
        payments=payments,
        penalty_lines=tuple(line for line in context.penalty_lines if line.charge in charges),
        quantities=tuple(context.quantities),
        readings=tuple(sorted(applied, key=list(READINGS).index)),
        warnings=tuple(context.warnings),
        rules_version=inputs.rules.version,
    )
    return Explanation(inputs, result, context.charges, context.readings)


def _apply_rules(context: Context) -> None:
    """Run the rules of each provision that the form has. No rule looks at the form's id.

    The two largest sets of rules are imported on use, so that the command starts sooner without them.
    """
    form = context.form
    if form.availability:
        from billing.settlement.charges.rebates import settle_rebates

        settle_base_fee(context)
        settle_rebates(context)
    if form.energy:
        settle_energy(context)
        settle_starts(context)
    if form.pumping:
        settle_pumping(context)
    if form.black_start:
        settle_black_start(context)
    if form.supply:
        from billing.settlement.charges.supply import settle_supply

        settle_supply(context)


def _payments(context: Context, documents: Sequence[Document]) -> Iterable[Payment]:
    form, period, calendar = context.form, context.period, context.contract.calendar
    recorded = {each.payer: each for each in context.inputs.payments if each.period == str(period.month)}
    for net in net_documents(form, documents):
        terms = form.payment_terms(net.payer)
        dates = recorded.pop(net.payer, PaymentDates(period=str(period.month), payer=net.payer))
        schedule = payment_schedule(
            form,
            period.month,
            net.payer,
            final=period.final,
            notified_on=dates.notified_on,
            invoiced_on=dates.invoiced_on,
            calendar=calendar,
            rules=context.inputs.rules,
        )
        interest = late_interest(form, net.payer, net.interest_base, schedule.due_on, dates.paid_on or schedule.due_on)
        if schedule.days_late and terms.days_after_late_invoice is None:
            context.apply_reading("late-invoice-bank-day")
        if terms.notice_day and dates.notified_on and Change.DUE_AFTER_INVOICE in context.inputs.rules:
            context.apply_reading("due-after-invoice")
        if interest and not terms.interest_on_subtotal:
            context.apply_reading("interest-on-total")
        if dates.paid_on and not calendar.is_bank_day(dates.paid_on):
            context.warn(msg("支払日 %(day)s は金融機関の休業日です。", day=dates.paid_on), "payments", dates, "支払日")
        yield Payment(
            payer=net.payer,
            amount=net.amount,
            due_on=schedule.due_on,
            late_interest=interest,
            interest_base=net.interest_base,
            documents=net.documents,
            notice_by=schedule.notice_by,
            invoice_by=schedule.invoice_by,
            paid_on=dates.paid_on,
            clause=schedule.clause,
        )
    for dates in recorded.values():
        context.warn(
            msg("%(period)s にこの支払者の支払はないため、この行は使っていません。", period=dates.period),
            "payments",
            dates,
            "支払者",
        )
