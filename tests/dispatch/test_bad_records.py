"""A stored record with an absurd date, or a contract that cannot be read, stops no page and no other to-do."""

from datetime import date

import pytest
from django.urls import reverse

from contracts.common.agenda import events_for, todos_for
from contracts.dispatch.models import Activation, Overpower, Start, Trade
from contracts.registry.models import Contract
from tests.dispatch.build import NOW, bid, issue, past, report, todos
from tests.support import api_client, jst, make_contract

pytestmark = pytest.mark.bad_records

WARNING = "表示できない項目があります"
SPANS = [
    ("0001-01-02 09:00", "0001-01-02 12:00"),
    ("1950-01-10 09:00", "2199-01-10 12:00"),
    ("2199-01-10 09:00", "2199-01-10 12:00"),
    ("9999-12-31 09:00", "9999-12-31 12:00"),
]


def opens(client, *urls):
    return [client.get(url).status_code for url in urls] == [200] * len(urls)


@pytest.mark.parametrize(("start", "end"), SPANS)
def test_an_activation_and_a_trade_in_an_absurd_year(world, winter, client_of, start, end):
    good, client = issue(world, winter), client_of(world.operator)
    span = {"start": jst(start), "end": jst(end)}
    bad = Activation.objects.create(contract=winter, serial=9, kind="market", status="recorded", **span)
    for day in (jst(end).date(), date(2024, 1, 10)):
        Trade.objects.create(contract=winter, day=day, slot=20, market="spot", bid_kwh=10**10, cleared_kwh=0)
    lists = [reverse(f"dispatch:{name}", args=[winter.pk]) for name in ("activations", "trades", "reports")]
    pages = [reverse("home"), reverse("dispatch:index"), good.get_absolute_url(), bad.get_absolute_url()]
    assert opens(client, *pages, *lists, *(f"{url}?export=csv" for url in lists[:2]))
    assert opens(api_client(world.operator), "/api/v1/activations/", "/api/v1/trades/")
    assert good.label in client.get(lists[0]).text
    assert "発動指令に応答する" in todos(world.operator)
    assert f"dispatch:activation:{good.pk}" in {event.key for event in events_for(world.operator, NOW)}


@pytest.mark.parametrize(("start", "end"), SPANS)
def test_a_start_and_an_overpower_run_in_an_absurd_year(world, thermal, client_of, start, end):
    unit = thermal.units.get(code="G1")
    rows = [
        Start.objects.create(unit=unit, stopped_at=jst(start), started_at=jst(end)),
        Overpower.objects.create(unit=unit, start=jst(start), end=jst(end)),
    ]
    lists = [reverse(f"dispatch:{name}", args=[thermal.pk]) for name in ("starts", "overpower")]
    assert opens(client_of(world.clerk), reverse("dispatch:index"), *lists, *(row.get_absolute_url() for row in rows))
    assert opens(api_client(world.clerk), "/api/v1/starts/", "/api/v1/overpower/")


def test_a_contract_that_cannot_be_read_leaves_the_others_todos(world, winter):
    bad = make_contract(world, "winter-supply", number="A-BAD", start=winter.start, end=winter.end)
    Contract.objects.filter(pk=bad.pk).update(terms={"price_cap": "?"})
    past(world, winter, kind="market")
    keys = {todo.key for todo in todos_for(world.operator, NOW)}
    assert {f"dispatch:trades:{winter.pk}:2024-01-10", "incomplete"} <= keys


@pytest.mark.parametrize(("name", "figure"), [("activations", "usage_of"), ("trades", "warnings_for")])
def test_a_list_whose_summary_fails_keeps_its_rows_and_says_so(world, winter, client_of, monkeypatch, name, figure):
    issue(world, winter)
    report(world, winter, bid(33))
    monkeypatch.setattr(f"contracts.dispatch.views.{name}.{figure}", lambda *args: 1 // 0)
    page = client_of(world.clerk).get(reverse(f"dispatch:{name}", args=[winter.pk]))
    assert len(page.context["table"]) == 1 and WARNING in page.text
