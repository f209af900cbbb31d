"""What a list of outages costs the provider over the whole provision period."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from billing.settlement.charges.fees import black_start_parts
from billing.settlement.charges.outage_counts import OutageCounts
from billing.settlement.checks import contract_faults
from billing.settlement.context import Period
from billing.settlement.exact import cut
from billing.settlement.inputs import Contract
from billing.settlement.trace import total
from contracts.terms.faults import BadInput
from contracts.terms.records import Outage


@dataclass(frozen=True, slots=True)
class UnitAllowance:
    """How much of its allowed outage days one unit has used."""

    allowed_days: int
    used_days: Decimal  # weighted
    left_days: Decimal  # negative once it is exceeded
    hours: Decimal  # weighted, for the outage rebate


@dataclass(frozen=True, slots=True)
class OutageCost:
    """The cost in yen before tax, as positive amounts. `by_month` divides it among the periods that charge it."""

    outage_rebate: int
    excess_rebate: int
    black_start: int
    by_month: dict[str, int]
    allowances: dict[str, UnitAllowance]

    @property
    def total(self) -> int:
        return self.outage_rebate + self.excess_rebate + self.black_start


def allowance_of(counts: OutageCounts, unit: str) -> UnitAllowance:
    used = days[-1].used if (days := counts.days[unit]) else 0
    hours = sum(each.hours * each.weight for each in counts.hours[unit])
    return UnitAllowance(counts.allowed_days, cut(used, 2), cut(counts.allowed_days - used, 2), cut(hours, 2))


def outage_cost(contract: Contract, outages: Sequence[Outage]) -> OutageCost:
    """Work out what these outages cost. One with no end lasts to the end of provision.

    Raises `BadInput` if the contract's terms are missing or unsound.
    """
    if faults := contract_faults(contract):
        raise BadInput(faults)
    rebate = excess = black_start = 0
    by_month = dict.fromkeys(contract.periods, 0)
    allowances = {}
    if contract.form.availability:
        counts = OutageCounts(contract, outages)
        for month, penalty in counts.penalties().items():
            rebate += penalty.outage_rebate
            excess += penalty.excess_rebate
            by_month[month] += penalty.outage_rebate + penalty.excess_rebate
        allowances = {unit: allowance_of(counts, unit) for unit in counts.days}
    if contract.form.black_start:
        for period in (Period(contract, month) for month in contract.periods):
            lost = int(total(black_start_parts(period, ()))) - int(total(black_start_parts(period, outages)))
            black_start += lost
            by_month[period.month] += lost
    return OutageCost(
        rebate, excess, black_start, {str(month): yen for month, yen in by_month.items() if yen}, allowances
    )
