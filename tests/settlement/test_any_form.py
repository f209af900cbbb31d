"""One set of facts, written in many combinations of the forms that people use, gives the same yen or a question.

Only a file in a doubtful form may be asked about. `CHOSEI_FORMS=2000` tries that many seeds, and `CHOSEI_FORMS=57:58`
only the seed 57.
"""

import os
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from random import Random

import pytest

from billing.settlement.bundle.files import pack
from billing.settlement.bundle.reading import explain_bundle
from billing.settlement.bundle.tables import RECORD_TABLES
from contracts.registry.importers.layouts import read_entries
from contracts.tabular.reading import FileReading
from contracts.terms.clock import JST
from contracts.terms.faults import BadInput
from tests.tabular.guises import Guise, write_table
from tests.tabular.series_guises import write_series

SEEDS = range(*map(int, os.environ.get("CHOSEI_FORMS", "30").split(":")))
DAYS = date(2023, 4, 1), date(2023, 4, 2)
CONTRACT = """
format = 1
form = "chugoku-i-frequency"
number = "T-1"
start = 2023-04-01
end = 2024-03-31
terminated_on = 2023-04-02
provider = {name = "架空発電", registration_number = "T8999900000001", revenue_tax_rate = "0.0105"}
tso = {name = "架空送配電", registration_number = "T7999900000002", business_tax_rate = "0.013"}
"""
UNIT = """
[[units]]
id = "{}"
kind = "generator"
rated_kw = 350000
contract_kw = 90000
annual_fee = 1200000000
"""


def at(day, hour, minute=0):
    return datetime(2023, 4, day, hour, minute, tzinfo=JST)


ID, START, END = ("設備ID ユニットID", None), ("開始 開始日時", None), ("終了 終了日時", None)
TABLES = {
    "prices": (
        [
            ID,
            ("適用開始", None),
            ("適用終了", None),
            ("区分 単価区分", None),
            ("下限", "power"),
            ("単価 申出単価", "price"),
        ],
        [
            (unit, start, start and at(3, 0), kind, lower, Decimal(price) + bool(start))
            for unit in ("G1", "G2")
            for start in (None, at(2, 12))
            for kind, lower, price in (("V1", 0, "10.25"), ("V1", 190_000, "12.5"), ("V2", 0, "9.01"))
        ],
    ),
    "outages": (
        [
            ID,
            ("区分 停止区分", None),
            START,
            END,
            ("提供可能電力", "power"),
            ("ブラックスタート制約", "word"),
            ("免除理由", "word"),
        ],
        [
            ("G1", "計画外", at(1, 9), at(1, 15, 30), 30_000, "", ""),
            ("G1", "計画外", at(1, 22), at(2, 0), None, "", ""),
            ("G1", "計画外", at(2, 9), at(2, 12), 45_500, "有", "送電線の事故"),
        ],
    ),
    "starts": (
        [ID, ("区分", None), ("起動日時", None), ("停止日時 前回停止日時", None)],
        [("G1", "実績", at(1, 6), at(1, 0)), ("G1", "計画", at(1, 6), at(1, 0))],
    ),
    "activations": (
        [("区分", None), START, END, ("入札免除電力", "power"), ("免除理由", "word")],
        [("発動指令", at(1, 17), at(1, 20), 2500, ""), ("市場供出指示", at(2, 17), at(3, 0), None, "系統の制約")],
    ),
    "trades": (
        [
            ("日付", None),
            ("時刻コード", None),
            ("市場", None),
            ("入札量", "energy"),
            ("約定量", "energy"),
            ("約定価格 約定単価", "price"),
        ],
        [(DAYS[0], 35, "スポット", 45_000, 20_050, Decimal("31.07")), (DAYS[1], 36, "時間前", 45_000, 0, None)],
    ),
    "agreed": (
        [("対象期間 対象月", None), ("内容", None), ("支払者", None), ("金額", "money"), ("課税区分", None)],
        [("2023-04", "工事費", "乙", 12_345_678, "事業税・消費税"), ("2023-04", "精算金", "甲", 600_000, "対象外")],
    ),
    "payments": (
        [("対象期間", None), ("支払者", None), ("通知日", None), ("請求日 請求書受領日", None), ("支払日", None)],
        [("2023-04", "乙", date(2023, 5, 10), date(2023, 5, 15), date(2023, 7, 20))],
    ),
}
ANNEX = (
    [
        ("設備ID", "id"),
        ("契約電源等の名称", None),
        ("契約電力", "power"),
        ("年間料金", "money"),
        ("損失率(%)", "percent"),
    ],
    [
        ("008", "架空北発電所", 10_000, 600_000_400, Decimal("4.2")),
        ("012", "架空南発電所", 14_500, 392_000_000, Decimal("0.9")),
    ],
)


@cache
def series_facts(units):
    random = Random(0)
    keys = [(unit, day, slot) for unit in units for day in DAYS for slot in range(1, 49)]
    return {
        kind: {key: Decimal(random.randrange(800_000, 1_100_000)) / 10 for key in keys} for kind in ("plan", "actual")
    }


def bundle(units, guise_for):
    """The bundle as a zip, and each file's guise."""
    files, guises = {"contract.toml": (CONTRACT + "".join(map(UNIT.format, units))).encode()}, {}
    for table in ("plan", "actual", *TABLES):
        guise = guise_for(table)
        if table in TABLES:
            columns, records = TABLES[table]
            suffix, data = write_table(guise, columns, [each for each in records if each[0] != "G2" or "G2" in units])
        else:
            suffix, data = write_series(guise, table, series_facts(units))
        files[table + suffix], guises[table + suffix] = data, guise
    return pack(files), guises


def outcome(data):
    """The yen, and also what was read, since the amounts of one contract do not depend on every table."""
    explanation = explain_bundle(data, "2023-04")
    result, inputs = explanation.result.to_json(), explanation.inputs
    # Agreed amounts are numbered in the order of their rows.
    charges = sorted((key.rstrip("0123456789"), yen) for key, yen in result["charges"].items())
    found = {"charges": charges, "payments": result["payments"]}
    found["totals"] = [document["total"] for document in result["documents"]]
    for kind, series in inputs.series.items():
        days = zip(series.unit_index.tolist(), series.day.tolist(), series.wh.tolist(), strict=True)
        found[kind.value] = {(series.units[unit], day): wh for unit, day, wh in days}
    return found | {table: Unordered(getattr(inputs, table)) for table in RECORD_TABLES}


class Unordered(list):
    __hash__ = None

    def __eq__(self, other):
        return len(self) == len(other) and all(each in self for each in other)


@cache
def plain_outcome(units):
    return outcome(bundle(units, lambda table: Guise())[0])


def test_the_plain_bundle_has_amounts_from_its_series_outages_and_agreements():
    found = plain_outcome(("G1", "G2"))
    assert {"base_fee", "outage_rebate"} < dict(found["charges"]).keys() and len(found["charges"]) > 3
    assert (len(found["actual"]), len(found["outages"]), found["agreed"][0].amount_yen) == (4, 3, 12_345_678)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_bundle_in_any_form_gives_the_same_yen_or_a_question(seed):
    random = Random(seed)
    units = random.choice([("G1",), ("G1", "G2")])
    bold = random.choice(["actual", "plan", "outages", "activations", None, None])
    data, guises = bundle(units, lambda table: Guise(random, bold=table == bold))
    try:
        found = outcome(data)
    except BadInput as error:
        for fault in error.faults:
            guise = guises.get(fault.file)
            assert guise and guise.may_ask, f"{fault}\n{guise and guise.chosen}"
    else:
        plain = plain_outcome(units)
        for name, guise in guises.items():
            table = name.partition(".")[0]
            assert found.get(table) == plain[table], f"{name} is misread\n{guise.chosen}"
        assert found == plain


@pytest.mark.parametrize("seed", SEEDS)
def test_an_annex_in_any_form_gives_the_same_terms(seed):
    guise = Guise(Random(seed))
    reading = FileReading("別紙", write_table(guise, *ANNEX)[1])
    entries = read_entries(reading, "架空発電")
    assert not reading.problems(), f"{reading.problems()[0]}\n{guise.chosen}"
    found = sorted(
        tuple(entry.given[key] for key in ("code", "contract_kw", "annual_fee", "loss_rate")) for entry in entries
    )
    assert found == [(code, kw, fee, percent / 100) for code, _, kw, fee, percent in ANNEX[1]], guise.chosen
