import logging
from datetime import date

import pytest
from django.db import OperationalError
from django.urls import reverse

from contracts.common import agenda
from contracts.common.containment import contained, passed_over
from contracts.common.lists import Column
from contracts.registry.api.serializers import ContractSerializer
from contracts.terms.text import msg
from tests import support

pytestmark = pytest.mark.bad_records


def test_the_loop_goes_on_and_the_fault_is_logged_and_named(caplog):
    shares = []
    with passed_over() as missing:
        for parts in (2, 0, 4):
            with contained(f"row {parts}"):
                shares.append(100 // parts)
    assert (shares, missing) == ([50, 25], ["row 0"])
    assert [(each.levelno, each.exc_info[0]) for each in caplog.records] == [(logging.ERROR, ZeroDivisionError)]


def test_a_database_that_is_down_is_no_records_fault():
    with pytest.raises(OperationalError), contained("row"):
        raise OperationalError


def test_the_home_page_keeps_the_other_work_and_says_that_some_is_missing(world, client_of, monkeypatch):
    def failing(user, now):
        yield agenda.Todo(key="first", title=msg("最初の用事"), url="/", due=date.max)
        raise OverflowError

    def sound(user, now):
        yield agenda.Todo(key="second", title=msg("次の用事"), url="/")

    monkeypatch.setattr(agenda.todo_sources, "function", lambda: (failing, sound))
    page = client_of(world.operator).get(reverse("home")).text
    assert all(text in page for text in ("最初の用事", "次の用事", "表示できない項目があります"))


@pytest.fixture
def contracts(world):
    return [support.make_contract(world, "chugoku-i-frequency", number=number) for number in ("GOOD-1", "BAD-2")]


@pytest.mark.parametrize("query", ["", "?export=csv"])
def test_a_list_shows_a_cell_that_cannot_be_read_as_such(world, contracts, client_of, monkeypatch, query):
    def read(column, row, sound=Column.read):
        return 1 // 0 if row.number == "BAD-2" and column.value != "number" else sound(column, row)

    monkeypatch.setattr(Column, "read", read)
    text = client_of(world.clerk).get(reverse("registry:contracts") + query).content.decode()
    assert all(each in text for each in ("GOOD-1", "BAD-2", "表示できません"))


def test_the_api_lists_an_unreadable_record_by_its_id(world, contracts, client_of, monkeypatch):
    def write(serializer, row, sound=ContractSerializer.to_representation):
        return 1 // 0 if row.number == "BAD-2" else sound(serializer, row)

    monkeypatch.setattr(ContractSerializer, "to_representation", write)
    rows = {row["id"]: row for row in client_of(world.clerk).get("/api/v1/contracts/").json()["results"]}
    assert rows[contracts[0].pk]["number"] == "GOOD-1"
    assert rows[contracts[1].pk]["error"]["code"] == "unreadable"
