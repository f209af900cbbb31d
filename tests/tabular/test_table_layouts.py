"""Tables as people lay them out: each gives the plain table's records, or a question that names the cause."""

from dataclasses import replace
from datetime import datetime
from decimal import Decimal

import pytest

from contracts.tabular import events
from contracts.tabular.jepx import read_jepx
from contracts.tabular.prices import read_prices
from contracts.tabular.reading import FileReading
from contracts.terms.clock import JST
from contracts.terms.records import Band, Outage
from contracts.terms.versions import rules_of
from tests.tabular.saving import as_csv, as_xlsx, read, read_clean, refusal


def at(day, hour=0):
    return datetime(2023, 7, day, hour, tzinfo=JST)


def table(text):
    return [line.strip().split("|") for line in text.strip().split("\n")]


OUTAGE = Outage(unit="G1", planned=False, start=at(10, 9), end=at(10, 15), available_kw=Decimal(10000))
HEAD, ROW = "設備ID|区分|開始|終了", "G1|計画外|2023/7/10 9:00|2023/7/10 15:00"
SAME_OUTAGE = {
    "1000kW": f"{HEAD}|提供可能電力(1000kW)\n{ROW}|10",
    "superscript": f"{HEAD}|提供可能電力[10³kW]\n{ROW}|10",
    "katakana title": f"停止実績（単位：メガワット）\n{HEAD}|提供可能電力\n{ROW}|10",
    "multiplier in a title": f"（×1,000）\n{HEAD}|提供可能電力[kW]\n{ROW}|10",
    "footnote": f"{HEAD}|提供可能電力\n{ROW}|10\n※提供可能電力はMW",
    "footnote with no mark": f"{HEAD}|提供可能電力\n{ROW}|10\n単位：千kW",
    "footnote in two cells": f"{HEAD}|提供可能電力\n{ROW}|1\n注)|電力は万kW単位",
    "spare cell": f"{HEAD}|提供可能電力||（単位：MW）\n{ROW}|10||",
    "labelled row of units": f"{HEAD}|提供可能電力\n単位||||MW\n{ROW}|10",
    "english": f"Power in MW\n{HEAD}|提供可能電力[MW]\n{ROW}|10",
    "dashes": f"{HEAD}|提供可能電力\n-|-|-|-|MW\n{ROW}|10",
    "formats in the row of units": f"{HEAD}|提供可能電力\n―|―|yyyy/mm/dd hh:mm|yyyy/mm/dd hh:mm|(MW)\n{ROW}|10",
    "column of units": f"{HEAD}|提供可能電力|単位\n{ROW}|10|MW",
    "column of units with no heading": f"{HEAD}|提供可能電力|\n{ROW}|10|MW",
    "column of multipliers": f"{HEAD}|提供可能電力[kW]|乗率\n{ROW}|40|250",
    "unit in the cell": f"{HEAD}|提供可能電力[万kW]\n{ROW}|10MW",
    "from column C": f"||{HEAD}|提供可能電力\n||{ROW}|10000",
    "numbered": f"No.|{HEAD}|提供可能電力\n1|{ROW}|10000",
    "synonyms": f"設備番号|停止種別|停止開始日時|復旧日時|供給可能電力（kW）|BS制約|免除事由\n{ROW}|10000|なし|該当なし",
    "three rows": f"設備ID|区分|停止期間||停止中の状況\n||開始|終了|提供可能電力\n||||(MW)\n{ROW}|10",
    "groups above": f"||停止||\n設備ID|区分|開始|終了|提供可能電力\n{ROW}|10000",
    "date and time": "設備ID|区分|開始日|開始時刻|終了日|終了時刻|提供可能電力\nG1|計画外|2023/7/10|9:00|2023/7/10|15:00|10000",
    "a time beside each date": "設備ID|区分|開始日|時刻|終了日|時刻|提供可能電力\nG1|計画外|2023/7/10|9:00|2023/7/10|15:00|10000",
    "date and time as sub-headings": "設備ID|区分|開始||終了||提供可能電力\n||日付|時刻|日付|時刻|\n"
    "G1|計画外|2023/7/10|9:00|2023/7/10|15:00|10000",
    "one date": "設備ID|区分|日付|開始時刻|終了時刻|提供可能電力\nG1|計画外|2023/7/10|9:00|15:00|10000",
    "one date, plain headings": "設備ID|区分|日付|開始|終了|提供可能電力\nG1|計画外|2023/7/10|9:00|15:00|10000",
    "plan and actual": "設備ID|区分|開始(予定)|終了(予定)|開始(実績)|終了(実績)|提供可能電力\n"
    "G1|計画外|2023/7/9 9:00|2023/7/9 10:00|2023/7/10 9:00|2023/7/10 15:00|10000",
    "plan and actual as groups": "||計画||実績||\n設備ID|区分|開始|終了|開始|終了|提供可能電力\n"
    "G1|計画外|2023/7/9 9:00|2023/7/9 10:00|2023/7/10 9:00|2023/7/10 15:00|10000",
    "plant and number": "発電所名|号機|区分|開始|終了|提供可能電力\n東発電所|1号機|計画外|2023/7/10 9:00|2023/7/10 15:00|10000",
}
UNITS = {"G1": ["東発電所 1号機"], "G2": ["東発電所 2号機"]}


@pytest.mark.parametrize("save", [as_csv, lambda rows: as_xlsx({"表": rows})], ids=["csv", "xlsx"])
@pytest.mark.parametrize("name", SAME_OUTAGE)
def test_a_layout_is_read_without_a_question(name, save):
    assert read_clean(events.read_outages, save(table(SAME_OUTAGE[name])), UNITS) == [OUTAGE]


AGREED = "対象期間|内容|支払者|課税区分|{}\n2023-07|工事費|甲|対象外|600\n{}"


@pytest.mark.parametrize(
    ("heading", "note", "yen"),
    [
        ("金額", "※金額は千円単位", 600_000),
        ("金額", "（注）金額は、千単位で記載", 600_000),
        ("金額", "Amounts in thousands of yen", 600_000),
        ("金額(k¥)", "", 600_000),
        ("金額（百万円・税抜）", "", 600_000_000),
        ("金額(1,000円)", "※消費税等相当額を含まない", 600_000),
        ("金額[円]", "※千円未満の端数も記載する", 600),
        ("金額[円]", "※契約電力はMW単位", 600),
    ],
)
def test_money_in_its_stated_unit(heading, note, yen):
    assert read_clean(events.read_agreed, table(AGREED.format(heading, note)))[0].amount_yen == yen


@pytest.mark.parametrize(
    ("heading", "note", "cause"),
    [
        ("金額[円]", "※金額は千円単位", "食い違"),
        ("金額（税込）", "", "税抜"),
        ("金額[円]", "※金額は消費税を含む", "税抜"),
        ("金額（円/月）", "", "円/月"),
        ("金額（円/kW）", "", "円/kW"),
        ("金額（千ドル）", "", "千ドル"),
        ("金額", "単位：俵", "俵"),
        ("金額", "※表中の金額には消費税が含まれます", "税抜"),
        ("金額", "※金額は月額", "月額"),
        ("金額", "※千円未満切り捨て", "千円"),
        ("金額", "※保証金は百万円単位", "百万円"),
        ("金額(千円)", "（×1000）", "食い違"),
    ],
)
def test_a_unit_in_doubt_is_a_question(heading, note, cause):
    rows = table(AGREED.format(heading, note))
    found, reading = read(events.read_agreed, rows)
    (question,) = reading.open_questions
    assert (found, reading.faults) == ([], []) and cause in str(question.message)
    assert read_clean(events.read_agreed, rows, answers={question.key: "万円"})[0].amount_yen == 6_000_000


TRADES = "日付|時刻コード|市場|入札量|約定量|約定価格"


def amounts(text):
    return [(each.bid_kwh, each.cleared_kwh, each.price) for each in read_clean(events.read_trades, table(text))]


def test_a_footnote_that_names_a_column_is_about_that_one():
    assert amounts(f"{TRADES}\n2023/7/3|1|スポット|5|4000|12\n※入札量はMWh") == [(5000, 4000, 12)]
    assert amounts(f"（単位：MWh、銭/kWh）\n{TRADES}\n2023/7/3|1|スポット|5|4|1200") == [(5000, 4000, 12)]


@pytest.mark.parametrize(
    ("above", "below"),
    [("", "|||MWh|俵|"), ("|||MWh||", ""), ("", "※入札量は1,000kWh"), ("", "※入札量は1/1000で表示")],
)
def test_a_unit_that_is_not_surely_a_columns_is_a_question(above, below):
    _, reading = read(events.read_trades, table(f"{above}\n{TRADES}\n{below}\n2023/7/3|1|スポット|5|4|12"))
    assert (len(reading.open_questions), reading.faults) == (1, [])


def test_a_footnote_is_about_the_heading_that_carries_its_mark():
    header = TRADES.replace("約定量", "約定量※2")
    assert amounts(f"{header}\n2023/7/3|1|スポット|5000|4|12\n※1 速報値\n※2 MWh単位") == [(5000, 4000, 12)]


def test_each_row_has_its_own_unit():
    rows = f"{TRADES}|単位\n2023/7/3|1|スポット|5|4|12|MWh\n2023/7/3|2|スポット|5|4|12|kWh"
    assert amounts(rows) == [(5000, 4000, 12), (5, 4, 12)]
    assert "MWh" in refusal(events.read_trades, table(rows.removesuffix("kWh")))
    two = "日付|時刻コード|市場|入札量|単位|約定量|単位|約定価格\n2023/7/3|1|スポット|5|MWh|4|kWh|12"
    assert amounts(two) == [(5000, 4, 12)]


def test_a_title_holds_under_a_repeated_header():
    row = "2023/7/3|{}|スポット|5|4|12"
    assert amounts(f"単位：MWh\n{TRADES}\n{row.format(1)}\n{TRADES}\n{row.format(2)}") == [(5000, 4000, 12)] * 2


PRICES = "設備ID|適用開始|適用終了|区分|下限|単価"


def test_the_unit_of_prices_per_kwh_is_not_that_of_starts():
    rows = table(f"単位：MW、銭/kWh\n{PRICES}\nG1|||V1|20|1250\nG1|||V3|8|500000")
    (sheet,) = read_clean(read_prices, rows)
    assert (sheet.v1, sheet.v3) == ((Band(20000, Decimal("12.5")),), (Band(8, 500000),))


def test_a_date_or_an_id_once_for_each_group():
    rows = table(f"{TRADES}\n2023/7/3|1|スポット|5|4|12\n|2|〃|5|4|12\n2023/7/4|1|スポット|5|4|12")
    trades, reading = read(events.read_trades, rows)
    assert [each.day.day for each in trades] == [3, 3, 4]
    assert [(each.row, each.column) for each in reading.warnings] == [(3, "日付")]
    assert "空欄" in refusal(events.read_trades, [*rows, ["2023/7/4", "2", *rows[1][2:]]])


def test_prices_whose_dates_are_left_to_the_row_above_are_a_question():
    rows = table(f"{PRICES}\nG1|2023/7/1|2023/7/8|V1|0|12\n|||V2|0|11")
    (question,) = read(read_prices, rows)[1].open_questions
    assert len(read_clean(read_prices, rows, answers={question.key: "above"})) == 1
    assert len(read_clean(read_prices, rows, answers={question.key: "initial"})) == 2


def test_a_planned_start_takes_the_plans_column():
    rows = table(
        """設備ID|区分|計画起動日時|実績起動日時|停止日時
        G1|計画|2023/7/2 5:00|2023/7/2 6:00|2023/7/1 0:00
        G1|実績|2023/7/2 5:00|2023/7/2 6:00|2023/7/1 0:00"""
    )
    assert [each.started_at.hour for each in read_clean(events.read_starts, rows)] == [5, 6]


@pytest.mark.parametrize("word", ["対象外", "不明", "未定", "△", "?", "確認中", "要確認"])
@pytest.mark.parametrize(
    ("heading", "key"), [("免除理由", "exemption"), ("ブラックスタート制約", "restricts_black_start")]
)
def test_a_doubtful_word_is_a_question(heading, key, word):
    rows = table(f"{HEAD}|{heading}\n{ROW}|{word}")
    found, reading = read(events.read_outages, rows)
    if (word, key) == ("対象外", "restricts_black_start"):  # outside the restriction, and nothing else
        assert not found[0].restricts_black_start
        return
    (question,) = reading.open_questions
    assert found == [] and f"2行目の列「{heading}」" in str(question.message)
    for answer in ("yes", "no"):
        (outage,) = read_clean(events.read_outages, rows, answers={question.key: answer})
        assert bool(getattr(outage, key)) == (answer == "yes")


@pytest.mark.parametrize("reason", ["確認中", "同上", "×", "対象外"])
def test_an_exempt_record_is_written_so_that_it_reads_as_exempt(reason):
    headers, rows = events.write_outages([replace(OUTAGE, exemption=reason)])
    rows[0][2:4] = ROW.split("|")[2:]
    assert reason in read_clean(events.read_outages, [headers, *rows])[0].exemption


def test_a_column_that_is_not_read_is_named():
    header = "|".join(events.OUTAGES.headers)
    _, reading = read(events.read_outages, table(f"No|{header}|損害額|空の列|\n1|{ROW}|||||5||メモ"))
    assert [each.column for each in reading.left_out] == ["損害額", "L"] and not reading.problems()


def test_a_column_with_no_heading_may_be_an_omitted_one():
    assert "読むのかどうか" in refusal(events.read_outages, table(f"{HEAD}|\n{ROW}|台風"))


def test_a_heading_that_nearly_matches_is_a_question():
    rows = table("年月日|時刻コード|エリアプライス四国|回避可能原価(四国エリア)|エリアプライス東京\n2023/7/3|1|10|9|8")
    _, reading = read(lambda reading: read_jepx(reading, "四国"), rows)
    (question,) = reading.open_questions
    assert reading.left_out == []
    answers = {question.key: "avoidable_cost"}
    assert read_clean(lambda reading: read_jepx(reading, "四国"), rows, answers=answers)[0].avoidable_cost == 9


def test_two_columns_that_disagree_are_a_question():
    rows = table(f"{TRADES}|約定単価\n2023/7/3|1|スポット|5|4|12|13")
    assert "約定単価" in refusal(events.read_trades, rows)
    rows[1][-1] = "12"
    assert read_clean(events.read_trades, rows)[0].price == 12


def test_the_net_amount_is_taken_beside_the_gross():
    rows = table("対象期間|内容|支払者|課税区分|金額(税込)|金額(税抜)\n2023-07|工事費|甲|消費税のみ|660|600")
    (amount,), reading = read(events.read_agreed, rows)
    assert (amount.amount_yen, reading.problems(), [each.column for each in reading.left_out]) == (
        600,
        [],
        ["金額(税込)"],
    )


def test_a_row_of_data_above_the_header_is_named():
    found, reading = read(events.read_outages, table(f"報告書\n{ROW}\n{HEAD}\n{ROW}\n合計|||"))
    assert (len(found), [each.row for each in reading.left_out]) == (1, [2])


def test_a_merged_amount_is_a_question_and_a_merged_date_is_not():
    rows = table(f"{TRADES}\n2023/7/3|1|スポット|500|400|12\n|2|スポット||0|")

    def merge(sheet):
        sheet.merge_range(1, 0, 2, 0, "2023/7/3")
        sheet.merge_range(1, 3, 2, 3, "500")

    data = as_xlsx({"表": rows}, merge)
    assert "結合" in refusal(events.read_trades, data)
    assert "行ごとの値" in refusal(events.read_trades, data, answers={"merged-D2": "total"})
    assert [each.bid_kwh for each in read_clean(events.read_trades, data, answers={"merged-D2": "each"})] == [500, 500]


def test_a_fault_names_the_half_of_a_moment_that_is_wrong():
    rows = table("設備ID|区分|開始日|開始時刻|終了\nG1|計画|7月|9:00|\nG1|計画|2023/7/1|25:00|\nG1|計画|2023/7/1||")
    places = [(each.row, each.column) for each in read(events.read_outages, rows)[1].faults]
    assert places == [(2, "開始日"), (3, "開始時刻"), (4, "開始時刻")]


def test_version_1_keeps_its_reading():
    rows = table(f"{HEAD}|提供可能電力|ブラックスタート制約|免除理由\n{ROW}|10||確認中\n※単位はMW")
    reading = FileReading("outages.csv", as_csv(rows), rules=rules_of(1))
    assert events.read_outages(reading) == [replace(OUTAGE, available_kw=10, exemption="確認中")]
    assert reading.problems() == []


def test_a_cover_sheets_unit_is_a_question():
    data = as_xlsx({"表紙": [["単位：千円"]], "表": table(AGREED.format("金額", ""))})
    assert "千円" in refusal(events.read_agreed, data)
