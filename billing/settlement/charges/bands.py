"""Price units' adjustment energy through their output bands, quickly, in numpy integers.

The slots of several spans are laid end to end and worked on together. Energy is summed per band first and only then
multiplied by a price, in Python integers. Where even the sums could pass 64 bits, the same code runs on arrays of
Python integers.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, chain, pairwise
from operator import attrgetter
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
_LOWER, _PRICE = attrgetter("lower"), attrgetter("price")
_AT_ONCE = 16  # spans: a month of this many stays in the processor's cache


@dataclass(frozen=True, slots=True)
class PricedEnergy:
    """An amount of energy and what it costs. Neither is negative."""

    kwh: Fraction
    yen: Fraction

    def __add__(self, other: "PricedEnergy") -> "PricedEnergy":
        return PricedEnergy(self.kwh + other.kwh, self.yen + other.yen) if other.kwh else self


SpanEnergy = tuple[PricedEnergy, PricedEnergy, PricedEnergy]  # upward at V1, downward at V2 and emergency at V4
_NONE = PricedEnergy(Fraction(0), Fraction(0))


def series_needed(unit: Unit) -> list[SeriesKind]:
    return list(SeriesKind) if unit.kind == UnitKind.BATTERY else [SeriesKind.ACTUAL, SeriesKind.PLAN]


def widen(arrays: Sequence[Integers], multiplier: int, longest_sum: int | None = None) -> list[Integers]:
    """Convert the arrays to Python integers if their sum times `multiplier` might not fit 64 bits.

    `longest_sum` is the most values of an array that are ever added up, if not all.
    """
    peak = max(max(int(array.max(initial=1)), -int(array.min(initial=0))) for array in arrays)
    fits = (peak + WH_PER_KWH) * multiplier * len(arrays) * (longest_sum or len(arrays[0])) < _ROOM
    return [array if fits else array.astype(object) for array in arrays]


def round_half_up(values: Integers, divisor: int | Integers) -> Integers:
    """Divide by an even divisor and round to the nearest integer. A half goes away from zero."""
    return (values + divisor // 2 - (values < 0)) // divisor


def price_span(context: Context, span: Span, overpowered: Sequence[int]) -> SpanEnergy:
    """Price one span's energy. `overpowered` holds the slots in which the TSO ordered an overpower run."""
    return next(price_spans(context, [span], {span.unit.id: overpowered}))


def price_spans(
    context: Context, spans: Sequence[Span], overpowered: Mapping[str, Sequence[int]]
) -> Iterator[SpanEnergy]:
    """Price each span's energy. `overpowered` holds each unit's slots of overpower runs."""
    for start in range(0, len(spans), _AT_ONCE):
        yield from _Batch(context, spans[start : start + _AT_ONCE]).price(overpowered)


class _Batch:
    """Some spans, with their slots end to end and cut into parts wherever the price sheet in force changes.

    A span's energy is counted in units of which its scale make 1 kWh, chosen so that every band edge is an integer.
    """

    def __init__(self, context: Context, spans: Sequence[Span]) -> None:
        self.context, self.spans = context, spans
        self.slots = [span.slots for span in spans]
        self.lengths = list(map(len, self.slots))
        self.places = [slice(*edges) for edges in pairwise(accumulate(self.lengths, initial=0))]
        self.factors = [_factor(span.unit) for span in spans]
        self.scales = [2 * WH_PER_KWH * denominator for _, denominator in self.factors]
        timelines = [context.sheets.timeline(span.unit.id, own) for span, own in zip(spans, self.slots, strict=True)]
        self.sheets = [sheet for timeline in timelines for _, sheet in timeline]
        self.owners = [index for index, timeline in enumerate(timelines) for _ in timeline]
        self.first_parts = list(accumulate(map(len, timelines[:-1]), initial=0))
        starts = [place.start + offset for place, own in zip(self.places, timelines, strict=True) for offset, _ in own]
        edges = np.array([*starts, self.places[-1].stop])
        self.starts, self.sizes = edges[:-1], edges[1:] - edges[:-1]

    def price(self, overpowered: Mapping[str, Sequence[int]]) -> Iterator[SpanEnergy]:
        point, change = self._adjustments()
        loads = [place for span, place in zip(self.spans, self.places, strict=True) if span.unit.kind == UnitKind.LOAD]
        for place in loads:  # a load rises by using less, and either way its bands count from 0
            point[place], change[place] = 0, -change[place]
        reached = point + change
        top, bottom, ceiling = np.maximum(point, reached), np.minimum(point, reached), point.copy() if loads else point
        for place in loads:
            bottom[place], ceiling[place] = 0, -bottom[place]
        emergencies = [
            self._take_emergency(index, overpowered.get(span.unit.id, ()), point, top)
            for index, span in enumerate(self.spans)
        ]
        up, no_v1 = self._through_bands([sheet.v1 if sheet else () for sheet in self.sheets], point, top)
        down, no_v2 = self._through_bands([sheet.v2 if sheet else () for sheet in self.sheets], bottom, ceiling)
        for index, span in enumerate(self.spans):
            for kind, unpriced in (("V1", no_v1), ("V2", no_v2)):
                self.context.sheets.note_gaps(span.unit.id, kind, unpriced.get(index, ()))
        return zip(up, down, emergencies, strict=True)

    def _adjustments(self) -> tuple[Integers, Integers]:
        """Each slot's planned output, and its adjustment from that plan."""
        actuals, plans = zip(*map(self._recorded, self.spans, self.slots), strict=True)
        joined = [np.concatenate(actuals), np.concatenate(plans)]
        actual, plan = widen(joined, 2 * max(map(max, self.factors)), max(self.lengths))

        def by_slot(values: list[int]) -> int | Integers:
            return values[0] if len(set(values)) == 1 else np.repeat(np.array(values, plan.dtype), self.lengths)

        point = plan * by_slot([2 * denominator for _, denominator in self.factors])
        change = actual * by_slot([2 * numerator for numerator, _ in self.factors]) - point
        if given(self.context.form.energy).rounds_slots:
            scale = by_slot(self.scales)
            change = round_half_up(change, scale) * scale
        return point, change

    def _recorded(self, span: Span, slots: range) -> Sequence[Integers]:
        """A span's actual and planned watt-hours. A battery's are net of its charging."""
        recorded = self.context.meters.require(series_needed(span.unit), span.unit.id, slots)
        if len(recorded) == 2:
            return recorded
        actual, plan, charged, planned = widen(recorded, 1)
        return actual - charged, plan - planned

    def _take_emergency(self, index: int, overpowered: Sequence[int], point: Integers, top: Integers) -> PricedEnergy:
        """Price what a span's overpower runs gave above V4's edge, and take it off `top`."""
        slots, scale, energy, sen = self.slots[index], self.scales[index], 0, 0
        for number in overpowered:
            sheet = self.context.sheets.for_slot(self.spans[index].unit.id, number) if number in slots else None
            if sheet and sheet.v4:
                place = self.places[index].start + number - slots.start
                above = max(0, int(top[place]) - max(int(point[place]), _edge(sheet.v4.lower, scale)))
                top[place] -= above
                energy += above
                sen += above * _sen(sheet.v4.price)
        return _priced(energy, sen, scale)

    def _through_bands(
        self, bands: Sequence[Sequence[Band]], low: Integers, high: Integers
    ) -> tuple[list[PricedEnergy], dict[int, list[int]]]:
        """Price each slot's output between `low` and `high`, through the bands of its part.

        Returns each span's energy, and by span the slots that have no price. All the energy pays the lowest band's
        price, and what lies above each edge also pays the rise in price at that edge.
        """
        counts = np.array(list(map(len, bands)))
        exists = np.arange(max(1, counts.max())) < counts[:, None]  # a row for each part, a column for each band
        edges, prices = np.zeros(exists.shape, low.dtype), np.zeros(exists.shape, object)
        every, scales = list(chain.from_iterable(bands)), np.array(self.scales, object)[self.owners].repeat(counts)
        edges[exists] = list(map(_edge if low.dtype == object else _bounded_edge, map(_LOWER, every), scales.tolist()))
        prices[exists] = list(map(_sen, map(_PRICE, every)))
        prices[:, 1:] = prices[:, 1:] - prices[:, :-1]

        tops = np.add.reduceat(high, self.starts)
        above = [tops - np.add.reduceat(low, self.starts)]
        for column in edges.T[1:]:
            edge = column.repeat(self.sizes)
            np.minimum(np.maximum(edge, low, out=edge), high, out=edge)
            above.append(tops - np.add.reduceat(edge, self.starts))
        costs = ((np.array(above).T * exists).astype(object) * prices).sum(axis=1)
        energies, sens = (np.add.reduceat(each, self.first_parts).tolist() for each in (above[0], costs))

        unpriced: dict[int, list[int]] = {}
        for part in np.flatnonzero(counts == 0).tolist():
            owner, own = self.owners[part], slice(self.starts[part], self.starts[part] + self.sizes[part])
            first = self.slots[owner].start + own.start - self.places[owner].start
            unpriced.setdefault(owner, []).extend((first + np.flatnonzero(high[own] - low[own])).tolist())
        return list(map(_priced, energies, sens, self.scales)), unpriced


def _factor(unit: Unit) -> tuple[int, int]:
    """What a metered value is multiplied by, as a ratio."""
    if unit.kind == UnitKind.LOAD:
        return (Fraction(unit.meter_factor) / (1 - Fraction(given(unit.loss_rate)))).as_integer_ratio()
    return unit.meter_factor.as_integer_ratio()


def _priced(energy: int, sen: int, scale: int) -> PricedEnergy:
    return PricedEnergy(Fraction(energy, scale), Fraction(sen, scale * SEN_PER_YEN)) if energy else _NONE


@lru_cache(4096)
def _edge(kw: Decimal, scale: int) -> int:
    return int(Fraction(kw) * scale / 2)


@lru_cache(4096)
def _bounded_edge(kw: Decimal, scale: int) -> int:
    """An edge that fits 64 bits, and lies on the same side of any output that does."""
    return max(-_ROOM, min(_edge(kw, scale), _ROOM))


@lru_cache(65536)
def _sen(price: Decimal) -> int:
    return int(price * SEN_PER_YEN)
