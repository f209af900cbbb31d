"""The capacity that a contract's outages leave on each day of a fiscal year."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import accumulate

from contracts.outages.models import Outage
from contracts.outages.rules.checks import capacity_kw
from contracts.outages.rules.spans import split_outage
from contracts.outages.selectors.outages import accepted_reliefs, in_fiscal_year, outages_under
from contracts.registry.models import Contract, UnitTerms
from contracts.registry.selectors import terms_in_force
from contracts.terms.clock import DAY, at, days_between, days_touched, fiscal_year_span


@dataclass(frozen=True)
class DayCapacity:
    day: date
    total_kw: Decimal
    left_kw: Decimal  # at the day's lowest, by what is agreed or recorded
    hoped_kw: Decimal  # were the plans that await a decision agreed too


def shown_end(outage: Outage, now: datetime) -> datetime:
    """When an outage is shown to end: for one that is still going on, when it is expected to, or else now."""
    return outage.end or max(now, outage.expected_end or now, outage.start + datetime.resolution)


def capacity_by_day(contract: Contract, year: int, now: datetime) -> list[DayCapacity]:
    """Count each unit at its lowest of the day. An exempt outage still takes capacity away; a substituted one does not."""
    first, last = fiscal_year_span(year)
    first, last = max(first, contract.start), min(last, contract.last_day)
    days, form = days_between(first, last), contract.form
    steps = [Decimal(0)] * (len(days) + 1)
    terms_of: dict[int, list[UnitTerms]] = {}
    for terms in terms_in_force(first, last).filter(unit__contract=contract) if days else ():
        terms_of.setdefault(terms.unit_id, []).append(terms)
        steps[max(0, ((terms.valid_from or first) - first).days)] += capacity_kw(terms) or 0
        steps[min(len(days), ((terms.valid_until or last + DAY) - first).days)] -= capacity_kw(terms) or 0
    firm: dict[date, dict[int, Decimal]] = {day: {} for day in days}
    hoped: dict[date, dict[int, Decimal]] = {day: {} for day in days}
    for outage in outages_under(contract, Outage.LIVE).filter(in_fiscal_year(year)):
        closes = min(shown_end(outage, now), at(last + DAY))
        for piece in split_outage(form, outage, accepted_reliefs(outage)):
            touched = days_touched(max(piece.start, at(first)), min(piece.end or closes, closes))
            for day in () if piece.substituted else touched:
                whole = next((capacity_kw(each) for each in terms_of.get(outage.unit_id, ()) if each.covers(day)), 0)
                for lost in (firm[day], hoped[day]) if outage.counts else (hoped[day],):
                    lost[outage.unit_id] = max(lost.get(outage.unit_id, Decimal(0)), (whole or 0) - piece.available_kw)
    return [
        DayCapacity(day, total, total - sum(firm[day].values()), total - sum(hoped[day].values()))
        for day, total in zip(days, accumulate(steps), strict=False)
    ]
