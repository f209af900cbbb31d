"""What recording some values would change. An empty slot leaves the stored value as it is."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from billing.metering.models import MarketDay
from billing.metering.selectors.series import aligned, latest_series, market_days, select_rows
from contracts.registry.models import Contract
from contracts.terms.records import MarketPrice
from contracts.terms.series import MISSING, Series


@dataclass(frozen=True)
class SeriesChange:
    """The days as they would be and, row for row, the values and revision that are stored. A new day's revision is 0."""

    after: Series
    before: NDArray[np.int64]
    revision: NDArray[np.int32]

    @property
    def changed(self) -> NDArray[np.bool_]:
        return np.asarray((self.after.wh != self.before).any(axis=1))

    @property
    def replaced(self) -> NDArray[np.bool_]:
        """For each day, whether a stored value changes. Filling empty slots does not count."""
        return np.asarray(((self.after.wh != self.before) & (self.before != MISSING)).any(axis=1))


def series_change(contract: Contract, kind: str, source: str, series: Series) -> SeriesChange:
    series = select_rows(series, (series.wh != MISSING).any(axis=1))
    if not len(series.day):
        return SeriesChange(series, series.wh, series.day)
    first_day, last_day = day_span(series.day)
    before, revision = aligned(series, latest_series(contract, kind, first_day, last_day, source, series.units))
    wh = np.where(series.wh == MISSING, before, series.wh)
    return SeriesChange(Series(series.units, series.unit_index, series.day, wh), before, revision)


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
