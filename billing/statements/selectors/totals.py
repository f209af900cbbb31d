"""What periods would come to as the records stand, for those who are about to agree to a change."""

from collections.abc import Callable, Container, Iterator
from datetime import date
from functools import partial

from billing.settlement.engine import settle
from billing.settlement.inputs import Inputs
from billing.statements.rules.figures import net_yen
from billing.statements.selectors.inputs import collect, with_series
from billing.statements.selectors.periods import periods_of, span_of
from contracts.registry.models import Contract
from contracts.terms.clock import Month
from contracts.terms.faults import BadInput


def period_totals(
    contract: Contract, first_day: date, last_day: date, known: Container[Month]
) -> Iterator[tuple[Month, Callable[[], int | None]]]:
    for period in periods_of(contract):
        first, last = span_of(contract, period)
        # The whole month counts, so that a period cut short is still compared with what it was.
        if period not in known and first <= last_day and first_day <= max(last, period.last):
            try:
                yield period, partial(_total, contract, period, collect(contract, period, series=False))
            except BadInput:
                yield period, lambda: None


def _total(contract: Contract, period: Month, read: Inputs) -> int | None:
    """No step that is rehearsed changes the 30-minute values, so they can be read after it is undone."""
    try:
        return net_yen(settle(with_series(contract, period, read), period))
    except BadInput:
        return None
