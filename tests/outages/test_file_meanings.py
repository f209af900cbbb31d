"""An uploaded outage is read as its writer meant it, from a workbook as from a CSV."""

from datetime import datetime

from contracts.outages.importers.layouts import read_uploaded_outages
from contracts.tabular.reading import FileReading
from contracts.terms.clock import JST
from tests.support import make_contract
from tests.tabular.saving import as_csv, as_xlsx


def outages_in(contract, data):
    reading = FileReading("停止", data, units={"G1": ["見本火力発電所 1号機"]})
    entries = read_uploaded_outages(reading, contract)
    assert (reading.problems(), reading.left_out) == ([], [])
    return [entry.row for entry in entries]


def test_a_published_file_saved_as_a_workbook_ends_on_the_same_day(world):
    contract = make_contract(world)
    header = ["エリア", "発電所名", "ユニット名", "認可出力", "停止区分", "種別", "低下量", "停止日時", "復旧予定日"]
    row = ["中国", "見本火力発電所", "1号機", 350000, "計画停止", "点検", ""]
    published = outages_in(contract, as_csv([header, [*row, "2023/07/10 09:00", "2023/07/12"]]))
    assert published[0].end == datetime(2023, 7, 13, tzinfo=JST)
    for style in ("yyyy/m/d", "yyyy/m/d h:mm"):
        saved = as_xlsx({"表": [header, [*row, (45117.375, "yyyy/m/d h:mm"), (45119, style)]]})
        assert outages_in(contract, saved) == published


def test_a_cross_is_no_exemption_and_no_restriction(world):
    header = ["設備ID", "区分", "開始", "終了", "提供可能電力[kW]", "ブラックスタート制約", "免除理由"]
    row = ["G1", "計画外", "2023/7/1 9:00", "2023/7/1 15:00", "なし", "×", "×"]
    (outage,) = outages_in(make_contract(world), as_csv([header, row]))
    assert (outage.available_kw, outage.restricts_black_start, outage.exemption) == (0, False, "")


def test_an_available_power_far_below_the_rating_is_pointed_out(world):
    contract = make_contract(world, units={"G1": {"rated_kw": 350_000}})
    rows = [["設備ID", "区分", "開始", "終了", "提供可能電力", "免除理由", "ブラックスタート制約", "終了の確認"]]
    rows += [
        ["G1", "計画", "2023/7/1 9:00", "2023/7/1 15:00", kw, "", "", word]
        for kw, word in ((175, "×"), (175_000, "済"))
    ]
    reading = FileReading("停止", as_csv(rows))
    assert [bool(entry.assumed) for entry in read_uploaded_outages(reading, contract)] == [True, False]
    assert [(each.row, each.column) for each in reading.warnings] == [(2, "提供可能電力")]
