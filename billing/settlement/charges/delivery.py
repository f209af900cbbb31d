"""The slots of a supply contract: what was ordered, bid and delivered in each, and at what price (V1)."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from fractions import Fraction

from billing.settlement.charges.baseline import LoadBaseline, high_x_of_y, metered
from billing.settlement.context import Context, given, unit_label
from billing.settlement.exact import show, term, when
from billing.settlement.inputs import Contract, Unit
from billing.settlement.meters import slots_of
from billing.settlement.price_sheets import describe
from billing.settlement.trace import Chart, Step, Text
from contracts.terms.clock import DAY, at, day_and_slot, days_touched, slot_number, slot_numbers, slot_start
from contracts.terms.provisions import UnitKind
from contracts.terms.records import Activation, ActivationKind, Market, Trade
from contracts.terms.runs import Run, merge_runs
from contracts.terms.series import SeriesKind
from contracts.terms.text import msg

ZERO = Fraction(0)


def provided_runs(contract: Contract, activations: Iterable[Activation]) -> list[Run]:
    """The runs, cut to the provision period: what lies outside it earns and costs nothing."""
    opens, closes = at(contract.start), at(contract.last_day + DAY)
    return merge_runs(replace(each, start=max(each.start, opens), end=min(each.end, closes)) for each in activations)


@dataclass(slots=True)
class Slot:
    number: int
    run: Run | None = None
    activations: list[Activation] = field(default_factory=list)
    trades: list[Trade] = field(default_factory=list)

    @property
    def day(self) -> date:
        return day_and_slot(self.number)[0]

    @property
    def instructed(self) -> bool:
        return any(each.kind == ActivationKind.MARKET for each in self.activations)

    @property
    def dispatched(self) -> bool:
        return any(each.kind == ActivationKind.DISPATCH for each in self.activations)

    @property
    def excused_kw(self) -> Fraction:
        return Fraction(max(each.excused_kw for each in self.activations if each.kind == ActivationKind.MARKET))

    def bid(self, market: Market | None = None) -> Fraction:
        return sum((Fraction(each.bid_kwh) for each in self.trades if market in (None, each.market)), ZERO)

    def cleared(self, market: Market | None = None) -> Fraction:
        return sum((Fraction(each.cleared_kwh) for each in self.trades if market in (None, each.market)), ZERO)


@dataclass(frozen=True, slots=True)
class UnitDelivery:
    """What one unit did in one slot. `reference` is its plan or baseline. A value that is missing is None."""

    unit: Unit
    actual: Fraction | None
    reference: Fraction | None
    baseline: LoadBaseline | None = None

    @property
    def known(self) -> bool:
        return self.actual is not None and self.reference is not None

    @property
    def kwh(self) -> Fraction:
        """The energy delivered. It is negative if the unit fell short of its plan or used more than its baseline."""
        if self.actual is None or self.reference is None:
            return ZERO
        if self.unit.kind == UnitKind.LOAD:
            return self.reference - self.actual / (1 - Fraction(given(self.unit.loss_rate)))
        return self.actual - self.reference


class Delivery:
    """The delivered energy and the price of each slot.

    A slot is worked out only when a rule asks for it, so a missing value is a fault only if a charge depends on it.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        self.runs = provided_runs(context.contract, context.inputs.activations)
        first = context.contract.start - DAY * given(context.form.baseline).lookback_days
        opens, closes = at(first), at(context.contract.last_day + DAY)
        self.activation_days = {
            day
            for each in context.inputs.activations
            for day in days_touched(max(each.start, opens), min(each.end, closes))
        }
        slots = {number: Slot(number, run) for run in self.runs for number in run.slots}
        for activation in (each for run in self.runs for each in run.activations):
            for number in slot_numbers(activation.start, activation.end):
                slots[number].activations.append(activation)
        for trade in context.inputs.trades:
            if context.period.first <= trade.day <= context.period.last:
                number = slot_number(slot_start(trade.day, trade.slot))
                slots.setdefault(number, Slot(number)).trades.append(trade)
        self.slots = dict(sorted(slots.items()))
        self._baselines: dict[tuple[str, int], LoadBaseline] = {}
        self._units: dict[int, list[UnitDelivery]] = {}

    def units_on(self, day: date) -> list[Unit]:
        return [unit for unit in self.context.contract.units if unit.covers(day)]

    def capacity(self, slot: Slot) -> Fraction:
        """The energy that the contract kW gives in one slot, in kWh: half the contract kW."""
        return sum((Fraction(given(unit.contract_kw)) for unit in self.units_on(slot.day)), ZERO) / 2

    def has_submitted(self, unit: Unit, day: date) -> bool:
        return any(kwh is not None for kwh in self.context.meters.kwh(SeriesKind.PLAN, unit.id, slots_of(day, day)))

    def baseline(self, unit: Unit, run: Run) -> LoadBaseline:
        key = unit.id, run.slots.start
        if key not in self._baselines:
            first = next(each for each in self.runs if each.day == run.day)
            earlier = None if first is run else self.baseline(unit, first)
            self._baselines[key] = high_x_of_y(self.context, unit, run, self.activation_days, earlier)
        return self._baselines[key]

    def units(self, slot: Slot) -> list[UnitDelivery]:
        if slot.number not in self._units:
            self._units[slot.number] = [self._unit(unit, slot) for unit in self.units_on(slot.day)]
        return self._units[slot.number]

    def _unit(self, unit: Unit, slot: Slot) -> UnitDelivery:
        only = range(slot.number, slot.number + 1)
        (actual,) = metered(self.context, unit.id, only)
        (plan,) = self.context.meters.kwh(SeriesKind.PLAN, unit.id, only)
        if unit.kind != UnitKind.LOAD:
            return UnitDelivery(unit, actual, plan or ZERO)
        if plan is not None or self.has_submitted(unit, slot.day):
            return UnitDelivery(unit, actual, plan)
        baseline = self.baseline(unit, given(slot.run))
        return UnitDelivery(unit, actual, Fraction(baseline.values[slot.number]) if baseline.values else None, baseline)

    def _required(self, slot: Slot) -> list[UnitDelivery]:
        meters = self.context.meters
        for each in self.units(slot):
            if each.actual is None:
                meters.note_gaps(SeriesKind.ACTUAL, each.unit.id, [slot.number])
            if each.reference is None and each.baseline is None:
                meters.note_gaps(SeriesKind.PLAN, each.unit.id, [slot.number])
            elif each.baseline and each.baseline.too_few:
                message = msg(
                    "設備「%(unit)s」の %(when)s からの発動について、ベースラインの算定に使える日が足りません。"
                    "発動日より前の実績電力量か、その日のベースライン（計画値）を登録してください。",
                    unit=each.unit.id,
                    when=when(each.baseline.run.start),
                )
                self.context.fault(message, SeriesKind.ACTUAL)
            elif each.baseline and each.baseline.gaps:
                meters.note_gaps(SeriesKind.ACTUAL, each.unit.id, each.baseline.gaps)
        return self.units(slot)

    def delivered(self, slot: Slot) -> Fraction:
        pools: dict[tuple[bool, str], Fraction] = {}
        for each in self._required(slot):
            pool = (True, each.unit.balancing_group) if each.unit.kind == UnitKind.LOAD else (False, each.unit.id)
            pools[pool] = pools.get(pool, ZERO) + each.kwh
        return sum((max(ZERO, kwh) for kwh in pools.values()), ZERO)

    def is_known(self, slot: Slot) -> bool:
        return all(each.known for each in self.units(slot))

    def v1(self, slot: Slot) -> tuple[Fraction, list[Step]]:
        """The slot's V1, and how it was weighted."""
        weights = [(each.unit, each.kwh) for each in self._required(slot) if each.kwh > 0] if slot.run else []
        symbol = "kWh" if weights else "kW"
        weights = weights or [(unit, Fraction(given(unit.contract_kw))) for unit in self.units_on(slot.day)]
        steps: list[Step] = []
        cost = ZERO
        for unit, weight in weights:
            sheet = self.context.sheets.for_slot(unit.id, slot.number)
            if sheet is None or not sheet.v1:
                self.context.sheets.note_gaps(unit.id, "V1", [slot.number])
                continue
            cost += weight * Fraction(sheet.v1[0].price)
            figures = {"price": f"{sheet.v1[0].price:,.2f}", "weight": f"{show(weight)} {symbol}"}
            text = msg("%(price)s円、重み %(weight)s、%(sheet)s", sheet=describe(sheet), **figures)
            steps.append((msg("%(unit)s のV1", unit=unit_label(unit)), text))
        weight = sum((weight for _, weight in weights), ZERO)
        mean = cost / weight if weight else ZERO
        return mean, [*steps, (msg("加重平均したV1"), f"{show(cost)} ÷ {show(weight)} = {show(mean)}")]

    def delivery_steps(self, slot: Slot) -> list[Step]:
        steps: list[Step] = []
        for each in self.units(slot):
            if each.actual is None or each.reference is None:
                continue
            unit, meters = each.unit, self.context.meters
            reference: Text = (
                msg("算定したベースライン") if each.baseline else meters.label(SeriesKind.PLAN, unit.id, slot.day)
            )
            if unit.kind == UnitKind.LOAD:
                formula = f"{show(each.reference)} − {term(each.actual)} ÷ (1 − {unit.loss_rate})"
            else:
                formula = f"{show(each.actual)} − {term(each.reference)}"
            text = msg(
                "%(formula)s = %(kwh)s kWh（%(actual)s、%(reference)s）",
                formula=formula,
                kwh=show(each.kwh),
                actual=meters.label(SeriesKind.ACTUAL, unit.id, slot.day),
                reference=reference,
            )
            group = f" [{unit.balancing_group}]" if unit.balancing_group else ""
            steps.append((f"{unit_label(unit)}{group}", text))
        label = msg("供出実績電力量（発電設備と需要抑制BGごとに、負の値は0）")
        return [*steps, (label, f"{show(self.delivered(slot))} kWh")]

    def chart(self, day: date) -> Chart:
        """A day's delivered and cleared energy, drawn against the contract's capacity."""
        numbers = slots_of(day, day)
        slots = [self.slots.get(number) for number in numbers]
        active = [slot if slot and slot.run else None for slot in slots]
        lines: list[tuple[Text, list[Fraction | None]]] = [
            (msg("供出実績電力量"), [self.delivered(s) if s and self.is_known(s) else None for s in active]),
            (msg("契約電力 ÷ 2"), [self.capacity(slot) if slot else None for slot in active]),
            (msg("約定電力量"), [slot.cleared() if slot and slot.trades else None for slot in slots]),
        ]
        drawn = [line for line in lines if any(value is not None for value in line[1])]
        return Chart(numbers.start, drawn, [slot.number for slot in active if slot])
