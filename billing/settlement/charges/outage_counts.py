"""Outages as the availability forms count them: weighted hours, weighted days, and the penalties of each month."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from fractions import Fraction
from itertools import pairwise

from billing.settlement.context import Period, by_unit, given
from billing.settlement.exact import hours
from billing.settlement.inputs import Contract, Unit
from contracts.terms.clock import DAY, Month, at, day_of, days_in_fiscal_year, days_touched, fiscal_year
from contracts.terms.records import Outage


@dataclass(frozen=True, slots=True)
class OutageHours:
    """An unplanned outage's hours on the day it began, less those shared with an outage that takes away more kW."""

    outage: Outage
    unit: Unit
    day: date
    hours: Fraction
    weight: Fraction
    yen: Fraction


@dataclass(frozen=True, slots=True)
class OutageDay:
    """One outage day, weighted by the outage that takes away most kW. `excess` is the part beyond the allowed days."""

    outage: Outage
    unit: Unit
    day: date
    weight: Fraction
    used: Fraction  # the unit's outage days through this one
    excess: Fraction
    yen: Fraction


@dataclass(frozen=True, slots=True)
class Penalty:
    """The rebates that one period charges, as positive amounts. The outage rebate is for the outages of `months`."""

    months: tuple[Month, ...]
    outage_rebate: int
    excess_rebate: int
    cap: int | None
    charged_before: int


def weight(unit: Unit, outage: Outage) -> Fraction:
    """The share of the unit's contract kW that an outage takes away."""
    return max(Fraction(0), 1 - Fraction(outage.available_kw) / Fraction(given(unit.contract_kw)))


class OutageCounts:
    """Each unit's outage hours and outage days over the whole provision period. `units` narrows it to those."""

    def __init__(self, contract: Contract, outages: Iterable[Outage], units: Collection[str] | None = None) -> None:
        self.contract = contract
        self.terms = given(contract.form.availability)
        self.allowed_days = given(self.terms.allowed_outage_days)
        self.divisor = days_in_fiscal_year(fiscal_year(contract.start)) - self.allowed_days
        counted = by_unit(sorted((each for each in outages if not each.exemption), key=lambda each: each.start))
        units = contract.versions if units is None else units
        self.hours = {unit: self._hours(unit, counted.get(unit, ())) for unit in units}
        self.days = {unit: self._days(unit, counted.get(unit, ())) for unit in units}

    def _hours(self, unit_id: str, outages: Sequence[Outage]) -> list[OutageHours]:
        begun: dict[date, list[Outage]] = {}
        for outage in outages:
            if not outage.planned and self.contract.start <= day_of(outage.start) <= self.contract.last_day:
                begun.setdefault(day_of(outage.start), []).append(outage)
        found = []
        for day, same_day in begun.items():
            if unit := self.contract.unit_on(unit_id, day):
                rate = Fraction(self.terms.rebate_factor) * given(unit.annual_fee) / (24 * self.divisor)
                for outage, own in zip(same_day, _share_hours(unit, same_day, at(day + DAY)), strict=True):
                    if own and (share := weight(unit, outage)):
                        found.append(OutageHours(outage, unit, day, own, share, own * share * rate))
        return found

    def _days(self, unit_id: str, outages: Sequence[Outage]) -> list[OutageDay]:
        opens, closes = at(self.contract.start), at(self.contract.last_day + DAY)
        with_hours = {each.day for each in self.hours[unit_id]}
        heaviest: dict[date, Outage] = {}
        for outage in outages:
            for day in days_touched(max(outage.start, opens), min(outage.end or closes, closes)):
                if day not in with_hours and outage.available_kw <= heaviest.get(day, outage).available_kw:
                    heaviest[day] = outage
        found, used = [], Fraction(0)
        for day, outage in sorted(heaviest.items()):
            if (unit := self.contract.unit_on(unit_id, day)) and (share := weight(unit, outage)):
                used += share
                excess = max(Fraction(0), min(share, used - self.allowed_days))
                yen = excess * given(unit.annual_fee) / self.divisor
                found.append(OutageDay(outage, unit, day, share, used, excess, yen))
        return found

    def exact_rebates(self) -> dict[Month, Fraction]:
        """The outage rebate for each month's outages, before it is truncated and capped."""
        exact: dict[Month, Fraction] = {}
        for each in (each for unit in self.hours.values() for each in unit):
            exact[Month.of(each.day)] = exact.get(Month.of(each.day), 0) + each.yen
        return exact

    def exact_excess(self) -> Fraction:
        return sum((day.yen for unit in self.days.values() for day in unit if day.excess), Fraction(0))

    def penalties(self) -> dict[Month, Penalty]:
        return penalties_of(self.contract, self.exact_rebates(), self.exact_excess(), caps_of(self.contract))


def penalties_of(
    contract: Contract, rebates: Mapping[Month, Fraction], exact_excess: Fraction, caps: Mapping[Month, int]
) -> dict[Month, Penalty]:
    """What each period charges, from the exact sums over all units. Only here does one unit bear on another."""
    periods, penalties, charged = contract.periods, {}, 0
    for month in periods:
        final = month == periods[-1]
        months = (
            (month + -1, month)[: 1 + final] if given(contract.form.availability).rebate_in_next_month else (month,)
        )
        rebate = sum(int(rebates.get(each, 0)) for each in months)
        excess = int(exact_excess) if final else 0
        cap = caps.get(month)
        if cap is not None:
            room = max(0, cap - charged)
            rebate = min(rebate, room)
            excess = min(excess, room - rebate)
        penalties[month] = Penalty(months, rebate, excess, cap, charged)
        charged += rebate + excess
    return penalties


def caps_of(contract: Contract) -> dict[Month, int]:
    """Any cap on penalties: the annual fees as they stand at each month's end, which no later amendment changes."""
    caps = {}
    for month in contract.periods if given(contract.form.availability).capped_at_annual_fee else ():
        day = Period(contract, month).last
        units = (contract.latest_terms(unit_id, day) for unit_id in contract.versions)
        caps[month] = sum(given(unit.annual_fee) for unit in units if (unit.start or day) <= day)
    return caps


def _share_hours(unit: Unit, outages: Sequence[Outage], midnight: datetime) -> list[Fraction]:
    """Each outage's hours before midnight. Time that several share goes to the one that takes away most kW."""
    spans = [(outage.start, min(outage.end or midnight, midnight)) for outage in outages]
    shares = [Fraction(0)] * len(outages)
    for start, end in pairwise(sorted({edge for span in spans for edge in span})):
        if present := [index for index, span in enumerate(spans) if span[0] <= start < span[1]]:
            shares[max(present, key=lambda index: weight(unit, outages[index]))] += hours(start, end)
    return shares
