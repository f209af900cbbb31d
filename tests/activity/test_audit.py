import pytest
from django.db import IntegrityError, connection, transaction

from contracts.activity.models import AuditEntry
from contracts.activity.selectors.audit import chain_faults
from contracts.activity.services.audit import log
from contracts.terms.text import msg
from tests.support import make_contract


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


def test_both_parties_and_nobody_else_read_a_contracts_log(world, entries):
    contract = entries[0].contract
    log(world.finance, msg("ダウンロード"), contract, contract=contract, company=world.tso, after={})
    people = (world.clerk, world.operator, world.rival_operator, world.other_clerk)
    assert [AuditEntry.objects.visible_to(person).count() for person in people] == [4, 3, 0, 0]
