"""The pumping charge of pumped-storage units."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from billing.settlement.charges.bands import round_half_up, widen
from billing.settlement.charges.energy_slots import chart, corrected
from billing.settlement.context import Context, Span, given, unit_label
from billing.settlement.exact import half_up, show
from billing.settlement.meters import WH_PER_KWH
from billing.settlement.results import Measure
from billing.settlement.trace import Node, Step, by_day, slot_name
from contracts.terms.provisions import Charge, Pumping, UnitKind
from contracts.terms.series import SeriesKind
from contracts.terms.text import msg


def pumping_series(terms: Pumping) -> list[SeriesKind]:
    return [SeriesKind.DEMAND_ACTUAL, SeriesKind.DEMAND_PLAN] if terms.against_plan else [SeriesKind.DEMAND_ACTUAL]


def settle_pumping(context: Context) -> None:
    terms, parts = given(context.form.pumping), []
    for unit_id, every_span in context.period.spans.items():
        if not (spans := [span for span in every_span if span.unit.kind == UnitKind.PUMPED]):
            continue
        unit, energies = spans[-1].unit, [_rounded_kwh(context, span) for span in spans]
        actual, planned = map(sum, zip(*energies, strict=True))
        context.measure(Measure.PUMPED, actual, unit)
        if terms.against_plan:
            context.measure(Measure.PLANNED_PUMPING, planned, unit)
        monthly = given(unit.pump_monthly_charge) if terms.monthly_charge else 0
        by_energy = sum(
            (pumped - plan) * Fraction(given(span.unit.pump_rate))
            for span, (pumped, plan) in zip(spans, energies, strict=True)
        )
        parts.append(
            Node(
                key=unit_id,
                label=unit_label(unit),
                amount=by_energy + monthly,
                quantity=actual - planned,
                expand=partial(_days, context, spans, monthly),
                chart=partial(chart, context, spans, kinds=pumping_series(terms)),
            )
        )
    rule = (
        msg("Σ (揚水電力量の実績 − 計画) × 揚水単価") if terms.against_plan else msg("Σ 揚水電力量 × 揚水単価 + 月額")
    )
    context.charge(Charge.PUMPING, rule, parts, readings=["pumping"])


def _rounded_kwh(context: Context, span: Span) -> tuple[int, int]:
    """Actual and planned pumping, each slot rounded by itself."""
    numerator, denominator = span.unit.meter_factor.as_integer_ratio()
    recorded = context.meters.require(pumping_series(given(context.form.pumping)), span.unit.id, span.slots)
    actual, *plan = widen(recorded, max(numerator, denominator))
    pumped = int(round_half_up(actual * numerator, WH_PER_KWH * denominator).sum())
    return pumped, int(round_half_up(plan[0], WH_PER_KWH).sum()) if plan else 0


def _days(context: Context, spans: Sequence[Span], monthly: int) -> list[Node]:
    kinds = pumping_series(given(context.form.pumping))
    days = {day: Span(span.unit, day, day) for span in spans for day in span.days}
    slots = (slot for day in days.values() for slot in _slots(context, day, kinds))
    nodes = by_day(slots, lambda day: chart(context, [days[day]], kinds=kinds))
    return [*nodes, Node(key="monthly", label=msg("月額"), amount=monthly)] if monthly else nodes


def _slots(context: Context, day: Span, kinds: Sequence[SeriesKind]) -> list[tuple[int, Node]]:
    unit, nodes = day.unit, []
    columns = [context.meters.kwh(kind, unit.id, day.slots) for kind in kinds]
    for number, *recorded in zip(day.slots, *columns, strict=True):
        steps: list[Step] = []
        rounded = []
        for kind, kwh in zip(kinds, recorded, strict=True):
            value, written = corrected(unit, kind, given(kwh))
            rounded.append(half_up(value))
            steps.append((context.meters.label(kind, unit.id, day.first), written))
            if value != rounded[-1]:
                steps.append((msg("1kWh未満を四捨五入"), f"{show(rounded[-1])} kWh"))
        if energy := rounded[0] - sum(rounded[1:]):
            key, label = slot_name(number)
            formula = f"({' − '.join(map(show, rounded))}) × {unit.pump_rate}"
            amount = energy * Fraction(given(unit.pump_rate))
            nodes.append(
                (number, Node(key=key, label=label, amount=amount, quantity=energy, formula=formula, steps=steps))
            )
    return nodes
