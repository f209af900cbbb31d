import pytest
from django.urls import reverse

from billing.statements.services.bundle_import import load_bundle
from contracts.dispatch.selectors import activations_for, starts_for, trades_for
from contracts.dispatch.services.activations import order_stop
from tests.dispatch.build import NOW, bid, issue, past, report
from tests.support import CASES, jst, text_of
from tests.uploads.sending import confirm, send

STARTS = "設備ID,区分,起動日時,停止日時\n"
TRADES = "日付,時刻コード,市場,入札量[kWh],約定量[kWh],約定価格[円/kWh],入札価格[円/kWh]\n"
ACTIVATIONS = "区分,開始,終了,入札免除電力[kW],免除理由\n"


def counts(preview):
    found = preview.context["preview"]
    return found.added, found.replaced, found.unchanged


def exported_again(client, contract, key, kind):
    data = client.get(reverse(f"dispatch:{key}", args=[contract.pk]), {"export": kind}).content
    return counts(send(client, contract, key, data, f"export.{kind}"))


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("case", "keys"), [("shikoku-year", ["starts", "overpower"]), ("winter-market", ["activations", "trades"])]
)
def test_a_loaded_contracts_export_uploads_again_unchanged(world, client_of, case, keys, kind):
    contract = load_bundle(CASES / case, now=NOW).contract
    for key in keys:
        rows = len((CASES / case / f"{key}.csv").read_text().splitlines()) - 1
        client = client_of(world.operator if key == "trades" else world.clerk)
        assert exported_again(client, contract, key, kind) == (0, 0, rows)


def test_so_do_a_stopped_instruction_and_bid_prices(world, winter, client_of):
    row = issue(world, winter, kind="market")
    report(world, winter, bid(36, 2500, "40.25", asking=30), bid(36, 2500, "40.25", asking=30))
    order_stop(actor=world.clerk, activation=row, stopped_from=jst("2024-01-16 17:00"), version=None, now=NOW)
    assert exported_again(client_of(world.clerk), winter, "activations", "xlsx") == (0, 0, 2)
    assert exported_again(client_of(world.operator), winter, "trades", "xlsx") == (0, 0, 2)


def test_starts_are_added_then_corrected(world, thermal, client_of):
    client = client_of(world.clerk)
    first = STARTS + "G1,実績,2024/1/10 6:00,2024/1/9 22:00\nG2,計画,令和6年1月11日 6:00,2024/1/10 24:00\n"
    confirm(client, send(client, thermal, "starts", first.encode("cp932")))
    preview = send(client, thermal, "starts", first.replace("1/9 22", "1/9 20").encode())
    assert counts(preview) == (0, 1, 1)
    confirm(client, preview)
    assert [each.stopped_at for each in starts_for(thermal)] == [jst("2024-01-09 20:00"), jst("2024-01-11 00:00")]


def test_a_row_that_the_contract_cannot_take_is_named_and_not_dropped_unasked(world, thermal, client_of):
    client = client_of(world.clerk)
    rows = STARTS + "G1,実績,2024-01-10 06:00,2024-01-09 22:00\nG1,実績,2022-01-10 06:00,2022-01-09 22:00\n"
    preview = send(client, thermal, "starts", rows.encode())
    assert "提供期間（2023/04/01" in text_of(preview)
    confirm(client, preview)
    assert starts_for(thermal) == []


def test_a_file_corrects_recorded_activations_but_not_issued_ones(world, winter, client_of):
    client = client_of(world.clerk)
    past(world, winter)
    issue(world, winter)
    rows = (
        "発動指令,2024-01-10 16:00,2024-01-10 18:00,,系統の制約\n市場供出指示,2024-01-11 09:00,2024-01-11 12:00,500,\n"
    )
    confirm(client, send(client, winter, "activations", (ACTIVATIONS + rows).encode()))
    assert [(each.exemption, each.excused_kw) for each in activations_for(winter)] == [
        ("系統の制約", 0),
        ("", 500),
        ("", 0),
    ]
    issued = ACTIVATIONS + "発動指令,2024-01-16 16:00,2024-01-16 17:00,,\n"
    assert "AC-0002 はファイルでは訂正できません" in text_of(send(client, winter, "activations", issued.encode()))


def test_a_file_of_one_market_leaves_the_other_and_shows_what_it_removes(world, winter, client_of):
    client = client_of(world.operator)
    issue(world, winter, kind="market", hours=0.5)
    report(world, winter, bid(33), bid(40, market="intraday"))
    preview = send(client, winter, "trades", (TRADES + "2024-01-16,33,時間前,5000,0,,29\n").encode())
    assert "削除" in text_of(preview) and "第8条第4項" in text_of(preview)
    confirm(client, preview)
    assert [(each.slot, each.market) for each in trades_for(winter)] == [(33, "spot"), (33, "intraday")]


def test_each_upload_is_for_its_form_and_its_role(world, winter, thermal, client_of):
    def status(user, contract, key):
        return client_of(user).get(reverse("uploads:template", args=[contract.pk, key])).status_code

    assert [status(world.clerk, thermal, key) for key in ("starts", "overpower", "activations")] == [200, 200, 404]
    assert [status(user, winter, "trades") for user in (world.operator, world.clerk, world.rival_operator)] == [
        200,
        403,
        404,
    ]


def test_an_edited_export_corrects_the_numbered_start_and_does_not_add_another(world, thermal, client_of):
    client = client_of(world.clerk)
    confirm(client, send(client, thermal, "starts", (STARTS + "G1,実績,2024-01-10 06:00,2024-01-09 22:00\n").encode()))
    exported = client.get(reverse("dispatch:starts", args=[thermal.pk]), {"export": "csv"}).content
    confirm(client, send(client, thermal, "starts", exported.replace(b"06:00", b"07:30").replace(b"G1", b"G2")))
    assert [(each.unit, each.started_at) for each in starts_for(thermal)] == [("G2", jst("2024-01-10 07:30"))]
