"""What recording some values would change. An empty slot leaves the stored value as it is."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from billing.metering.models import MarketDay
from billing.metering.selectors.series import aligned, last_batch_of, latest_series, market_days, with_values
from contracts.registry.models import Contract
from contracts.terms.records import MarketPrice
from contracts.terms.series import MISSING, Series


@dataclass(frozen=True)
class SeriesChange:
    """The days as they would be and, row for row, the values and revision that are stored. A new day's revision is 0."""

    after: Series
    before: NDArray[np.int64]
    revision: NDArray[np.int32]
    last_batch: int | None = None  # the contract's when the stored values were read; with a later one, read them again

    @cached_property
    def changed(self) -> NDArray[np.bool_]:
        return np.asarray((self.after.wh != self.before).any(axis=1))

    @cached_property
    def replaced(self) -> NDArray[np.bool_]:
        """For each day, whether a stored value changes. Filling empty slots does not count."""
        return np.asarray(((self.after.wh != self.before) & (self.before != MISSING)).any(axis=1))

    @cached_property
    def completes(self) -> NDArray[np.int8]:
        """For each day, `SeriesDay.completes`."""
        return (self.after.wh != MISSING).all(axis=1).astype(np.int8) - (self.before != MISSING).all(axis=1)


def series_change(contract: Contract, kind: str, source: str, series: Series) -> SeriesChange:
    """Compare values with those stored. It needs no lock: a writer checks `last_batch` once it has one."""
    last_batch, series = last_batch_of(contract), with_values(series)
    if not len(series.day):
        return SeriesChange(series, series.wh, series.day, last_batch)
    first_day, last_day = day_span(series.day)
    before, revision = aligned(series, latest_series(contract, kind, first_day, last_day, source, series.units))
    wh = np.where(series.wh == MISSING, before, series.wh) if revision.any() else series.wh
    return SeriesChange(Series(series.units, series.unit_index, series.day, wh), before, revision, last_batch)


def first_values(series: Series) -> SeriesChange:
    """The change for a contract that has no values yet."""
    series = with_values(series)
    return SeriesChange(series, np.broadcast_to(MISSING, series.wh.shape), np.zeros(len(series.day), np.int32))


def day_span(days: NDArray[np.int32]) -> tuple[date, date]:
    return date.fromordinal(days.min()), date.fromordinal(days.max())


@dataclass(frozen=True)
class MarketChange:
    days: list[MarketDay]  # new revisions, not saved
    replaced: set[date]
    unchanged: int


def market_change(contract: Contract, prices: Iterable[MarketPrice]) -> MarketChange:
    stored = market_days(contract)
    merged: dict[date, list[list[str | None] | None]] = {}
    replaced = set()
    for price in prices:
        if price.day not in merged:
            merged[price.day] = list(stored[price.day].prices) if price.day in stored else [None] * 48
        pair = list(merged[price.day][price.slot - 1] or (None, None))
        for place, value in enumerate((price.area_price, price.avoidable_cost)):
            old = pair[place]
            if value is not None and (old is None or Decimal(old) != value):
                pair[place] = f"{value:f}"
                if old is not None:
                    replaced.add(price.day)
        merged[price.day][price.slot - 1] = pair
    days = [
        MarketDay(contract=contract, day=day, prices=slots, revision=stored[day].revision + 1 if day in stored else 1)
        for day, slots in sorted(merged.items())
        if day not in stored or slots != stored[day].prices
    ]
    return MarketChange(days, replaced, len(merged) - len(days))
