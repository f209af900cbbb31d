from datetime import date

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from contracts.bids.models import ChangeRequest, Receipt, Sheet
from contracts.bids.rules.labels import url_of
from tests.bids.steps import (
    CHUGOKU,
    WEEK,
    WINTER,
    Grid,
    amend,
    ask,
    change,
    flat,
    initial,
    register,
    thermal,
    thermal_contract,
    v1_at,
)
from tests.support import make_contract, submit, text_of

pytestmark = pytest.mark.usefixtures("clock")
LAST_WEEK = {"now": "2023-06-26 10:00", "week": date(2023, 7, 1)}


@pytest.fixture
def contract(world):
    contract = thermal_contract(world, number="S-1")
    register(world, contract, {"G1": thermal(), "L1": flat(20)}, **LAST_WEEK)
    return contract


def test_the_grid_starts_from_last_week_and_shows_what_changed(contract, operator):
    grid = Grid(operator, url_of("register"))
    assert "2023/07/04(火) 14:00 あと1日4時間" in text_of(grid.page)
    assert (grid["G1 V1（0～"], grid["G1 V3 8時間～"], grid["G1 定数a"]) == ("10.00", "2,000,000", "0.0004")
    grid["G1 V1（0～"] = "１０５"
    shown = text_of(grid.review())
    assert "105.00 変更前 10.00" in shown and "桁を確かめて" in shown and "変わる値は1個" in shown
    assert v1_at(contract, "2023-07-08 00:00") is None
    assert "受付番号は S-1-P0002 です" in text_of(grid.confirm())
    assert "S-1-P0002" in text_of(grid.confirm()) and Receipt.objects.count() == 2
    assert (v1_at(contract, "2023-07-08 00:00"), v1_at(contract, "2023-07-08 00:00", "L1")) == (105, 20)
    assert "登録し直す必要はありません" in text_of(Grid(operator, url_of("register")).review())


def test_errors_name_each_cell_and_keep_what_was_typed(contract, operator):
    grid = Grid(operator, url_of("register"))
    grid["G1 V1（0～"], grid["G1 V2（0～"], grid["G1 基準出力"], grid["L1 V1"] = "<b>10,5", "", "", "21.5"
    page = grid.confirm()
    assert f'<a href="#{grid.name("G1 V1（0～")}">' in page.content.decode() and b"<b>10" not in page.content
    assert all(fault in text_of(page) for fault in ("数値として読めません", "単価を入力して", "両方を入力"))
    grid.read(page)
    assert (grid["G1 V1（0～"], grid["L1 V1"], Receipt.objects.count()) == ("<b>10,5", "21.5", 1)


def test_a_blank_unit_is_left_unregistered_with_a_warning(world, operator):
    contract = make_contract(world, units={"G1": {}, "G2": {}})
    grid = Grid(operator, url_of("register"))
    grid["G1 V1"], grid["G1 V2"] = "10", "9"
    assert "G2 は空欄のため" in text_of(grid.review())
    grid.confirm()
    assert [sheet.unit for sheet in Sheet.objects.all()] == [contract.units.get(code="G1")]


@pytest.mark.parametrize(("arrival", "accepted"), [("14:00:00", True), ("14:00:01", False)])
def test_a_form_is_judged_by_when_it_arrives(world, contract, operator, clock, arrival, accepted):
    initial(world, contract, {"G1": thermal(), "L1": flat(19)})
    grid = Grid(operator, url_of("register"))
    grid["L1 V1"] = "21.00"
    clock(f"2023-07-04 {arrival}")
    shown = text_of(grid.confirm())
    assert v1_at(contract, "2023-07-08 00:00", "L1") == (21 if accepted else 19)
    assert v1_at(contract, "2023-07-15 00:00", "L1") == 19
    assert accepted or (
        "初期登録単価（受付番号 S-1-P0002）を適用します" in shown and "19.00" in shown and "21.00" in shown
    )


def test_one_grid_holds_every_contract_and_a_late_one_does_not_cost_the_others(world, contract, operator, clock):
    noon = make_contract(world, CHUGOKU, units={"K1": {}})
    make_contract(world, provider=world.rival, units={"R1": {}})
    make_contract(world, "chugoku-i-frequency", units={"A1": {}})
    grid = Grid(operator, url_of("register"))
    assert not any("R1" in label or "A1" in label for label in grid.names)
    grid["K1 V1"], grid["K1 V2"], grid["L1 V1"] = "10", "9", "21"
    clock("2023-07-04 12:00:01")
    page = grid.confirm()
    assert "協議を申請して" in text_of(page) and Receipt.objects.count() == 1
    grid.read(page)
    grid.confirm()
    assert (v1_at(contract, "2023-07-08 00:00", "L1"), v1_at(noon, "2023-07-08 00:00", "K1")) == (21, None)


def test_two_contracts_get_a_receipt_each(world, contract, operator):
    make_contract(world, WINTER, number="W-1", units={"W1": {}})
    grid = Grid(operator, url_of("register"))
    grid["W1 V1"] = "30"
    assert "S-1-P0002、W-1-P0001" in text_of(grid.confirm())


def test_a_form_opened_before_a_colleagues_change_or_an_amendment_is_refused(world, contract, operator):
    grid = Grid(operator, url_of("register"))
    register(world, contract, {"L1": flat(25)})
    assert "他の人が内容を変更しました" in text_of(grid.confirm())
    grid = Grid(operator, url_of("register"))
    amend(contract, date(2023, 7, 12), output_bands=["0", "200000"])
    page = grid.confirm()
    assert "契約内容が変わりました" in text_of(page) and Receipt.objects.count() == 2
    grid.read(page)
    grid.confirm()
    edges = [sheet.prices.v1[1].lower for sheet in Receipt.objects.get(serial=3).sheets.all()]
    assert edges == [140000, 200000]


def test_a_change_for_later_can_be_called_off(world, contract, operator):
    url = url_of("change", contract.pk, week=date(2023, 7, 1))
    grid = Grid(operator, url)
    grid["L1 V1"] = "22"
    assert "ゲートクローズを過ぎました" in text_of(grid.review(start="2023-07-03T10:30"))
    grid.confirm(start="2023-07-05T08:00", end="2023-07-05T20:00")
    assert [v1_at(contract, f"2023-07-05 {slot}", "L1") for slot in ("07:30", "08:00", "20:00")] == [20, 22, 20]
    grid = Grid(operator, url)
    assert "重なる部分を置き換えます" in text_of(grid.review())
    grid.confirm()
    assert v1_at(contract, "2023-07-05 08:00", "L1") == 20
    assert Sheet.objects.filter(unit__code="G1").count() == 1


def test_a_request_is_rejected_or_withdrawn_through_its_pages(world, client_of, operator, clock):
    contract = make_contract(world, CHUGOKU)
    clock("2023-07-05 10:00")
    request = ask(world, contract, 11, "2023-07-05 10:00")
    assert "承認待ちの申請" in text_of(operator.get(url_of("change", contract.pk, week=WEEK)))
    assert "根拠が不足" in text_of(
        submit(client_of(world.clerk), url_of("reject", request.pk), {"answer": "根拠が不足"})
    )
    again = ask(world, contract, 12, "2023-07-05 10:00")
    submit(operator, url_of("withdraw", again.pk))
    assert [row.status for row in ChangeRequest.objects.all()] == ["withdrawn", "rejected"]


def test_the_clerk_sees_who_has_and_has_not_registered(world, contract, client_of):
    make_contract(world, number="R-1", provider=world.rival)
    make_contract(world, number="ELSEWHERE", tso=world.other_tso)
    register(world, contract, {"L1": flat(20), "G1": thermal()})
    clerk = client_of(world.clerk)
    shown = text_of(clerk.get(url_of("index")))
    assert "登録済み 2 / 2" in shown and "未登録 0 / 1 G1" in shown and "ELSEWHERE" not in shown
    missing = clerk.get(url_of("index", state="missing", export="csv")).content.decode()
    assert "R-1" in missing and "S-1" not in missing
    assert "S-1" not in text_of(client_of(world.rival_operator).get(url_of("index")))


def test_the_timeline_says_which_price_held_and_why(world, contract, operator):
    initial(world, contract, {"L1": flat(19)})
    change(world, contract, {"L1": flat(23)}, "2023-07-03 08:00", date(2023, 7, 1))
    unit = contract.units.get(code="L1")
    for day, slot, price, reason in (
        ("2023-07-03", 18, "20.00", "S-1-P0001 提出期限"),
        ("2023-07-03", 19, "23.00", "S-1-P0003 期限内に登録した週"),
        ("2023-06-30", 48, "19.00", "S-1-P0002 この時点を含む単価の登録がない"),
    ):
        answer = text_of(operator.get(url_of("timeline", unit.pk, day=day, slot=slot)))
        answer = answer.partition("適用する単価と、その理由")[0]
        assert reason in answer and f"0～ {price}" in answer
    assert "提供期間の外です" in text_of(operator.get(url_of("timeline", unit.pk, day="2099-12-31")))
    assert operator.get(url_of("timeline", unit.pk, day="x", slot=99, unit="y")).status_code == 200


def _urls(world):
    contract = thermal_contract(world, CHUGOKU)
    receipt = register(world, contract, {"L1": flat(20)}, **LAST_WEEK)
    request = ask(world, contract, {"G1": thermal()}, "2023-07-03 09:00", date(2023, 7, 1))
    reads = [url_of(name, contract.pk) for name in ("contract", "week", "export", "export-all")]
    reads += [
        url_of("receipt", receipt.pk),
        url_of("request", request.pk),
        url_of("timeline", contract.units.first().pk),
    ]
    writes = [url_of("initial", contract.pk), url_of("change", contract.pk), url_of("withdraw", request.pk)]
    return reads, writes, [url_of("approve", request.pk), url_of("reject", request.pk)]


def test_who_may_open_each_page(world, client_of):
    reads, writes, decisions = _urls(world)
    expected = {
        world.operator: (200, 200, 403),
        world.clerk: (200, 403, 200),
        world.provider_viewer: (200, 403, 403),
        world.rival_operator: (404, 404, 404),
        world.other_clerk: (404, 404, 404),
    }
    for user, statuses in expected.items():
        client = client_of(user)
        for urls, status in zip((reads, writes, decisions), statuses, strict=True):
            assert {client.get(url).status_code for url in urls} == {status}, (user, urls)
        for name in ("bids:receipts", "bids:requests"):
            assert ("TEST-" in text_of(client.get(reverse(name)))) == (statuses[0] == 200)


@pytest.mark.parametrize("week", ["x", "1999-01-01", "2099-12-31", "2000-01-01", "\x00"])
def test_an_odd_week_in_an_address_is_no_error(contract, operator, week):
    for name, *args in (("index",), ("register",), *((name, contract.pk) for name in ("week", "change", "export"))):
        assert operator.get(url_of(name, *args, week=week)).status_code in (200, 404)


def test_lists_take_as_many_queries_for_many_contracts_and_units_as_for_one(world, client_of, operator):
    clerk, counts = client_of(world.clerk), []
    for contracts, units in ((1, 1), (5, 12)):
        for _index in range(contracts):
            contract = make_contract(world, units={f"G{index + 1}": {} for index in range(units)})
            initial(world, contract, {unit.code: flat(9) for unit in contract.units.all()})
            register(world, contract, 10)
        with CaptureQueriesContext(connection) as queries:
            for url in (
                url_of("index"),
                url_of("receipts"),
                url_of("contract", contract.pk),
                url_of("week", contract.pk),
            ):
                clerk.get(url)
            operator.get(url_of("register", contract=contract.pk))
        counts.append(len(queries))
    assert counts[1] == counts[0]


def test_a_contracts_page_lists_the_readings_of_its_own_form(world, client_of):
    pages = [
        text_of(client_of(world.operator).get(reverse("bids:contract", args=[make_contract(world, form).pk])))
        for form in ("chugoku-ii-balancing", "shikoku-ii-frequency")
    ]
    assert ["正午とします" in page for page in pages] == [True, False]
    assert ["期限内に登録した週に限ります" in page for page in pages] == [False, True]
