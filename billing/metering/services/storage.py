"""Writes new revisions into the tables. The caller holds the lock, and logs."""

from collections.abc import Iterable
from datetime import date

import numpy as np
from django.db import connection
from django.utils.translation import gettext as _

from billing.metering.models import PACKED, Batch, MarketDay, SeriesDay
from billing.metering.rules.changes import SeriesChange
from billing.metering.rules.errors import UnknownUnit
from contracts.terms.series import MISSING

_COLUMNS = ("contract_id", "unit_id", "source", "kind", "day", "revision", "packed", "completes", "batch_id")


def append_series(batch: Batch, source: str, kind: str, change: SeriesChange) -> None:
    after, rows = change.after, np.flatnonzero(change.changed)
    ids = dict(batch.contract.units.values_list("code", "pk"))
    if unknown := sorted({after.units[index] for index in np.unique(after.unit_index).tolist()} - ids.keys()):
        raise UnknownUnit(_("設備「%(name)s」はこの契約にありません。") % {"name": unknown[0]})
    completes = (after.wh != MISSING).all(axis=1).astype(np.int8) - (change.before != MISSING).all(axis=1)
    days = {day: date.fromordinal(day).isoformat() for day in np.unique(after.day).tolist()}
    packed = after.wh.astype(PACKED, copy=False)
    columns = (rows, after.unit_index[rows], after.day[rows], change.revision[rows] + 1, completes[rows])
    contract, source, kind = batch.contract_id, str(source), str(kind)
    _insert(
        (contract, ids[after.units[unit]], source, kind, days[day], revision, packed[row].tobytes(), whole, batch.pk)
        for row, unit, day, revision, whole in zip(*(column.tolist() for column in columns), strict=True)
    )


def _insert(rows: Iterable[tuple[int | str | bytes, ...]]) -> None:
    """Write straight into the table: building a model for each of a month's 62,000 rows takes longer than that."""
    target = f"{SeriesDay._meta.db_table} ({', '.join(_COLUMNS)})"
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            with connection.wrap_database_errors, cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        else:
            cursor.executemany(f"INSERT INTO {target} VALUES ({', '.join(['%s'] * len(_COLUMNS))})", list(rows))


def append_market_days(days: list[MarketDay], batch: Batch) -> None:
    for day in days:
        day.batch = batch
    MarketDay.objects.bulk_create(days)
