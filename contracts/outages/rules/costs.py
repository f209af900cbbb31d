"""What outages cost, in yen and in days of allowance. The arithmetic is settlement's; this only asks it what-if."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import cached_property

from contracts.outages.hooks import Cost, DaysAllowed
from contracts.outages.models import Outage, Relief
from contracts.outages.rules.accepted import apply_approved
from contracts.outages.rules.spans import until
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.selectors.outages import accepted_reliefs
from contracts.outages.selectors.tallies import Counted, Rows, Tally, replaced, tally_of
from contracts.registry.models import Contract, Unit


@dataclass(frozen=True)
class Estimate:
    """How the provider's penalties over the provision period would move: yen before tax, a saving being negative."""

    outage_rebate: int
    excess_rebate: int
    black_start: int
    by_month: dict[str, int]
    with_pending: int  # the total, were every other plan that awaits a decision agreed as well
    days: Decimal | None  # of the unit's allowance
    days_left: Decimal | None  # afterwards
    open_ended: bool  # some outage has no end yet, and was counted to its expected end or to now

    @property
    def total(self) -> int:
        return self.outage_rebate + self.excess_rebate + self.black_start


@dataclass(frozen=True)
class Allowance:
    """A unit's weighted outage days."""

    allowed: int
    used: Decimal
    planned: Decimal
    pending: Decimal
    hours: Decimal

    @property
    def left(self) -> Decimal:
        return self.allowed - self.used - self.planned


def supposed_outage(unit: Unit, stoppage: Stoppage, *, planned: bool = True, outage: Outage | None = None) -> Outage:
    """Build an outage with these dates, only to be checked or priced. It must never be saved."""
    supposed = copy(outage) if outage else Outage(unit=unit)
    supposed.planned = planned
    apply_approved(supposed, stoppage)
    return supposed


@dataclass(frozen=True)
class Outlook:
    """The cost of all the outages that are agreed or recorded."""

    outage_rebate: int
    excess_rebate: int
    black_start: int
    total: int
    by_month: Mapping[str, int]
    allowances: Mapping[str, DaysAllowed]


class Pricer:
    """Prices changes to one contract's outages. Its methods raise `BadInput` if the contract lacks a fee or a term.

    Only the unit concerned is counted afresh. The others' exact sums come from the contract's `Tally`.
    """

    def __init__(self, contract: Contract, now: datetime) -> None:
        self.contract, self.form, self.now = contract, contract.form, now

    @cached_property
    def _tally(self) -> Tally:
        return tally_of(self.contract, self.now)

    @property
    def open_ended(self) -> bool:
        """Whether some outage has no end yet, and is counted to its expected end or to now."""
        return bool(self._tally.ongoing)

    def _rows_with(self, outage: Outage, reliefs: Sequence[Relief]) -> Rows:
        return Counted.of(self.form, outage, reliefs).rows_at(self.now)

    def _rows(self, unit: str, *, counts: bool, but: int | None = None) -> Rows:
        own = self._tally.unit(unit).outages
        return [row for each in own if each.counts == counts and each.pk != but for row in each.rows_at(self.now)]

    def _cost(self, rows: Mapping[str, Rows], *, hoped: bool = False) -> tuple[Cost, DaysAllowed | None]:
        """The whole contract's cost were those units' rows these, and the allowance of the last of them.

        With `hoped`, the other units' plans that await a decision count too.
        """
        tally, allowance = self._tally, None
        sums = tally.hoped if hoped else tally.agreed
        for unit, own in rows.items():
            held = tally.unit(unit)
            fresh, allowance = tally.tariff.of_unit(unit, own)
            sums = replaced(sums, held.hoped if hoped else held.agreed, fresh)
        return tally.tariff.cost(sums), allowance

    @cached_property
    def outlook(self) -> Outlook:
        tally = self._tally
        cost, allowances = tally.tariff.cost(tally.agreed), {}
        for unit in tally.tariff.units if self.form.availability else ():
            if allowance := tally.unit(unit).allowance or self._allowance(unit, []):
                allowances[unit] = allowance
        return Outlook(cost.outage_rebate, cost.excess_rebate, cost.black_start, cost.total, cost.by_month, allowances)

    def change(self, outage: Outage) -> Estimate:
        """Estimate the effect of this outage counting as given, in place of any saved version of it."""
        return self._compare(outage, self._counted_rows(outage), self._rows_with(outage, accepted_reliefs(outage)))

    def relieved(self, outage: Outage, reliefs: Sequence[Relief]) -> Estimate:
        """Estimate the effect of replacing the outage's accepted reliefs with these."""
        return self._compare(
            outage, self._rows_with(outage, accepted_reliefs(outage)), self._rows_with(outage, reliefs)
        )

    def removal(self, outage: Outage) -> Estimate:
        return self._compare(outage, self._counted_rows(outage), [])

    def share(self, outage: Outage) -> Estimate:
        """Estimate what this outage adds to the cost of all the others."""
        return self._compare(outage, [], self._rows_with(outage, accepted_reliefs(outage)))

    def together(self, supposed: Sequence[Outage]) -> int:
        """What several new outages would add, once the plans that await a decision are agreed."""
        rows = {unit: self._all_rows(unit) for unit in {outage.unit.code for outage in supposed}}
        for outage in supposed:
            rows[outage.unit.code] += self._rows_with(outage, ())
        return self._cost(rows, hoped=True)[0].total - self._cost({}, hoped=True)[0].total

    def _all_rows(self, unit: str, but: int | None = None) -> Rows:
        return self._rows(unit, counts=True, but=but) + self._rows(unit, counts=False, but=but)

    def _counted_rows(self, outage: Outage) -> Rows:
        own = self._tally.unit(outage.unit.code).outages
        return [row for each in own if each.counts and each.pk == outage.pk for row in each.rows_at(self.now)]

    def _compare(self, outage: Outage, old: Rows, new: Rows) -> Estimate:
        unit = outage.unit.code
        others = self._rows(unit, counts=True, but=outage.pk)
        (before, was), (after, will) = (self._cost({unit: others + own}) for own in (old, new))
        with_pending = after.total - before.total
        if self._tally.pending:
            others = self._all_rows(unit, but=outage.pk)
            without, with_it = (self._cost({unit: others + own}, hoped=True)[0] for own in (old, new))
            with_pending = with_it.total - without.total
        months = sorted({*before.by_month, *after.by_month})
        moves = {month: after.by_month.get(month, 0) - before.by_month.get(month, 0) for month in months}
        return Estimate(
            outage_rebate=after.outage_rebate - before.outage_rebate,
            excess_rebate=after.excess_rebate - before.excess_rebate,
            black_start=after.black_start - before.black_start,
            by_month={month: yen for month, yen in moves.items() if yen},
            with_pending=with_pending,
            days=will.used_days - was.used_days if will and was else None,
            days_left=will.left_days if will else None,
            open_ended=not outage.end or any(pk != outage.pk for pk in self._tally.ongoing),
        )

    def _allowance(self, unit: str, rows: Rows) -> DaysAllowed | None:
        return self._tally.tariff.of_unit(unit, rows)[1]

    def allowances(self) -> dict[str, Allowance]:
        """Each unit's allowance of outage days, by its code. It is empty for a form that has no allowance."""
        found = {}
        for unit, agreed in self.outlook.allowances.items() if self.form.availability else ():
            rows, waiting = self._rows(unit, counts=True), self._rows(unit, counts=False)
            past = until(rows, self.now)
            so_far = (past != rows and self._allowance(unit, past)) or agreed
            hoped = (waiting and self._allowance(unit, rows + waiting)) or agreed
            found[unit] = Allowance(
                allowed=agreed.allowed_days,
                used=so_far.used_days,
                planned=agreed.used_days - so_far.used_days,
                pending=hoped.used_days - agreed.used_days,
                hours=so_far.hours,
            )
        return found
