from datetime import date

import pytest
from django.urls import reverse

from contracts.bids.models import ChangeRequest, Receipt
from contracts.bids.rules.labels import url_of
from contracts.bids.rules.prices import Prices
from tests.bids.steps import (
    CHUGOKU,
    THERMAL,
    WEEK,
    WINTER,
    amend,
    bands,
    change,
    flat,
    initial,
    register,
    thermal,
    thermal_contract,
    v1_at,
)
from tests.support import make_contract, text_of
from tests.tabular.saving import as_csv, as_xlsx
from tests.uploads.sending import choose, confirm, send

pytestmark = pytest.mark.usefixtures("clock")


def chugoku_form(period="2023年7月8日（土）～7月14日（金）", middle="14～35（定格出力）"):
    company, unit = "見本発電株式会社", "見本火力発電所 1号機"
    return [
        ["別紙2. 電力量料金および起動費に係る単価"],
        ["適用期間", period],
        [],
        ["1. 電力量料金"],
        [
            "事業者名",
            "契約電源等",
            "出力帯（万kW）",
            "上げ調整電力量に適用する単価\n（V1：円/kWh）",
            "下げ調整電力量に適用する単価\n（V2：円/kWh）",
            "需給ひっ迫対応電力量に適用する単価\n（V4：円/kWh）",
        ],
        [company, unit, "35（定格出力）～", "/", "／", "30.00"],
        ["", "", middle, "12.00", "11.00", "/"],
        ["", "", "０〜１４", "１０", "9", ""],
        ["", "", "-----", "", "", ""],
        [],
        ["2. 起動費"],
        ["事業者名", "契約電源等", "停止時間帯区分（時間）", "起動費単価\n（V3：円/回）"],
        [company, unit, "8～", "2,000,000"],
        ["", "", "0～8", "1,000,000"],
        ["", "", "-----", ""],
    ]


def upload(client, contract, data, key="prices", **options):
    return send(client, contract, key, data, **{"week": WEEK} | options)


def stored(contract):
    return [sheet.prices for sheet in contract.price_receipts.first().sheets.all()]


@pytest.mark.parametrize("save", [lambda rows: as_csv(rows, "cp932"), lambda rows: as_xlsx({"別紙2": rows})])
def test_chugokus_own_form_in_ten_thousands_of_kw(world, operator, save):
    contract = make_contract(world, CHUGOKU, units={"G1": THERMAL})
    register(world, contract, {"G1": thermal(v4=None)}, "2023-06-26 10:00", date(2023, 7, 1))
    preview = upload(operator, contract, save(chugoku_form()))
    assert "前回の定数を引き継ぎます" in text_of(preview)
    confirm(operator, preview)
    assert contract.price_receipts.first().week == WEEK and stored(contract) == [thermal()]
    confirm(operator, upload(operator, contract, save(chugoku_form())))
    assert Receipt.objects.count() == 2


def test_another_weeks_file_is_asked_about(world, operator):
    contract = make_contract(world, CHUGOKU, units={"G1": THERMAL})
    preview = upload(operator, contract, as_csv(chugoku_form("令和5年7月1日（土）～7月7日（金）")))
    assert "別の週のファイルではありませんか" in text_of(preview) and b'value="commit"' not in preview.content
    confirm(operator, choose(operator, preview, answers={"period": "use"}))
    assert v1_at(contract, "2023-07-08 00:00") == 10


@pytest.mark.parametrize(
    ("middle", "fault"),
    [("15～35", "合意した区分"), ("0～35", "重複"), ("14万～", "単位は、この欄では使えません"), ("", "重複")],
)
def test_bands_that_are_not_the_agreed_ones_are_refused(world, operator, middle, fault):
    contract = make_contract(world, CHUGOKU, units={"G1": THERMAL})
    preview = upload(operator, contract, as_csv(chugoku_form(middle=middle)))
    assert fault in text_of(preview) and b'value="commit"' not in preview.content


@pytest.mark.parametrize(
    ("price", "period", "said"),
    [("45.5", "07/08～07/14", ""), ("80.01", "7/8～7/14", "80.00円以下"), ("45.5", "07/15～07/21", "別の週")],
)
def test_winters_form(world, operator, price, period, said):
    contract = make_contract(world, WINTER, units={"G1": THERMAL})
    rows = [
        ["別紙2. 申出単価等一覧表"],
        ["適用期間"],
        [period],
        ["契約電源等名", "契約電力\n(kW)", "申出単価(V1)\n(円/kWh)", "上限電力量単価\n(円/kWh)"],
        ["見本火力発電所 1号機", "50,000", price, "80"],
    ]
    preview = upload(operator, contract, as_xlsx({"別紙2": rows}))
    if said:
        assert said in text_of(preview) and b'value="commit"' not in preview.content
    else:
        confirm(operator, preview)
        assert str(v1_at(contract, "2023-07-08 00:00")) == price


@pytest.mark.parametrize("divided", [False, True])
def test_every_export_imports_again_unchanged(world, operator, divided):
    battery = {"kind": "battery", "output_bands": ["-50000", "0"]}
    contract = make_contract(world, units={"G1": THERMAL, "=B1": battery, "007": {}})
    if divided:
        amend(contract, date(2023, 7, 12), "007", thermal=True)
    either_way = bands((-50000, 8), (0, 12))
    prices = {"G1": thermal(), "=B1": Prices(either_way, either_way), "007": flat(20)}
    initial(world, contract, prices)
    register(world, contract, prices)
    for key, url in (
        ("prices", url_of("export", contract.pk, week=WEEK)),
        ("prices", url_of("export-all", contract.pk)),
        ("prices", reverse("uploads:template", args=[contract.pk, "prices"])),
        ("prices", reverse("uploads:template", args=[contract.pk, "prices"]) + "?format=csv"),
        ("initial-prices", reverse("uploads:template", args=[contract.pk, "initial-prices"])),
    ):
        found = upload(operator, contract, operator.get(url).content, key).context["found"]
        assert not found.reading.problems(), url
        assert (found.preview.added, found.preview.replaced, found.preview.unchanged) == (0, 0, 3 + divided), url


def test_a_file_is_judged_when_it_is_confirmed(world, operator, clock):
    contract = make_contract(world)
    data = as_csv([["設備ID", "V1", "V2"], ["G1", "10", "9"]])
    preview = upload(operator, contract, data)
    clock("2023-07-04 14:00:01")
    assert "適用できる単価がありません" in text_of(confirm(operator, preview)) and not Receipt.objects.exists()


def test_a_file_does_not_overwrite_what_a_colleague_registered_meanwhile(world, operator, clock):
    contract = make_contract(world)
    register(world, contract, 10)
    preview = upload(operator, contract, as_csv([["設備ID", "V1", "V2"], ["G1", "11", "9"]]))
    register(world, contract, 12, "2023-07-03 10:01")
    clock("2023-07-03 10:02")
    assert "他の登録がありました" in text_of(confirm(operator, preview)) and v1_at(contract, "2023-07-08 00:00") == 12


def test_after_the_deadline_a_file_is_a_change_or_a_request(world, operator, clock):
    free, agreed = thermal_contract(world), thermal_contract(world, CHUGOKU)
    register(world, free, {"L1": flat(20)})
    change(world, free, {"L1": flat(21)}, "2023-07-09 08:00")
    clock("2023-07-10 08:00")
    exported = operator.get(url_of("export", free.pk, week=WEEK)).content
    assert upload(operator, free, exported, "price-changes").context["found"].preview.unchanged == 1
    data = as_csv([["設備ID", "V1", "V2"], ["L1", "22", "9"]])
    confirm(operator, upload(operator, free, data, "price-changes"))
    assert [v1_at(free, f"2023-07-10 {slot}", "L1") for slot in ("08:30", "09:00")] == [21, 22]
    confirm(operator, upload(operator, agreed, data, "price-changes", reason="登録漏れ"))
    assert ChangeRequest.objects.get().reason == "登録漏れ" and v1_at(agreed, "2023-07-11 00:00", "L1") is None
