"""Triggers by which the database itself guards `Immutable` tables.

They are installed after every `migrate` rather than by a migration, because SQLite drops a table's triggers
whenever a migration rebuilds the table.
"""

from typing import Any

from django.apps import apps
from django.db import connections

from contracts.common.models import Immutable

REFUSAL = "immutable record: it cannot be changed or deleted"


def _sqlite(table: str) -> list[str]:
    return [
        f'CREATE TRIGGER IF NOT EXISTS "{table}_no_{event.lower()}" BEFORE {event} ON "{table}" '
        f"BEGIN SELECT RAISE(ABORT, '{REFUSAL}'); END"
        for event in ("UPDATE", "DELETE")
    ]


def _postgresql(table: str) -> list[str]:
    return [
        "CREATE OR REPLACE FUNCTION chosei_refuse() RETURNS trigger LANGUAGE plpgsql AS "
        f"$$ BEGIN RAISE EXCEPTION '{REFUSAL}' USING ERRCODE = 'integrity_constraint_violation'; END $$",
        f'CREATE OR REPLACE TRIGGER no_change BEFORE UPDATE OR DELETE ON "{table}" FOR EACH ROW EXECUTE FUNCTION chosei_refuse()',
        f'CREATE OR REPLACE TRIGGER no_truncate BEFORE TRUNCATE ON "{table}" EXECUTE FUNCTION chosei_refuse()',
    ]


def install(*, using: str = "default", **_signal: Any) -> None:
    connection = connections[using]
    statements = {"sqlite": _sqlite, "postgresql": _postgresql}[connection.vendor]
    guarded = {model._meta.db_table for model in apps.get_models() if issubclass(model, Immutable)}
    with connection.cursor() as cursor:
        for table in sorted(guarded.intersection(connection.introspection.table_names(cursor))):
            for statement in statements(table):
                cursor.execute(statement)
