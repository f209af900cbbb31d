"""Which doubts bear on a period: those about its own days, and about the earlier days that it settles too."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime

from django.db.models import Q

from contracts.common.doubts import Days, Doubt
from contracts.registry.models import Contract
from contracts.registry.selectors import doubts_about
from contracts.terms import deadlines
from contracts.terms.clock import Month, fiscal_year


def span_of(contract: Contract, period: Month) -> Days:
    """A period's first and last days. A form with one period has the whole of its term in it."""
    first = contract.start if contract.form.single_period else max(period.first, contract.start)
    last = min(period.last, contract.last_day)
    return (first, last) if first <= last else (period.first, period.last)  # a corrected term may leave it outside


def periods_touching(contracts: Iterable[Contract], days: Days | None) -> Q:
    """A filter for rows with a `contract` and a `period`, which keeps all whose `span_of` touches the days."""
    if not days:
        return Q()
    first, last = (str(Month.of(day)) for day in days)
    single = [contract for contract in contracts if contract.form.single_period]
    return Q(period__gte=first) & (Q(period__lte=last) | Q(contract__in=single))


def reach_of(contract: Contract, period: Month) -> Days:
    """The final month settles the whole year, and some forms charge a month's outages in the next."""
    first, last = span_of(contract, period)
    if period == deadlines.periods(contract.form, contract.start, contract.end, contract.terminated_on)[-1]:
        first = min(first, date(fiscal_year(period.first), 4, 1))
    if contract.form.availability and contract.form.availability.rebate_in_next_month:
        first = min(first, (period + -1).first)
    return first, last


def bearing_on(doubts: Sequence[Doubt], contract: Contract, period: Month) -> list[Doubt]:
    """Those of the doubts that bear on a contract's period."""
    first, last = reach_of(contract, period)
    return [doubt for doubt in doubts if doubt.contract_id == contract.pk and doubt.touches(first, last)]


def doubts_bearing_on(periods: Iterable[tuple[Contract, Month]], now: datetime) -> list[Doubt]:
    """Every app's doubts that bear on any of those contracts' periods, each once. Other years' records are not read."""
    reaches: dict[Contract, list[Days]] = {}
    for contract, period in periods:
        reaches.setdefault(contract, []).append(reach_of(contract, period))
    if not reaches:
        return []
    by_id = {contract.pk: own for contract, own in reaches.items()}
    firsts, lasts = zip(*(days for own in reaches.values() for days in own), strict=True)
    found = doubts_about(list(reaches), now, (min(firsts), max(lasts)))
    return [doubt for doubt in found if any(doubt.touches(*days) for days in by_id.get(doubt.contract_id, ()))]
