"""Stored values as settlement takes them. Callers pass a contract that the person may see."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import numpy as np
from django.core.exceptions import EmptyResultSet
from django.db import connection
from django.db.models import Max, QuerySet
from numpy.typing import NDArray

from billing.metering.models import METERED, PACKED, MarketDay, SeriesDay
from contracts.parties.models import Side
from contracts.registry.models import Contract
from contracts.terms.records import MarketPrice
from contracts.terms.series import MISSING, Series, SeriesKind

_DAYS = 1 << 20  # above any date's ordinal
_FEW_UNITS = 500  # more than these are quicker to read all than to name


def stored_days(contract: Contract, first_day: date, last_day: date, source: str = Side.TSO) -> QuerySet[SeriesDay]:
    return SeriesDay.objects.filter(contract=contract, source=source, day__range=(first_day, last_day))


def last_batch_of(contract: Contract) -> int:
    """Every write of a contract's values makes a batch under its lock, so this changes whenever they do."""
    return contract.meter_batches.aggregate(last=Max("pk"))["last"] or 0


def latest_series(
    contract: Contract, kind: str, first_day: date, last_day: date, source: str, units: Collection[str] | None = None
) -> Series:
    """The last revision of each unit-day in order of unit and day, withdrawn days included."""
    ids = dict(contract.units.values_list("code", "pk"))
    codes = sorted(ids if units is None else ids.keys() & set(units))
    stored = stored_days(contract, first_day, last_day, source).filter(kind=kind)
    if len(codes) < min(len(ids), _FEW_UNITS):
        stored = stored.filter(unit__in=[ids[code] for code in codes])
    found = _fetch(stored)
    owners, days, revisions, packed = zip(*found, strict=True) if found else ((), (), (), ())
    place = defaultdict(lambda: -1, {ids[code]: index for index, code in enumerate(codes)})
    unit_index, day, revision = (
        np.fromiter(column, np.int32, len(found))
        for column in (map(place.__getitem__, owners), map(date.toordinal, days), revisions)
    )
    order = np.lexsort((revision, day, unit_index))
    order = order[unit_index[order] >= 0]
    keys = unit_index[order].astype(np.int64) * _DAYS + day[order]
    last = order[np.diff(keys, append=-1) != 0]
    wh = np.frombuffer(b"".join(map(packed.__getitem__, last.tolist())), PACKED).reshape(-1, 48)
    return Series(tuple(codes), unit_index[last], day[last], wh, revision[last])


def _fetch(days: QuerySet[SeriesDay]) -> list[tuple[int, date, int, bytes]]:
    """PostgreSQL is asked for binary rows: by default it spells each byte of the values as two characters."""
    rows = days.values_list("unit_id", "day", "revision", "packed")
    if connection.vendor != "postgresql":
        return list(rows)  # type: ignore[arg-type]
    from psycopg import Cursor

    try:
        sql, params = rows.query.sql_with_params()
    except EmptyResultSet:
        return []
    connection.ensure_connection()
    with connection.wrap_database_errors, Cursor(connection.connection) as cursor:
        return cursor.execute(sql, params, binary=True, prepare=False).fetchall()


def series_for(
    contract: Contract,
    kind: str,
    first_day: date,
    last_day: date,
    *,
    source: str = Side.TSO,
    units: Collection[str] | None = None,
) -> Series:
    """The values in force on those days, with their revisions. `source="provider"` gives the provider's own."""
    series = latest_series(contract, kind, first_day, last_day, source, units)
    return with_values(series)


def with_values(series: Series) -> Series:
    """The unit-days that have a value in any slot."""
    kept = (series.wh != MISSING).any(axis=1)
    return series if kept.all() else select_rows(series, kept)


def select_rows(series: Series, rows: NDArray[np.bool_] | NDArray[np.intp] | slice) -> Series:
    """The unit-days that a mask, an array of indexes or a slice picks out."""
    revision = None if series.revision is None else series.revision[rows]
    return Series(series.units, series.unit_index[rows], series.day[rows], series.wh[rows], revision)


def aligned(series: Series, other: Series) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """`other`'s values and revisions for each row of `series`: `MISSING` and 0 where it has no such row."""
    wh, revision = np.full(series.wh.shape, MISSING, np.int64), np.zeros(len(series.day), np.int32)
    if len(other.day):
        place = {code: index for index, code in enumerate(other.units)}
        wanted = (
            np.array([place.get(code, -1) for code in series.units], np.int64)[series.unit_index] * _DAYS + series.day
        )
        keys = other.unit_index.astype(np.int64) * _DAYS + other.day
        order = np.argsort(keys)
        rows = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
        found = keys[rows] == wanted
        wh[found] = other.wh[rows[found]]
        if other.revision is not None:
            revision[found] = other.revision[rows[found]]
    return wh, revision


def series_by_provider(contract: Contract, kind: str, first_day: date, last_day: date) -> Series:
    """The TSO's series with the provider's own value wherever it has one: settle on it to price the differences."""
    official = series_for(contract, kind, first_day, last_day)
    own, _revision = aligned(official, series_for(contract, kind, first_day, last_day, source=Side.PROVIDER))
    return Series(official.units, official.unit_index, official.day, np.where(own == MISSING, official.wh, own))


@dataclass(frozen=True, slots=True)
class SlotDifference:
    kind: SeriesKind
    unit: str
    day: date
    slot: int
    tso_wh: int | None
    provider_wh: int


@dataclass(frozen=True)
class Comparison:
    """Slots in which the provider's own value is not the TSO's, made only as they are asked for."""

    compared: int  # slots for which the provider has a value
    parts: list[tuple[SeriesKind, Series, NDArray[np.int64], NDArray[np.intp]]]

    def __len__(self) -> int:
        return sum(len(places) for *_rest, places in self.parts)

    def __getitem__(self, wanted: slice) -> list[SlotDifference]:
        start, stop, _step = wanted.indices(len(self))
        found = []
        for kind, own, official, places in self.parts:
            for row, slot in places[max(start, 0) : max(stop, 0)].tolist():
                tso_wh = None if official[row, slot] == MISSING else int(official[row, slot])
                unit, day = own.units[own.unit_index[row]], date.fromordinal(own.day[row])
                found.append(SlotDifference(kind, unit, day, slot + 1, tso_wh, int(own.wh[row, slot])))
            start, stop = start - len(places), stop - len(places)
        return found


def differences(contract: Contract, first_day: date, last_day: date) -> Comparison:
    """Compare the provider's values with the TSO's. Slice the result: `differences(...)[:]` lists every difference."""
    compared, parts = 0, []
    for kind in METERED:
        own = series_for(contract, kind, first_day, last_day, source=Side.PROVIDER)
        if len(own.day):
            official, _revision = aligned(own, series_for(contract, kind, first_day, last_day))
            given = own.wh != MISSING
            compared += int(given.sum())
            parts.append((SeriesKind(kind), own, official, np.argwhere(given & (own.wh != official))))
    return Comparison(compared, parts)


def market_days(contract: Contract, first_day: date = date.min, last_day: date = date.max) -> dict[date, MarketDay]:
    rows = MarketDay.objects.filter(contract=contract, day__range=(first_day, last_day))
    return {row.day: row for row in rows.order_by("day", "revision")}


def market_prices_for(contract: Contract, first_day: date = date.min, last_day: date = date.max) -> list[MarketPrice]:
    def exact(price: str | None) -> Decimal | None:
        return None if price is None else Decimal(price)

    return [
        MarketPrice(day=day, slot=slot, area_price=exact(pair[0]), avoidable_cost=exact(pair[1]))
        for day, row in market_days(contract, first_day, last_day).items()
        for slot, pair in enumerate(row.prices, 1)
        if pair
    ]
