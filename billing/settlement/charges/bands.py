"""Price a unit's adjustment energy through its output bands, quickly, in numpy integers.

Energy is summed per band first and only then multiplied by a price, in Python integers. Where even the sums could
pass 64 bits, the same code runs on arrays of Python integers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from billing.settlement.context import Context, Span, given
from billing.settlement.inputs import Unit
from billing.settlement.meters import WH_PER_KWH
from contracts.terms.provisions import UnitKind
from contracts.terms.records import Band, PriceSheet
from contracts.terms.series import SeriesKind

Integers = NDArray[Any]
Timeline = Sequence[tuple[int, PriceSheet | None]]
SEN_PER_YEN = 100
_ROOM = 2**62


@dataclass(frozen=True, slots=True)
class PricedEnergy:
    """An amount of energy and what it costs. Neither is negative."""

    kwh: Fraction
    yen: Fraction

    def __add__(self, other: "PricedEnergy") -> "PricedEnergy":
        return PricedEnergy(self.kwh + other.kwh, self.yen + other.yen)


def series_needed(unit: Unit) -> list[SeriesKind]:
    return list(SeriesKind) if unit.kind == UnitKind.BATTERY else [SeriesKind.ACTUAL, SeriesKind.PLAN]


def widen(arrays: Sequence[Integers], multiplier: int) -> list[Integers]:
    """Convert the arrays to Python integers if their sum times `multiplier` might not fit 64 bits."""
    peak = max(max(int(array.max(initial=1)), -int(array.min(initial=0))) for array in arrays)
    fits = (peak + WH_PER_KWH) * multiplier * len(arrays) * len(arrays[0]) < _ROOM
    return [array if fits else array.astype(object) for array in arrays]


def round_half_up(values: Integers, divisor: int) -> Integers:
    """Divide by an even divisor and round to the nearest integer. A half goes away from zero."""
    return (values + divisor // 2 - (values < 0)) // divisor


def _adjustments(context: Context, span: Span) -> tuple[Integers, Integers, int]:
    """Each slot's planned output and its adjustment from that plan, then the scale of both.

    The scale is the number of units in 1 kWh, chosen so that every band edge is an integer.
    """
    unit = span.unit
    factor = Fraction(unit.meter_factor)
    if unit.kind == UnitKind.LOAD:
        factor /= 1 - Fraction(given(unit.loss_rate))
    recorded = context.meters.require(series_needed(unit), unit.id, span.slots)
    actual, plan, *demand = widen(recorded, 2 * max(factor.as_integer_ratio()))
    if demand:
        actual, plan = actual - demand[0], plan - demand[1]
    scale = 2 * WH_PER_KWH * factor.denominator
    point = plan * (2 * factor.denominator)
    change = actual * (2 * factor.numerator) - point
    if given(context.form.energy).rounds_slots:
        change = round_half_up(change, scale) * scale
    if unit.kind == UnitKind.LOAD:
        return np.zeros_like(point), -change, scale
    return point, change, scale


def price_span(
    context: Context, span: Span, overpowered: Sequence[int]
) -> tuple[PricedEnergy, PricedEnergy, PricedEnergy]:
    """Price a span's energy: upward at V1, downward at V2 and emergency at V4.

    `overpowered` holds the slots in which the TSO ordered an overpower run.
    """
    unit, slots = span.unit, span.slots
    point, change, scale = _adjustments(context, span)
    timeline = context.sheets.timeline(unit.id, slots)
    rise = np.maximum(change, 0)
    fall = rise - change

    top = point + rise
    emergency = emergency_sen = 0
    for number in overpowered:
        offset = number - slots.start
        if number in slots and rise[offset] and (sheet := context.sheets.for_slot(unit.id, number)) and sheet.v4:
            above = max(0, int(top[offset]) - max(int(point[offset]), _edge(sheet.v4.lower, scale)))
            top[offset] -= above
            emergency += above
            emergency_sen += above * _sen(sheet.v4.price)

    def price(
        kind: str, bands_of: Callable[[PriceSheet], Sequence[Band]], low: Integers, high: Integers
    ) -> PricedEnergy:
        energy, sen, unpriced = _through_bands(timeline, bands_of, low, high, scale)
        context.sheets.note_gaps(unit.id, kind, (slots.start + offset for offset in unpriced))
        return PricedEnergy(Fraction(energy, scale), Fraction(sen, scale * SEN_PER_YEN))

    bottom = point if unit.kind == UnitKind.LOAD else point - fall
    return (
        price("V1", lambda sheet: sheet.v1, point, top),
        price("V2", lambda sheet: sheet.v2, bottom, bottom + fall),
        PricedEnergy(Fraction(emergency, scale), Fraction(emergency_sen, scale * SEN_PER_YEN)),
    )


def _through_bands(
    timeline: Timeline, bands_of: Callable[[PriceSheet], Sequence[Band]], low: Integers, high: Integers, scale: int
) -> tuple[int, int, list[int]]:
    """Price each slot's output between `low` and `high`.

    Returns the energy, its cost in sen, and the offsets of the slots that have no price. All the energy pays the
    lowest band's price, and what lies above each edge also pays the rise in price at that edge.
    """
    offsets = [offset for offset, _ in timeline]
    energies = np.add.reduceat(high - low, offsets).tolist()
    above: dict[tuple[Decimal, ...], list[list[int]]] = {}
    sen, unpriced = 0, []
    for index, (offset, sheet) in enumerate(timeline):
        if not energies[index]:
            continue
        bands = bands_of(sheet) if sheet else ()
        if not bands:
            stop = offsets[index + 1] if index + 1 < len(offsets) else len(low)
            unpriced += (offset + np.flatnonzero((high - low)[offset:stop])).tolist()
            continue
        lowers = tuple([band.lower for band in bands[1:]])
        if lowers not in above:
            above[lowers] = _energy_above([_edge(lower, scale) for lower in lowers], low, high, offsets)
        previous = 0
        for band, energy in zip(bands, (energies[index], *above[lowers][index]), strict=True):
            price = _sen(band.price)
            sen += energy * (price - previous)
            previous = price
    return sum(energies), sen, unpriced


def _energy_above(edges: list[int], low: Integers, high: Integers, offsets: list[int]) -> list[list[int]]:
    """For each part of the timeline, the energy that lies above each edge."""
    if low.dtype != object:
        edges = [max(-_ROOM, min(edge, _ROOM)) for edge in edges]
    column = np.array(edges, low.dtype)[:, None]
    return np.add.reduceat(np.maximum(high, column) - np.maximum(low, column), offsets, axis=1).T.tolist()


@lru_cache(4096)
def _edge(kw: Decimal, scale: int) -> int:
    return int(Fraction(kw) * scale / 2)


@lru_cache(65536)
def _sen(price: Decimal) -> int:
    return int(price * SEN_PER_YEN)
