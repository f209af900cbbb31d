"""Which of a contract's months an outage bears on, whatever its cost turns out to be."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime

from contracts.outages.models import Outage
from contracts.registry.models import Contract
from contracts.terms.clock import Month, day_of
from contracts.terms.deadlines import periods


def final_month(contract: Contract) -> Month:
    return periods(contract.form, contract.start, contract.end, contract.terminated_on)[-1]


def _costs_black_start(contract: Contract, outage: Outage) -> bool:
    terms = contract.form.black_start
    return bool(terms and terms.rebates_restrictions and outage.restricts_black_start)


def can_cost(contract: Contract, outage: Outage) -> bool:
    """Whether the contract charges for such an outage."""
    return bool(contract.form.availability) or _costs_black_start(contract, outage)


def months_touched(contract: Contract, outage: Outage) -> list[Month]:
    """The months of provision in which the unit is out."""
    first = max(day_of(outage.start), contract.start)
    last = min(day_of(outage.end - datetime.resolution) if outage.end else date.max, contract.last_day)
    return list(Month.of(first).through(Month.of(last))) if first <= last else []


def months_charging(contract: Contract, outage: Outage) -> list[Month]:
    """The months that can charge for it: for its hours, for its days, and for black start."""
    touched = months_touched(contract, outage)
    months = list(touched) if _costs_black_start(contract, outage) else []
    if touched and (availability := contract.form.availability):
        months.append(final_month(contract))
        if not outage.planned:
            months.append(min(touched[0] + availability.rebate_in_next_month, months[-1]))
    return months


def stretches(months: Iterable[Month]) -> Iterator[tuple[date, date]]:
    """The first and last day of each run of consecutive months."""
    among = set(months)
    for first in sorted(month for month in among if month + -1 not in among):
        last = first
        while last + 1 in among:
            last += 1
        yield first.first, last.last
