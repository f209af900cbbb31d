"""The list of doubts, the stored values that it finds, and the steps outside billing that show it."""

from datetime import UTC, date, datetime

import pytest
import time_machine
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from billing.metering.services.series import revise_day
from billing.statements.selectors.doubts import CORRECTION
from contracts.activity.services.audit import log
from contracts.common.agenda import todos_for
from contracts.common.doubts import Doubt
from contracts.dispatch.models import Activation, Overpower, Start, Trade
from contracts.outages.models import Outage, Round
from contracts.registry.models import Contract
from contracts.registry.selectors import doubts_about
from contracts.registry.services import requests
from contracts.terms.text import msg
from portal import wiring
from portal.doubts import stored_values
from tests.support import api_client, jst, make_contract, make_unit, submit, text_of

NOW = jst("2023-09-08 10:00")
LIST = "/doubts/"


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(NOW):
        yield


@pytest.fixture
def contract(world):
    return make_contract(world, "chugoku-i-frequency")


@pytest.fixture
def late_round(contract):
    return Round.objects.create(contract=contract, fiscal_year=2023, due_on=date.max)


def found(contract):
    return list(stored_values.doubts([contract], NOW))


def to_correct(person):
    return [str(todo.title) for todo in todos_for(person, NOW) if todo.key == "doubts:correct"]


def test_a_round_due_in_9999_is_listed_until_the_clerk_gives_it_a_date(world, contract, late_round, client_of):
    assert (to_correct(world.clerk), to_correct(world.operator)) == (["訂正が必要な記録（1件）を直す"], [])
    for person, sees in ((world.clerk, True), (world.provider_viewer, True), (world.other_clerk, False)):
        assert ("9999/12/31" in client_of(person).get(LIST).text) == sees
        assert api_client(person).get("/api/v1/doubts/").json()["count"] == sees
    clerk, [doubt] = client_of(world.clerk), found(contract)
    assert f"{LIST}?contract={contract.pk}" in clerk.get(contract.get_absolute_url()).text
    submit(clerk, doubt.url, {"contracts": contract.pk, "fiscal_year": 2023, "due_on": "2023-10-31"})
    assert to_correct(world.clerk) == []
    assert "確認や訂正の必要な記録はありません" in clerk.get(LIST, {"contract": contract.pk}).text


def test_the_home_page_looks_again_only_at_a_contract_that_has_changed(world, contract, late_round, monkeypatch):
    asked = []
    monkeypatch.setattr(wiring, "DOUBTS", (stored_values.doubts, lambda contracts, now: asked.extend(contracts) or ()))
    assert to_correct(world.clerk) == to_correct(world.clerk) == ["訂正が必要な記録（1件）を直す"]
    assert asked == [contract]
    log(world.clerk, msg("変更"), contract, contract=contract, at=NOW)
    assert to_correct(world.clerk) == ["訂正が必要な記録（1件）を直す"]
    assert asked == [contract, contract]


def test_the_list_filters_sorts_totals_pages_and_exports(world, contract, late_round, client_of, monkeypatch):
    july = {"first_day": date(2023, 7, 1), "last_day": date(2023, 7, 1)}
    many = [
        Doubt(code="x", contract_id=contract.pk, message=msg("疑い%(n)s。", n=n), url="/", amount_yen=n, **july)
        for n in range(1, 61)
    ]
    monkeypatch.setattr(wiring, "DOUBTS", (stored_values.doubts, lambda contracts, now: many))
    clerk, api = client_of(world.clerk), api_client(world.clerk)

    def amounts(**query):
        return [row[3]["text"] for row in clerk.get(LIST, query).context["table"]]

    assert "記録の不備 1件 要確認 60件 関係する金額の合計 1,830円" in text_of(clerk.get(LIST))  # 60 × 61 ÷ 2
    assert (amounts()[:3], len(amounts(page=2)), amounts(sort="amount_yen")[:2]) == (["60", "59", "58"], 11, ["—", "1"])
    assert (amounts(needs_correction="true"), amounts(q="疑い７。"), amounts(period="2023-08")) == (["—"], ["7"], [])
    assert amounts(period="July") == amounts(contract="x") == []
    assert len(clerk.get(LIST, {"export": "csv", "period": "2023-07"}).content.splitlines()) == 61

    answer = api.get("/api/v1/doubts/", {"needs_correction": "false", "code": "x", "page_size": 2}).json()
    assert (answer["count"], [each["amount_yen"] for each in answer["results"]]) == (60, [60, 59])
    assert api.get("/api/v1/doubts/", {"period": "July"}).json()["error"]["details"][0]["field"] == "period"
    assert api_client(world.other_clerk).get("/api/v1/doubts/", {"contract": contract.pk}).status_code == 400


def test_a_doubt_on_two_periods_is_one_row_unless_each_has_an_amount(world, contract, client_of, monkeypatch):
    twice = [
        Doubt(code="x", contract_id=contract.pk, message=msg("疑い。"), url=url, amount_yen=yen, first_day=day)
        for url, yen in (("/a", None), ("/b", 5), ("/b", None))
        for day in (date(2023, 7, 1), date(2024, 3, 1))
    ]
    monkeypatch.setattr(wiring, "DOUBTS", (lambda contracts, now: twice,))
    assert [row[3]["text"] for row in client_of(world.clerk).get(LIST).context["table"]] == ["5", "5", "—"]


def test_what_holds_up_a_period_is_listed_first_and_then_what_moves_money(world, contract, monkeypatch):
    kinds = {"question": {}, "fault": {"needs_correction": True}, "yen": {"amount_yen": 1}, CORRECTION: {}}
    every = [Doubt(code=code, contract_id=contract.pk, message=msg("疑い。"), url="/", **kinds[code]) for code in kinds]
    monkeypatch.setattr(wiring, "DOUBTS", (lambda contracts, now: every,))
    listed = api_client(world.clerk).get("/api/v1/doubts/").json()["results"]
    assert [each["code"] for each in listed] == list(kinds)[::-1]


@pytest.mark.bad_records
def test_a_contract_that_cannot_be_read_does_not_stop_the_list(world, late_round, client_of):
    bad = make_contract(world, "winter-supply")
    Contract.objects.filter(pk=bad.pk).update(terms={"price_cap": "?"})
    page = client_of(world.clerk).get(LIST).text
    assert "9999/12/31" in page and "調べられなかった項目があります" in page


def test_more_contracts_take_no_more_queries(world, contract):
    def queries(contracts):
        with CaptureQueriesContext(connection) as made:
            list(stored_values.doubts(contracts, NOW))
        return len(made)

    assert queries([contract, *(make_contract(world) for _ in range(3))]) == queries([contract])


def test_an_outage_in_an_unknown_year_is_listed_until_it_is_cancelled(world, contract, client_of):
    usual = {"unit": contract.units.get(), "planned": False, "status": "recorded", "is_actual": True, "created_at": NOW}
    Outage.objects.create(number="OUT-1", start=jst("2000-01-01"), end=jst("2099-12-31 23:59"), **usual)
    odd = Outage.objects.create(number="OUT-2", start=jst("2023-05-01"), end=jst("2100-01-01"), **usual)
    [doubt] = found(contract)
    assert ("「終了」が 2100/01/01" in str(doubt), doubt.url) == (True, odd.get_absolute_url())
    submit(client_of(world.clerk), reverse("outages:cancel", args=[odd.pk]), {"reason": "年の誤り"})
    submit(client_of(world.operator), reverse("outages:approve", args=[odd.proposals.get().pk]))
    assert found(contract) == []
    Outage.objects.create(number="OUT-3", start=NOW, end=datetime(9999, 12, 31, 23, tzinfo=UTC), **usual)
    assert "9999/12/31" in str(found(contract)[0])


def test_dispatch_records_in_an_unknown_year_are_listed_until_they_are_removed(world, client_of):
    thermal, winter, clerk = make_contract(world), make_contract(world, "winter-supply"), client_of(world.clerk)
    start, end, unit = jst("2199-01-10 09:00"), jst("2199-01-10 12:00"), thermal.units.get()
    removals = {
        "remove-start": Start.objects.create(unit=unit, stopped_at=start, started_at=end),
        "remove-overpower-run": Overpower.objects.create(unit=unit, start=start, end=end),
        "void": Activation.objects.create(
            contract=winter, serial=1, kind="market", status="recorded", start=start, end=end
        ),
    }
    Trade.objects.create(contract=winter, day=end.date(), slot=20, market="spot", bid_kwh=1, cleared_kwh=0)
    assert (len(found(thermal)), len(found(winter))) == (2, 2)
    for route, row in removals.items():
        submit(clerk, reverse(f"dispatch:{route}", args=[row.pk]), {"reason": "年の誤り"})
    operator, [doubt] = client_of(world.operator), found(winter)
    submit(operator, doubt.url, {"seen": operator.get(doubt.url).context["form"].initial["seen"]})
    assert found(thermal) == found(winter) == []


def test_what_can_never_change_is_left_by_a_clerk_with_a_reason(world, client_of):
    contract, clerk = make_contract(world), client_of(world.clerk)
    for day in (date(2199, 7, 1), date(2099, 12, 31)):
        unit = contract.units.get()
        revise_day(actor=world.clerk, unit=unit, kind="actual", day=day, wh=[1] * 48, seen=0, reason="", now=NOW)
    make_unit(contract, "ｇ1")
    doubts = found(contract)
    assert [each.code for each in doubts] == ["date_out_of_range", "unit_code_clash"]
    for doubt in doubts:
        operator = client_of(world.operator)
        assert (operator.get(doubt.url).status_code, operator.post(doubt.url).status_code) == (200, 403)
        assert clerk.post(doubt.url, {"reason": " "}).context["form"].errors and doubt in found(contract)
        submit(clerk, doubt.url, {"reason": "正しい値を登録済み"})
    assert found(contract) == []


def test_ending_and_handing_over_a_contract_show_its_doubts(world, contract, late_round, client_of):
    operator, clerk = client_of(world.operator), client_of(world.clerk)
    why = {"effective_on": "2023-12-01", "reason": "合併", "_version": contract.version}
    world.rival.known_to.add(world.tso)
    successor = {"registration_number": world.rival.registration_number}
    steps = {"agree-end": {"scope": "whole"}, "terminate": {"ground": "insolvency"}, "succession": successor}
    for route, data in steps.items():
        page = operator.post(reverse(f"registry:{route}", args=[contract.pk]), why | data)
        assert "9999/12/31" in page.text, text_of(page)
    change = requests.request_succession(
        actor=world.operator, contract=contract, effective_on=date(2023, 12, 1), reason="合併", now=NOW, **successor
    )
    assert "9999/12/31" in clerk.post(reverse("registry:approve", args=[change.pk])).text
    answer = api_client(world.clerk).post(f"/api/v1/change-requests/{change.pk}/approve/").json()
    assert answer["status"] == "approved"
    assert [each["code"] for each in answer["doubts"]] == [each.code for each in doubts_about([contract], NOW)] != []


def test_a_contract_closes_in_one_click_only_while_nothing_is_in_doubt(
    world, contract, late_round, client_of, monkeypatch
):
    monkeypatch.setattr("contracts.registry.services.endings.obstacles_to_closing", lambda contract: [])
    Contract.objects.update(status="ended")
    clerk, url = client_of(world.clerk), reverse("registry:close", args=[contract.pk])
    assert "9999/12/31" in clerk.post(url).text and Contract.objects.get().status == "ended"
    submit(clerk, found(contract)[0].url)
    assert clerk.post(url).status_code == 302 and Contract.objects.get().status == "closed"
