"""Writes new revisions into the tables. The caller holds the lock, and logs."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np
from django.db import connection
from django.db.models import Count, Q
from django.utils.translation import gettext as _
from numpy.typing import NDArray

from billing.metering.models import PACKED, Batch, MarketDay, SeriesCount, SeriesDay
from billing.metering.rules.changes import SeriesChange
from billing.metering.rules.errors import UnknownUnit
from contracts.common.progress import step

_COLUMNS = ("contract_id", "unit_id", "source", "kind", "day", "revision", "packed", "completes", "batch_id")
_AT_ONCE = 10_000  # rows

Row = tuple[int | str | bytes | date | None, ...]
Counted = tuple[str, str, date]  # a source, a kind and a month's first day


def append_series(batch: Batch, source: str, kind: str, change: SeriesChange) -> None:
    after, rows, source, kind = change.after, np.flatnonzero(change.changed), str(source), str(kind)
    ids = dict(batch.contract.units.values_list("code", "pk"))
    if unknown := sorted({after.units[index] for index in np.unique(after.unit_index).tolist()} - ids.keys()):
        raise UnknownUnit(_("設備「%(name)s」はこの契約にありません。") % {"name": unknown[0]})
    unit_ids = np.array([ids.get(code, 0) for code in after.units], np.int64)
    dates = {day: date.fromordinal(day) for day in np.unique(after.day).tolist()}
    stored = {day: connection.ops.adapt_datefield_value(each) for day, each in dates.items()}

    def values(part: NDArray[np.intp]) -> Iterator[Row]:
        return zip(
            repeat(batch.contract_id),
            unit_ids[after.unit_index[part]].tolist(),
            repeat(source),
            repeat(kind),
            map(stored.__getitem__, after.day[part].tolist()),
            (change.revision[part] + 1).tolist(),
            np.frombuffer(after.wh[part].astype(PACKED, copy=False).tobytes(), f"V{48 * PACKED.itemsize}").tolist(),
            change.completes[part].tolist(),
            repeat(batch.pk),
        )

    def by_month(part: list[int]) -> Counter[Counted]:
        return Counter(map({day: (source, kind, each.replace(day=1)) for day, each in dates.items()}.__getitem__, part))

    if not SeriesCount.objects.filter(contract=batch.contract_id).exists():
        count_stored(batch.contract_id)
    for start in range(0, len(rows), _AT_ONCE):
        step(_("計量値を保存しています"), start, len(rows))
        _insert(values(rows[start : start + _AT_ONCE]))
    new = rows[change.revision[rows] == 0]
    _add_counts(batch.contract_id, by_month(after.day[new].tolist()), by_month(after.day[rows].tolist()))


def _insert(rows: Iterable[Row]) -> None:
    """Write straight into the table: building a model for each of a month's 62,000 rows takes longer than that."""
    target = f"{SeriesDay._meta.db_table} ({', '.join(_COLUMNS)})"
    with connection.cursor() as cursor:
        if connection.vendor != "postgresql":
            cursor.executemany(f"INSERT INTO {target} VALUES ({', '.join(['%s'] * len(_COLUMNS))})", list(rows))
            return
        fields: list[Any] = [SeriesDay._meta.get_field(name) for name in _COLUMNS]

        def copy_rows(sql: str, *_rest: object) -> None:
            with connection.wrap_database_errors, cursor.copy(sql) as copy:
                copy.set_types([field.db_type(connection).partition("(")[0] for field in fields])
                for row in rows:
                    copy.write_row(row)

        # Django passes only its own statements through the wrappers, by which a transaction gives way to a bid.
        run: Any = copy_rows
        for wrapper in reversed(connection.execute_wrappers):
            run = partial(wrapper, run)
        run(f"COPY {target} FROM STDIN (FORMAT BINARY)", None, True, {"connection": connection, "cursor": cursor})


def count_stored(contract_id: int) -> None:
    """Make the counts of a contract that has none, from whatever rows were put into the table by other means."""
    days: Counter[Counted] = Counter()
    revisions: Counter[Counted] = Counter()
    by_day = SeriesDay.objects.filter(contract=contract_id).values_list("source", "kind", "day")
    for source, kind, day, first, every in by_day.annotate(first=Count("pk", filter=Q(revision=1)), every=Count("pk")):
        days[source, kind, day.replace(day=1)] += first
        revisions[source, kind, day.replace(day=1)] += every
    _add_counts(contract_id, days, revisions)


def _add_counts(contract_id: int, days: Counter[Counted], revisions: Counter[Counted]) -> None:
    if not revisions:
        return
    own = SeriesCount.objects.filter(contract=contract_id, month__in={month for _source, _kind, month in revisions})
    counts = {(each.source, each.kind, each.month): (each.days, each.revisions) for each in own}
    rows = []
    for key in revisions:
        (source, kind, month), before = key, counts.get(key, (0, 0))
        totals = {"days": before[0] + days[key], "revisions": before[1] + revisions[key]}
        rows.append(SeriesCount(contract_id=contract_id, source=source, kind=kind, month=month, **totals))
    SeriesCount.objects.bulk_create(
        rows,
        update_conflicts=True,
        unique_fields=["contract", "source", "kind", "month"],
        update_fields=["days", "revisions"],
    )


def append_market_days(days: list[MarketDay], batch: Batch) -> None:
    for day in days:
        day.batch = batch
    MarketDay.objects.bulk_create(days)
