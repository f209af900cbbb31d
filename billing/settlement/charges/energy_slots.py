"""Explain adjustment energy slot by slot. It repeats the sums of `bands` in plain fractions, for people to read."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from billing.settlement.charges.bands import series_needed
from billing.settlement.context import Context, Span, given
from billing.settlement.exact import half_up, show, term
from billing.settlement.inputs import Unit
from billing.settlement.meters import SERIES_LABELS
from billing.settlement.price_sheets import describe
from billing.settlement.trace import Chart, Node, Step, slot_name
from contracts.terms.provisions import UnitKind
from contracts.terms.records import Band, PriceSheet
from contracts.terms.series import SeriesKind
from contracts.terms.text import msg

_METERED = (SeriesKind.ACTUAL, SeriesKind.DEMAND_ACTUAL)


@dataclass(frozen=True, slots=True)
class _Piece:
    """The part of a slot's adjustment energy that lies in one output band."""

    name: str
    band: Band
    kwh: Fraction

    @property
    def formula(self) -> str:
        return f"{show(self.kwh)} × {self.band.price:,.2f}"


def corrected(unit: Unit, kind: SeriesKind, kwh: Fraction) -> tuple[Fraction, str]:
    """Apply the unit's meter factor to a metered value. Returns the result and the text that shows the working."""
    if kind not in _METERED or unit.meter_factor == 1:
        return kwh, f"{show(kwh)} kWh"
    value = kwh * Fraction(unit.meter_factor)
    return value, f"{show(kwh)} × {unit.meter_factor} = {show(value)} kWh"


def _adjustment(unit: Unit, values: Sequence[Fraction]) -> tuple[Fraction, Fraction, str]:
    """A slot's planned output, its adjustment from that plan, and the formula of the adjustment."""
    actual, plan, *demand = values
    if unit.kind == UnitKind.LOAD:
        change = plan - actual / (1 - Fraction(given(unit.loss_rate)))
        return Fraction(0), change, f"{show(plan)} − {term(actual)} ÷ (1 − {unit.loss_rate})"
    formula = f"{show(actual)} − {term(plan)}"
    if demand:
        charged, planned = demand
        return plan - planned, actual - plan + planned - charged, f"({formula}) + ({show(planned)} − {term(charged)})"
    return plan, actual - plan, formula


def _pieces(sheet: PriceSheet, low: Fraction, high: Fraction, *, up: bool, overpower: bool) -> Iterator[_Piece]:
    bands, top = sheet.v1 if up else sheet.v2, high
    if up and overpower and sheet.v4:
        top = min(high, max(low, Fraction(sheet.v4.lower) / 2))
    edges = [low, *(min(top, max(low, Fraction(band.lower) / 2)) for band in bands[1:]), top]
    for band, bottom, ceiling in zip(bands, edges, edges[1:], strict=False):
        if ceiling > bottom:
            yield _Piece("V1" if up else "V2", band, ceiling - bottom)
    if top < high:
        yield _Piece("V4", given(sheet.v4), high - top)


def slot_nodes(context: Context, day: Span, overpowered: Collection[int], prices: Collection[str]) -> list[Node]:
    """The slots of one unit's day that have energy at any of `prices`."""
    unit, kinds = day.unit, series_needed(day.unit)
    labels = [context.meters.label(kind, unit.id, day.first) for kind in kinds]
    columns = [context.meters.kwh(kind, unit.id, day.slots) for kind in kinds]
    nodes = []
    for number, *recorded in zip(day.slots, *columns, strict=True):
        values, written = zip(
            *(corrected(unit, kind, given(kwh)) for kind, kwh in zip(kinds, recorded, strict=True)), strict=True
        )
        point, exact, formula = _adjustment(unit, values)
        change = Fraction(half_up(exact)) if given(context.form.energy).rounds_slots else exact
        if not change or (change < 0) != ("V2" in prices):
            continue
        low, high = sorted((point, point + (abs(change) if unit.kind == UnitKind.LOAD else change)))
        sheet = given(context.sheets.for_slot(unit.id, number))
        pieces = _pieces(sheet, low, high, up=change > 0, overpower=number in overpowered)
        if not (own := [piece for piece in pieces if piece.name in prices]):
            continue
        steps: list[Step] = [*zip(labels, written, strict=True), (msg("調整電力量"), f"{formula} = {show(exact)} kWh")]
        if change != exact:
            steps.append((msg("1kWh未満を四捨五入"), f"{show(change)} kWh"))
        steps += [(msg("単価を適用する範囲"), f"{show(low)}～{show(high)} kWh"), (msg("単価表"), describe(sheet))]
        steps += [
            (msg("%(name)s（%(lower)s kW～）", name=piece.name, lower=show(piece.band.lower)), piece.formula)
            for piece in own
        ]
        yen = sum(piece.kwh * Fraction(piece.band.price) for piece in own)
        sums = " + ".join(piece.formula for piece in own)
        key, label = slot_name(number)
        nodes.append(
            Node(
                key=key,
                label=label,
                amount=yen if change > 0 else -yen,
                quantity=sum(piece.kwh for piece in own),
                formula=sums if change > 0 else f"−({sums})",
                steps=steps,
            )
        )
    return nodes


def chart(
    context: Context, spans: Sequence[Span], marked: Sequence[int] = (), kinds: Sequence[SeriesKind] = ()
) -> Chart:
    """Draw actual against plan as the adjustment compares them: with the meter factor and a load's losses applied."""
    slots = range(spans[0].slots.start, spans[-1].slots.stop)
    lines = []
    for kind in kinds or series_needed(spans[0].unit):
        values: list[Fraction | None] = [None] * len(slots)
        for span in spans:
            unit = span.unit
            factor = Fraction(unit.meter_factor if kind in _METERED else 1)
            if kind in _METERED and unit.kind == UnitKind.LOAD:
                factor /= 1 - Fraction(given(unit.loss_rate))
            for number, kwh in zip(span.slots, context.meters.kwh(kind, unit.id, span.slots), strict=True):
                values[number - slots.start] = kwh and kwh * factor
        lines.append((SERIES_LABELS[kind], values))
    return Chart(slots.start, lines, [number for number in marked if number in slots])
