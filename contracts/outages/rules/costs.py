"""What outages cost, in yen and in days of allowance. The arithmetic is settlement's; this only asks it what-if."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import cache, cached_property

from contracts.outages.hooks import Cost, cost_function
from contracts.outages.models import Outage, Relief
from contracts.outages.rules.accepted import apply_approved
from contracts.outages.rules.spans import settlement_rows, until
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.selectors.outages import accepted_reliefs, outages_under
from contracts.registry.models import Contract, Unit
from contracts.terms import records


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


class Pricer:
    """Prices changes to one contract's outages. Its methods raise `BadInput` if the contract lacks a fee or a term."""

    def __init__(self, contract: Contract, now: datetime) -> None:
        self.form, self.now = contract.form, now
        self._settle = cache(cost_function(contract))  # each suggested date is compared with the same baseline
        live = list(outages_under(contract, Outage.LIVE))
        self.counted = [outage for outage in live if outage.counts]
        self.pending = [outage for outage in live if not outage.counts]
        self._rows_of = {outage.pk: self._rows_with(outage, accepted_reliefs(outage)) for outage in live}

    def _cost(self, rows: list[records.Outage]) -> Cost:
        return self._settle(tuple(rows))

    def _rows_with(self, outage: Outage, reliefs: Sequence[Relief]) -> list[records.Outage]:
        rows = settlement_rows(self.form, outage, reliefs)
        return rows if outage.end else until(rows, max(self.now, outage.expected_end or self.now))

    def _rows(self, outages: Iterable[Outage], but: int | None = None) -> list[records.Outage]:
        return [row for outage in outages if outage.pk != but for row in self._rows_of[outage.pk]]

    @cached_property
    def outlook(self) -> Cost:
        """The cost of all the outages that are agreed or recorded."""
        return self._cost(self._rows(self.counted))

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
        rows = self._rows(self.counted + self.pending)
        added = [row for outage in supposed for row in self._rows_with(outage, ())]
        return self._cost(rows + added).total - self._cost(rows).total

    def _counted_rows(self, outage: Outage) -> list[records.Outage]:
        return self._rows(each for each in self.counted if each.pk == outage.pk)

    def _compare(self, outage: Outage, old: list[records.Outage], new: list[records.Outage]) -> Estimate:
        others, waiting = self._rows(self.counted, outage.pk), self._rows(self.pending, outage.pk)
        before, after = self._cost(others + old), self._cost(others + new)
        with_pending = after.total - before.total
        if waiting:
            with_pending = self._cost(others + waiting + new).total - self._cost(others + waiting + old).total
        months = sorted({*before.by_month, *after.by_month})
        moves = {month: after.by_month.get(month, 0) - before.by_month.get(month, 0) for month in months}
        was, will = before.allowances.get(outage.unit.code), after.allowances.get(outage.unit.code)
        return Estimate(
            outage_rebate=after.outage_rebate - before.outage_rebate,
            excess_rebate=after.excess_rebate - before.excess_rebate,
            black_start=after.black_start - before.black_start,
            by_month={month: yen for month, yen in moves.items() if yen},
            with_pending=with_pending,
            days=will.used_days - was.used_days if will and was else None,
            days_left=will.left_days if will else None,
            open_ended=not outage.end or any(not each.end and each.pk != outage.pk for each in self.counted),
        )

    def allowances(self) -> dict[str, Allowance]:
        """Each unit's allowance of outage days, by its code. It is empty for a form that has no allowance."""
        if not self.form.availability:
            return {}
        rows = self._rows(self.counted)
        so_far = self._cost(until(rows, self.now)).allowances
        hoped = self._cost(rows + self._rows(self.pending)) if self.pending else self.outlook
        return {
            code: Allowance(
                allowed=agreed.allowed_days,
                used=so_far[code].used_days,
                planned=agreed.used_days - so_far[code].used_days,
                pending=hoped.allowances[code].used_days - agreed.used_days,
                hours=so_far[code].hours,
            )
            for code, agreed in self.outlook.allowances.items()
        }
