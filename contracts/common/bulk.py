"""Writing many rows in two steps, so that a lock is held only for the second.

`add` turns a record into the database's values, which is most of the work and needs no lock. `save` then sends them all
in one statement. Neither calls a model's `save` or a field's `pre_save`.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial
from operator import attrgetter
from typing import Any, Generic, TypeVar

from django.db import DEFAULT_DB_ALIAS, connection, connections, models

M = TypeVar("M", bound=models.Model)
Row = list[Any]

# The database takes these fields' values as they are.
_PLAIN = (models.CharField, models.TextField, models.BooleanField, models.IntegerField, models.ForeignKey)


class Additions(Generic[M]):
    """New records of one model. Saving gives each its id."""

    def __init__(self, model: type[M]) -> None:
        self._model = model
        self._names = [field.attname for field in model._meta.concrete_fields if not field.primary_key]
        self._row_of = _row_maker(model, self._names)
        self._rows: list[Row] = []
        self.records: list[M] = []

    def add(self, record: M) -> None:
        self.records.append(record)
        self._rows.append(self._row_of(record))

    def substitute(self, name: str, old: object, new: object) -> None:
        """Give a text field another value wherever it has that one."""
        index = self._names.index(name)
        for record, row in zip(self.records, self._rows, strict=True):
            if row[index] == old:
                row[index] = new
                setattr(record, name, new)

    def save(self) -> None:
        for record, pk in zip(self.records, insert(self._model, self._names, self._rows), strict=True):
            record.pk, record._state.adding, record._state.db = pk, False, DEFAULT_DB_ALIAS


class Changes(Generic[M]):
    """Stored records of one model, of which the fields `names` are to be saved. None may be a JSON or a binary field."""

    def __init__(self, model: type[M], names: Sequence[str]) -> None:
        self._model, self._names = model, names
        self._row_of = _row_maker(model, names)
        self._rows: dict[int, Row] = {}
        self.records: dict[int, M] = {}

    def add(self, record: M) -> None:
        self.records[record.pk], self._rows[record.pk] = record, self._row_of(record)

    def save(self) -> None:
        _update(self._model, self._names, self._rows)


def _row_maker(model: type[models.Model], names: Sequence[str]) -> Callable[[models.Model], Row]:
    """A function that gives a record's values of those fields, of which there are two or more."""
    read, database = attrgetter(*names), connections[DEFAULT_DB_ALIAS]
    converters: list[tuple[int, Callable[[Any], Any]]] = []
    for index, field in enumerate(_fields(model, names)):
        if isinstance(field, models.JSONField):
            converters.append((index, partial(json.dumps, cls=field.encoder)))
        elif not isinstance(field, _PLAIN):  # times and figures repeat from row to row
            converters.append((index, lru_cache(maxsize=4096)(partial(field.get_db_prep_save, connection=database))))

    def row_of(record: models.Model) -> Row:
        row = list(read(record))
        for index, convert in converters:
            if row[index] is not None:
                row[index] = convert(row[index])
        return row

    return row_of


def insert(model: type[models.Model], names: Sequence[str], rows: Sequence[Row]) -> Sequence[int]:
    """Add the rows, and return their ids, which rise in the same order. Call it in a transaction."""
    assert connection.in_atomic_block
    if not rows:
        return ()
    table, columns = _table(model), ", ".join(["id", *_columns(model, names)])
    ids = _take_ids(model, len(rows))
    numbered = ((pk, *row) for pk, row in zip(ids, rows, strict=True))
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            with connection.wrap_database_errors, cursor.copy(f"COPY {table} ({columns}) FROM STDIN") as copy:
                for row in numbered:
                    copy.write_row(row)
        else:
            cursor.executemany(f"INSERT INTO {table} ({columns}) VALUES (%s{', %s' * len(names)})", list(numbered))
    return ids


def _update(model: type[models.Model], names: Sequence[str], rows: dict[int, Row]) -> None:
    """Set those fields of stored rows. `rows` holds the values by each row's id."""
    if not rows:
        return
    table, columns = _table(model), _columns(model, names)
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            given = [dict(zip(("id", *names), (pk, *row), strict=True)) for pk, row in rows.items()]
            cursor.execute(
                f"UPDATE {table} SET {', '.join(f'{column} = given.{column}' for column in columns)} "
                f"FROM json_populate_recordset(NULL::{table}, %s) given WHERE {table}.id = given.id",
                [json.dumps(given, default=str)],
            )
        else:
            settings = ", ".join(f"{column} = %s" for column in columns)
            cursor.executemany(f"UPDATE {table} SET {settings} WHERE id = %s", [(*row, pk) for pk, row in rows.items()])


def _fields(model: type[models.Model], names: Iterable[str]) -> list[Any]:
    return [model._meta.get_field(name) for name in names]


def _table(model: type[models.Model]) -> str:
    return connection.ops.quote_name(model._meta.db_table)


def _columns(model: type[models.Model], names: Iterable[str]) -> list[str]:
    return [connection.ops.quote_name(field.column) for field in _fields(model, names)]


def _take_ids(model: type[models.Model], count: int) -> Sequence[int]:
    """Ids that no row has ever had. On SQLite they stay free because a transaction holds the write lock."""
    table = model._meta.db_table
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("SELECT pg_get_serial_sequence(%s, 'id')", [table])
            cursor.execute("SELECT nextval(%s::regclass) FROM generate_series(1, %s)", [cursor.fetchone()[0], count])
            return sorted(pk for (pk,) in cursor.fetchall())
        cursor.execute("SELECT COALESCE(MAX(seq), 0) FROM sqlite_sequence WHERE name = %s", [table])
        last = cursor.fetchone()[0]
        return range(last + 1, last + 1 + count)
