"""One contract that cannot be read stops no list, to-do or job for the others."""

from datetime import date

import pytest
from django.urls import reverse

from contracts.activity.models import Notice
from contracts.bids.models import Deadline, Receipt, Sheet
from contracts.bids.rules.labels import url_of
from contracts.bids.services import deadlines
from contracts.bids.services.receipts import open_receipt
from contracts.common.agenda import events_for, todos_for
from contracts.registry.models import Contract
from contracts.terms.clock import WEEK as SEVEN_DAYS
from contracts.terms.clock import at
from tests.bids.steps import EARLY, WEEK, Grid, amend, v1_at
from tests.support import jst, make_contract, text_of

pytestmark = [pytest.mark.bad_records, pytest.mark.usefixtures("clock")]
WARNING = "表示できない項目があります"
JUST_MISSED = jst("2023-07-04 14:05")


def unreadable_terms(contract):
    Contract.objects.filter(pk=contract.pk).update(terms={"price_cap": "?"})


def first_year(contract):
    Contract.objects.filter(pk=contract.pk).update(start=date.min)


def unreadable_prices(contract):
    amend(contract, WEEK, rated_kw=300_000)
    receipt = open_receipt(contract, Receipt.Kind.LOADED, actor=None, unit_count=1, now=jst(EARLY))
    span = {"start": at(WEEK), "end": at(WEEK + SEVEN_DAYS)}
    Sheet.objects.create(receipt=receipt, unit=contract.units.get(), figures={"v1": [["0", "?"]]}, **span)


@pytest.fixture(params=[unreadable_terms, first_year, unreadable_prices])
def bad(request, world):
    contract = make_contract(world, number="A-BAD")
    request.param(contract)
    return contract


@pytest.fixture
def good(world, bad):
    return make_contract(world, number="B-GOOD")


def missed_notices(contract):
    return Notice.objects.filter(key=f"prices-missed:{contract.pk}:{WEEK}").count()


def test_the_job_stores_the_other_deadlines_and_sends_the_other_notices(good):
    deadlines.watch(JUST_MISSED)
    assert Deadline.objects.get(contract=good, week=WEEK).due_at == jst("2023-07-04 14:00")
    assert missed_notices(good) == 3  # the operator and both clerks


def test_a_notice_that_fails_is_undone_and_the_next_is_sent(world, monkeypatch):
    first, second = make_contract(world, number="A"), make_contract(world, number="B")

    def notify(actor, contract, *args, sound=deadlines.notify_counterparty, **kwargs):
        sound(actor, contract, *args, **kwargs)
        if contract == first:
            raise OverflowError

    monkeypatch.setattr(deadlines, "notify_counterparty", notify)
    deadlines.watch(JUST_MISSED)
    assert (missed_notices(first), missed_notices(second)) == (0, 3)


def test_the_other_todos_and_events_still_come(world, good):
    key = f"bids:{good.pk}:{WEEK}"
    assert {key, "incomplete"} <= {todo.key for todo in todos_for(world.operator, jst(EARLY))}
    assert key in {event.key for event in events_for(world.clerk, jst(EARLY))}


def test_the_board_and_the_api_list_the_others_and_name_the_faulty_one(bad, good, operator):
    name = f"registry.Contract {bad.pk}"
    assert all(each in text_of(operator.get(reverse("bids:index"))) for each in ("B-GOOD", WARNING, name))
    rows = operator.get("/api/v1/prices/deadlines/", {"since": WEEK, "weeks": 1}).json()["results"]
    assert (len(rows), rows[0]["contract"], rows[1]["error"]["code"]) == (2, good.pk, "unreadable")
    assert name in rows[1]["error"]["message"]


def test_the_others_prices_can_still_be_registered(good, operator):
    grid = Grid(operator, url_of("register", week=WEEK))
    assert WARNING in text_of(grid.page)
    grid["V1"], grid["V2"] = "12", "11"
    grid.confirm()
    assert v1_at(good, "2023-07-08 00:00") == 12


def test_prices_in_force_show_an_unreadable_sheet_as_such(world, operator):
    contract = make_contract(world)
    unreadable_prices(contract)
    [row] = operator.get("/api/v1/prices/in-force/", {"contract": contract.pk, "at": at(WEEK)}).json()["results"]
    assert row["error"]["code"] == "unreadable"


@pytest.mark.parametrize("period", [{"start": date(1950, 4, 1)}, {"end": date(2199, 3, 31)}, {"end": date.max}])
def test_a_period_of_centuries_stops_nothing(world, operator, period):
    make_contract(world, number="A-LONG", **period)
    good = make_contract(world, number="B-GOOD")
    assert all(each in text_of(operator.get(reverse("bids:index"))) for each in ("A-LONG", "B-GOOD"))
    assert "B-GOOD" in text_of(operator.get(url_of("register", week=WEEK)))
    deadlines.watch(JUST_MISSED)
    assert missed_notices(good) == 3
