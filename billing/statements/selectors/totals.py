"""What periods would come to as the records stand, for those who are about to agree to a change."""

from datetime import date

from billing.settlement.engine import settle
from billing.statements.rules.figures import net_yen
from billing.statements.selectors.inputs import collect
from billing.statements.selectors.periods import periods_of, span_of
from contracts.registry.models import Contract
from contracts.terms.clock import Month
from contracts.terms.faults import BadInput


def period_totals(contract: Contract, first_day: date, last_day: date) -> dict[Month, int | None]:
    totals: dict[Month, int | None] = {}
    for period in periods_of(contract):
        first, last = span_of(contract, period)
        # The whole month counts, so that a period cut short is still compared with what it was.
        if first <= last_day and first_day <= max(last, period.last):
            try:
                totals[period] = net_yen(settle(collect(contract, period), period))
            except BadInput:
                totals[period] = None
    return totals
