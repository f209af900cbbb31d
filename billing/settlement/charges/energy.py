"""Adjustment energy: the up, down and emergency charges, by unit and day."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce
from operator import add

from billing.settlement.charges.bands import PricedEnergy, price_spans
from billing.settlement.charges.energy_slots import chart, slot_nodes
from billing.settlement.context import Context, Span, by_unit, given, unit_label
from billing.settlement.results import Measure
from billing.settlement.trace import Node
from contracts.terms.clock import at, slot_numbers
from contracts.terms.provisions import Charge
from contracts.terms.text import Message, msg

_MEASURES = {"V1": Measure.UP, "V2": Measure.DOWN, "V4": Measure.EMERGENCY}  # in the order of `bands.SpanEnergy`


@dataclass(frozen=True, eq=False)
class _Part:
    """A charge, and the prices whose energy it holds."""

    charge: Charge
    prices: tuple[str, ...]
    sign: int
    rule: Message

    def of(self, priced: Sequence[PricedEnergy]) -> PricedEnergy:
        return reduce(add, (each for name, each in zip(_MEASURES, priced, strict=True) if name in self.prices))


_UP = _Part(Charge.UP_ENERGY, ("V1",), 1, msg("Σ 上げ調整電力量 × 出力帯ごとのV1"))
_UP_WITH_V4 = _Part(
    Charge.UP_ENERGY, ("V1", "V4"), 1, msg("Σ 上げ調整電力量 × 出力帯ごとのV1（OP運転で指定出力を超える部分はV4）")
)
_DOWN = _Part(Charge.DOWN_ENERGY, ("V2",), -1, msg("−Σ 下げ調整電力量 × 出力帯ごとのV2"))
_EMERGENCY = _Part(Charge.EMERGENCY_ENERGY, ("V4",), 1, msg("Σ OP運転で指定出力を超える電力量 × V4"))


def settle_energy(context: Context) -> None:
    terms, period = given(context.form.energy), context.period
    parts = (_UP, _DOWN, _EMERGENCY) if terms.emergency_apart else (_UP_WITH_V4, _DOWN)
    runs = by_unit(context.inputs.overpower)
    opens, closes = at(period.first), at((period.month + 1).first)
    nodes: dict[_Part, list[Node]] = {part: [] for part in parts}
    ordered = {
        unit_id: sorted({slot for run in own for slot in slot_numbers(max(run.start, opens), min(run.end, closes))})
        for unit_id, own in runs.items()
        if unit_id in period.spans
    }
    in_order = price_spans(context, [span for spans in period.spans.values() for span in spans], ordered)
    for unit_id, spans in period.spans.items():
        unit, overpowered = spans[-1].unit, ordered.get(unit_id, [])
        by_span = [next(in_order) for _ in spans]
        priced = [reduce(add, column) for column in zip(*by_span, strict=True)]
        for measure, each in zip(_MEASURES.values(), priced, strict=True):
            if each.kwh or measure != Measure.EMERGENCY:
                context.measure(measure, each.kwh, unit)
        for part, found in nodes.items():
            if (own := part.of(priced)).kwh:
                found.append(
                    Node(
                        key=unit_id,
                        label=unit_label(unit),
                        amount=_signed(part, own),
                        quantity=own.kwh,
                        expand=partial(_days, context, part, spans, overpowered),
                        chart=partial(chart, context, spans, overpowered),
                    )
                )
    readings = ["adjustment-formulas", *(["three-truncations"] if terms.emergency_apart else [])]
    if any(sheet.start is None for sheet in context.inputs.prices):
        readings.append("initial-prices")
    for part, found in nodes.items():
        context.charge(part.charge, part.rule, found, readings=readings)


def _signed(part: _Part, priced: PricedEnergy) -> Fraction:
    return priced.yen if part.sign > 0 else -priced.yen


def _days(context: Context, part: _Part, spans: Sequence[Span], overpowered: Sequence[int]) -> list[Node]:
    days = [Span(span.unit, day, day) for span in spans for day in span.days]
    return [
        Node(
            key=str(day.first),
            label=str(day.first),
            amount=_signed(part, own),
            quantity=own.kwh,
            expand=partial(slot_nodes, context, day, overpowered, part.prices),
            chart=partial(chart, context, [day], overpowered),
        )
        for day, priced in zip(days, price_spans(context, days, {spans[0].unit.id: overpowered}), strict=True)
        if (own := part.of(priced)).kwh
    ]
