"""What footnotes, remarks and spare columns say about a table is obeyed or asked about, and small talk is left alone."""

from decimal import Decimal

import pytest

from contracts.bids.rules.columns import WEEK
from contracts.tabular import cells, events
from contracts.tabular.prices import read_prices
from contracts.tabular.table import read_table
from tests.tabular.saving import as_xlsx, read, read_clean, refusal

HEAD = ["設備ID", "区分", "開始", "終了", "提供可能電力", "ブラックスタート制約", "免除理由"]
PRICES = [["設備ID", "適用開始", "適用終了", "区分", "下限", "単価"]]
PRICES += [
    ["G1", "", "", kind, lower, price] for kind, lower, price in (("V1", 12, 10), ("V2", 12, 9), ("V3", 480, 400))
]


def outages(unit="", column=(), between=(), kw=10):
    rows = [[f"G{n}", "計画外", "2023/7/10 18:00", "2023/7/12 6:00", kw, "", ""] for n in (1, 2)]
    rows = [[*HEAD[:4], HEAD[4] + unit, *HEAD[5:]], *rows]
    rows = [[*row, *column[n : n + 1]] for n, row in enumerate(rows)]
    return [*rows[:2], *between, rows[2]]


def available(rows, **choices):
    return [each.available_kw for each in read_clean(events.read_outages, rows, **choices)]


@pytest.mark.parametrize(
    "word", ["該当する事由なし", "該当項目なし", "今回はなし", "いずれも該当なし", "特筆事項なし", "ノー"]
)
def test_a_longer_word_for_none_is_no_exemption(word):
    assert cells.exemption(word) == ""


def test_a_denial_a_tick_box_and_a_placeholder_are_doubtful():
    words = (
        "対象とならない 免除されず 申請なし 認められず 非承認 取下げ 選択してください 記入不要 1:なし ②無 □有■無 有・無"
    )
    words += " なし/None -なし- 無し！ 割戻対象 別紙参照 問題なし 不可抗力以外 自責"
    assert [word for word in words.split() if not cells.is_doubtful(word)] == []
    reasons = "雷 台風13号 甲の責によらない 当社の責なし 地震により燃料供給なし 燃料が届かない 第11条第2項 代替電源あり"
    assert [word for word in reasons.split() if cells.is_doubtful(word)] == []


@pytest.mark.parametrize(
    "note", ["※1,000kW単位", "※1000キロワット単位", "※1 1,000kW単位", "※㎿", "単位／MW", "単位…MW", "in MW"]
)
def test_a_unit_in_a_title_or_a_footnote(note):
    assert available([[note], *outages()]) == available([*outages(), [note]]) == [10_000, 10_000]


@pytest.mark.parametrize("note", ["※下3桁省略", "※メガ表示", "※1=1000kW", "※1000倍するとkW", "※100kW単位で記入"])
def test_a_note_that_may_be_a_multiplier_is_a_question(note):
    assert "単位かどうか" in refusal(events.read_outages, [*outages(), [note]])


@pytest.mark.parametrize("note", ["※100kW単位で記入", "※50kW単位で申告", "以下余白", "作成：山田", "計2件"])
def test_a_step_or_a_signature_changes_nothing(note):
    found, reading = read(events.read_outages, [*outages("[kW]"), [note]])
    assert ([each.available_kw for each in found], reading.problems(), reading.warnings) == ([10, 10], [], [])


@pytest.mark.parametrize("unit", ["", "[kW]"])
def test_a_unit_for_some_rows_is_a_question(unit):
    for rows in (
        [*outages(unit), ["※G2の提供可能電力はMW"]],
        [*outages(unit), ["※7/20以降の提供可能電力はMW"]],
        outages(unit, between=[["（単位：MW）"]]),
        outages(unit, ["備考", "", "単位：MW"]),
        outages(unit, ["備考", "", "MW"]),
    ):
        assert "「MW」" in refusal(events.read_outages, rows)


@pytest.mark.parametrize(("heading", "cell"), [("Unit", "MW"), ("単位区分", "MW"), ("UOM", "千kW"), ("係数", "1000")])
def test_a_column_of_units_under_any_heading(heading, cell):
    assert available(outages(column=[heading, cell, cell])) == [10_000, 10_000]


def test_a_unit_on_one_heading_may_be_its_neighbours():
    head = ["日付", "時刻コード", "市場", "入札量", "約定量[MWh]", "約定価格"]
    rows = [head, ["2023/1/6", 21, "スポット", 2, 1, 50]]
    assert "「MWh」" in refusal(events.read_trades, rows)
    assert read_clean(events.read_trades, rows, answers={"measure-bid_kwh-1": "mwh"})[0].bid_kwh == 2000


def test_a_note_on_one_kind_of_price_is_about_its_rows():
    def figures(note):
        (sheet,) = read_clean(read_prices, [*PRICES, [note]])
        return [(band.lower, band.price) for band in (*sheet.v1, *sheet.v2, *sheet.v3)]

    assert figures("※V1は円/kWh、V3は円/回") == [(12, 10), (12, 9), (480, 400)]
    assert figures("※起動費は千円単位") == [(12, 10), (12, 9), (480, 400_000)]
    assert figures("※V3の下限は分") == [(12, 10), (12, 9), (8, 400)]
    assert figures("※V1・V2の下限は万kW") == [(120_000, 10), (120_000, 9), (480, 400)]
    assert "万kW" in refusal(read_prices, [*PRICES, ["※V2の下限は万kW"]])


@pytest.mark.parametrize("column", [["状態", "確定", "取消"], ["備考", "", "記入例"], ["削除フラグ", "0", "1"]])
def test_a_row_marked_as_cancelled_is_a_question(column):
    rows = outages(column=column)
    assert "3行目" in refusal(events.read_outages, rows)
    assert [len(available(rows, answers={"cancelled-H3": answer})) for answer in ("skip", "read")] == [1, 2]


def test_remarks_are_warned_of_only_if_they_bear_on_money():
    for remark, warnings in (
        ("ボイラ不具合", 0),
        ("給水ポンプ×2", 0),
        ("2号機と同時", 0),
        ("100MWまで低下", 1),
        ("免除見込み", 1),
    ):
        reading = read(events.read_outages, outages(column=["備考", remark, ""]))[1]
        assert (reading.problems(), len(reading.warnings)) == ([], warnings), remark


def test_no_restriction_is_not_no_power():
    assert "制約なし" in refusal(events.read_outages, outages(kw="制約なし"))


def test_times_said_to_be_in_utc_are_not_taken_for_japans():
    assert "日本時間" in refusal(events.read_outages, [["※時刻はUTC"], *outages()])
    assert len(available([["※時刻はUTC+9"], *outages()])) == 2


def test_an_agreed_amounts_multiplier_and_tax():
    rows = [["対象期間", "内容", "支払者", "金額", "課税区分"], ["2023-07", "工事費", "乙", 550, "消費税のみ"]]
    for note in ("※¥000", "※仟円", "JPY thousand"):
        (amount,), reading = read(events.read_agreed, [[note], *rows])
        assert (amount.amount_yen, [each.row for each in reading.warnings]) == (Decimal(550_000), [])
    for note in ("※総額表示", "※incl. tax"):
        assert "税抜" in refusal(events.read_agreed, [*rows, [note]])


def test_a_comment_on_a_heading_may_give_its_unit():
    assert (
        available(as_xlsx({"表": outages()}, lambda sheet: sheet.write_comment(0, 4, "山田:\nMWで記入")))
        == [10_000] * 2
    )


def test_october_as_a_number_is_not_january_and_a_total_is_pointed_out():
    head, tail = ["対象期間", "内容", "支払者", "金額", "課税区分"], ["乙", 500, "対象外"]
    assert "1月か10月か" in refusal(events.read_agreed, as_xlsx({"表": [head, [(2023.1, "0.00"), "工事費", *tail]]}))
    rows = [head, ["2023.10", "工事費合計", *tail], ["2023.10", "小計", *tail]]
    assert [each.row for each in read(events.read_agreed, rows)[1].warnings] == [3]


def test_a_bands_range_keeps_its_unit():
    def edges(band, hours="0"):
        rows = [["設備ID", "V1", "出力帯[kW]", "停止時間"], ["G1", 10, band, hours]]
        found, reading = read(lambda reading: read_table(reading, WEEK), rows)
        return None if reading.faults else (found[0]["band"], found[0]["hours"])

    for band in ("12～24万kW", "120-240MW", "120以上(MW)", "12万～24万", "120MW以上240MW未満", "120,000（最低出力）～"):
        assert edges(band) == (120_000, 0), band
    assert [edges("～24万kW", hours) for hours in ("2～3日", "8時間～2日", "8～56時間未満")] == [
        (0, 48),
        (0, 8),
        (0, 8),
    ]
    assert edges("80,000～12万kW") is None
