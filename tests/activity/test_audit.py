from decimal import Decimal

import pytest
from django.db import IntegrityError, connection, transaction

from contracts.activity.models import AuditEntry
from contracts.activity.selectors.audit import chain_faults
from contracts.activity.services.audit import Entries, log
from contracts.terms.text import msg
from tests.support import jst, make_contract


@pytest.fixture
def entries(world):
    contract = make_contract(world)
    return [log(world.clerk, msg("変更"), contract, contract=contract, after={"step": step}) for step in range(3)]


def as_the_databases_owner(statement):
    table = AuditEntry._meta.db_table
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            for event in ("update", "delete"):
                cursor.execute(f"DROP TRIGGER {table}_no_{event}")
        else:
            cursor.execute(f"SET CONSTRAINTS ALL IMMEDIATE; DROP TRIGGER no_change ON {table}")
        cursor.execute(statement.format(table))


@pytest.mark.parametrize("attempt", [lambda rows: rows.update(actor_name="x"), lambda rows: rows.delete()])
def test_the_database_refuses_to_change_the_log(entries, attempt):
    with pytest.raises(IntegrityError, match="immutable"), transaction.atomic():
        attempt(AuditEntry.objects.all())
    assert list(chain_faults()) == []


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE {} SET actor_name = 'x' WHERE position = 2",
        "DELETE FROM {} WHERE position = 2",
        "DELETE FROM {} WHERE position = 3",
        "DELETE FROM {}",
    ],
)
def test_the_chain_shows_tampering(entries, statement):
    as_the_databases_owner(statement)
    assert list(chain_faults())


def test_entries_written_together_are_those_that_log_writes(world, entries):
    contract, at, source = entries[0].contract, jst("2023-07-01 09:00:00.25"), '表 "1"\\.csv'
    unit = contract.units.get()

    def steps(source):
        yield msg("取込（%(source)s）", source=source), unit, {}
        yield (
            msg("変更"),
            unit,
            {"before": {"z": 1, "a": "旧\n"}, "after": {"z": 2, "a": source, "b": [Decimal("1.50")]}},
        )
        yield msg("変更"), contract, {"company": world.provider, "after": {}}

    together = Entries(world.operator, contract, at)
    for action, subject, more in steps(together.source):
        together.add(action, subject, **more)
    for action, subject, more in steps(source):  # the chain grows between making them ready and saving them
        log(world.operator, action, subject, contract=contract, at=at, **more)
    together.save(source)
    log(world.clerk, msg("変更"), contract, contract=contract)

    rows = list(AuditEntry.objects.order_by("pk").values())
    assert [row.pop("position") for row in rows] == list(range(1, 11))
    rows = [{name: value for name, value in row.items() if name not in ("id", "digest")} for row in rows]
    assert rows[6:9] == rows[3:6]
    assert list(chain_faults()) == []


def test_both_parties_and_nobody_else_read_a_contracts_log(world, entries):
    contract = entries[0].contract
    log(world.finance, msg("ダウンロード"), contract, contract=contract, company=world.tso, after={})
    people = (world.clerk, world.operator, world.rival_operator, world.other_clerk)
    assert [AuditEntry.objects.visible_to(person).count() for person in people] == [4, 3, 0, 0]
