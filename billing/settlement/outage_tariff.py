"""The cost of outages in two steps, so that one unit's can be tried out without counting the others' again.

`of_unit` gives a unit's exact yen, which no other unit bears on. `cost` truncates and caps the sum over all units, as
settlement does. Together they give what `outage_cost` gives.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from billing.settlement.charges.fees import black_start_parts
from billing.settlement.charges.outage_counts import OutageCounts, caps_of, penalties_of
from billing.settlement.checks import contract_faults
from billing.settlement.context import Period
from billing.settlement.inputs import Contract
from billing.settlement.outage_cost import OutageCost, UnitAllowance, allowance_of, outage_cost
from billing.settlement.trace import total
from contracts.terms.clock import Month, day_of
from contracts.terms.faults import BadInput, Fault
from contracts.terms.records import Outage

REBATE, EXCESS, BLACK_START = "rebate", "excess", "black_start"

# By the kind of charge and the month. The excess rebate is the whole period's, and stands under its last month.
Sums = Mapping[tuple[str, Month], Fraction]


class Tariff:
    """Its methods raise `BadInput` if the contract's terms are missing or unsound."""

    def __init__(self, contract: Contract) -> None:
        self._contract = contract
        self._is_free = not contract.form.availability and not contract.units
        self._fees: dict[Month, Fraction] = {}

    def __call__(self, outages: Sequence[Outage]) -> OutageCost:
        return OutageCost(0, 0, 0, {}, {}) if self._is_free else outage_cost(self._contract, outages)

    @property
    def units(self) -> Collection[str]:
        return self._contract.versions

    def of_unit(self, unit: str, outages: Sequence[Outage]) -> tuple[Sums, UnitAllowance | None]:
        """What all of one unit's outages come to, and its allowance of days if the form has one."""
        self._check()
        contract, allowance = self._contract, None
        sums: dict[tuple[str, Month], Fraction] = {}
        if unit not in contract.versions:
            return sums, allowance
        if contract.form.availability:
            counts = OutageCounts(contract, outages, [unit])
            sums = {(REBATE, month): yen for month, yen in counts.exact_rebates().items()}
            if excess := counts.exact_excess():
                sums[EXCESS, contract.periods[-1]] = excess
            allowance = allowance_of(counts, unit)
        if contract.form.black_start and (restricting := [each for each in outages if each.restricts_black_start]):
            alone = replace(contract, units=tuple(contract.versions[unit]))
            for period in (Period(alone, month) for month in contract.periods):
                if any(_reaches(each, period) for each in restricting):
                    left = total(black_start_parts(period, restricting))
                    sums[BLACK_START, period.month] = Fraction(total(black_start_parts(period, ())) - left)
        return sums, allowance

    def cost(self, sums: Sums) -> OutageCost:
        """What the sums of all units cost. It has no allowances."""
        self._check()
        contract, rebate, excess, black_start = self._contract, 0, 0, 0
        by_month = dict.fromkeys(contract.periods, 0)
        if contract.form.availability:
            rebates = {month: yen for (kind, month), yen in sums.items() if kind == REBATE}
            exact_excess = sums.get((EXCESS, contract.periods[-1]), Fraction(0))
            for month, penalty in penalties_of(contract, rebates, exact_excess, self._caps).items():
                rebate += penalty.outage_rebate
                excess += penalty.excess_rebate
                by_month[month] += penalty.outage_rebate + penalty.excess_rebate
        for (kind, month), yen in sums.items():
            if kind == BLACK_START and yen:
                lost = int(self._fee(month)) - int(self._fee(month) - yen)
                black_start += lost
                by_month[month] += lost
        return OutageCost(rebate, excess, black_start, {str(month): yen for month, yen in by_month.items() if yen}, {})

    def _fee(self, month: Month) -> Fraction:
        """All units' black-start fee for a month with no restriction."""
        if month not in self._fees:
            self._fees[month] = Fraction(total(black_start_parts(Period(self._contract, month), ())))
        return self._fees[month]

    @cached_property
    def _caps(self) -> dict[Month, int]:
        return caps_of(self._contract)

    @cached_property
    def _faults(self) -> list[Fault]:
        return [] if self._is_free else contract_faults(self._contract)

    def _check(self) -> None:
        if self._faults:
            raise BadInput(self._faults)


def _reaches(outage: Outage, period: Period) -> bool:
    return day_of(outage.start) <= period.last and (not outage.end or period.first <= day_of(outage.end))
