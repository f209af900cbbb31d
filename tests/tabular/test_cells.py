from datetime import UTC, date, datetime, time, timedelta

import pytest

from contracts.tabular import cells, times
from contracts.terms.clock import JST


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("1234.5", "1234.5"),
        ("１，２３４．５", "1234.5"),
        (" 1,234,567 ", "1234567"),
        ("▲1,200", "-1200"),
        ("△ 3", "-3"),
        ("−0.5", "-0.5"),
        ("－７", "-7"),
        ("¥1,000", "1000"),
        ("1.11E+04", "11100"),
        (".5", "0.5"),
        ("-0", "0"),
        (0.1 + 0.2, "0.3"),
        (12.0, "12"),
    ],
)
def test_numbers(written, expected):
    assert str(cells.number(written)) == expected


@pytest.mark.parametrize(
    "written",
    [
        "",
        "-",
        "12,5",
        "0,500",
        "1,23,456",
        "1.234,5",
        "1 234",
        "NaN",
        "inf",
        "約100",
        "100kW",
        "#N/A",
        "1_0",
        "1e99",
        True,
        "10²",
        "①",
        "٣",
    ],
)
def test_what_is_not_plainly_a_number_is_refused(written):
    with pytest.raises(cells.CellError):
        cells.number(written)


@pytest.mark.parametrize(
    "written",
    [
        "2023-07-01",
        "2023/7/1",
        "20230701",
        "2023.7.1",
        "2023年7月1日",
        "２０２３年０７月０１日",
        "令和5年7月1日",
        "R5.7.1",
        "r05/07/01",
        "2023/7/1(土)",
        "2023年7月1日（土曜日）",
        "2023/7/1 Sat",
        "2023/7/1 0:00",
        "45108",
        20230701.0,
        date(2023, 7, 1),
    ],
)
def test_dates(written):
    assert cells.day(written) == date(2023, 7, 1)


def test_first_year_of_an_era_and_a_sunday():
    assert cells.day("令和元年5月1日") == date(2019, 5, 1)
    assert (
        cells.day("H30.4.1(日)") == cells.day("2018年4月1日 日曜日") == cells.day("2018/4/1 日曜") == date(2018, 4, 1)
    )


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("01/02/2024", "年から"),
        ("23/7/1", "年から"),
        ("7月1日", "年から"),
        ("2023/2/29", "暦にない"),
        ("2023/7/1(月)", "曜日"),
        ("2023/7/1 9:00", "時刻が付いて"),
        ("9999/12/31", "未定"),
        ("0023/7/1", "年が正しく"),
    ],
)
def test_doubtful_dates_are_refused_with_their_cause(written, cause):
    with pytest.raises(cells.CellError, match=cause):
        cells.day(written)


@pytest.mark.parametrize(
    "written",
    [
        "2023-07-10 18:00",
        "2023/7/10(月) 18:00:00",
        "2023-07-10T18:00:00+09:00",
        "2023-07-10T09:00:00Z",
        "令和5年7月10日 18時",
        "2023年7月10日午後6時00分",
        "2023/7/10 6:00 PM",
        "202307101800",
        "45117.75",
        datetime(2023, 7, 10, 9, tzinfo=UTC),
    ],
)
def test_moments_are_japan_time(written):
    assert cells.moment(written).isoformat() == "2023-07-10T18:00:00+09:00"


def test_24_00_is_the_next_midnight_and_a_bare_date_is_no_moment():
    midnight = datetime(2023, 8, 1, tzinfo=JST)
    assert cells.moment("2023/7/31 24:00") == cells.moment_or_midnight("2023/8/1") == midnight
    for written in ("2023/8/1", "2023/8/1 24:30", "2023/8/1 午前12時"):
        with pytest.raises(cells.CellError):
            cells.moment(written)


def test_clock_slot_and_month():
    assert [cells.clock(value) for value in ("0:00", "９：３０", time(9, 30), timedelta(days=1))] == [0, 570, 570, 1440]
    assert [cells.slot(value) for value in ("1", 48.0, "0:00-0:30", "23:30～24:00", "23:30〜0:00")] == [
        1,
        48,
        1,
        48,
        48,
    ]
    for written in ("0", "49", "9:00", "9:00-10:00"):
        with pytest.raises(cells.CellError):
            cells.slot(written)
    months = ("2023-07", "2023/7", "202307", "2023年7月分", "R5.7", "Jul-23", date(2023, 7, 1))
    assert set(map(cells.month, months)) == {"2023-07"}


@pytest.mark.parametrize("damaged", ["8.12E+20", 8.12345678901234e20, "812345678901234000000"])
def test_a_point_number_that_excel_rounded_says_how_to_keep_it(damaged):
    with pytest.raises(cells.CellError, match="文字列"):
        cells.code(damaged)


def test_a_point_number_keeps_its_digits():
    assert cells.code("０８-1234-5678-9012-3456-7890") == "0812345678901234567890"


@pytest.mark.parametrize(
    ("written", "unit", "expected"),
    [
        ("39,200万円", "円", "392000000"),
        ("３億９，２００万円", "円", "392000000"),
        ("3億9200万", "円", "392000000"),
        ("1億2千万円", "円", "120000000"),
        ("3.92億円", "千円", "392000"),
        ("392百万円", "円", "392000000"),
        ("600,000千円", "円", "600000000"),
        ("▲1万2,345円", "円", "-12345"),
        ("¥3万", "千円", "30"),
        ("1,000円（税抜）", "円", "1000"),
        ("100kW", "kW", "100"),
        ("1.5 ＭＷ", "kW", "1500"),
        ("35万kW", "MW", "350"),
        ("2㎿", "kW", "2000"),
        ("1.2MWh", "kWh", "1200"),
        ("12.5円/kWh", "円/kWh", "12.5"),
        ("12.5円", "円/kWh", "12.5"),
        ("12円50銭", "円/kWh", "12.5"),
        ("12,500円/MWh", "円/kWh", "12.5"),
        ("1.05%", "%", "1.05"),
        ("1時間20分", "分", "80"),
        ("90分", "時間", "1.5"),
        ("30日", "日", "30"),
        ("12.50", "円/kWh", "12.50"),
    ],
)
def test_a_quantity_is_converted_to_its_fields_unit(written, unit, expected):
    assert str(cells.quantity(written, unit)) == expected


@pytest.mark.parametrize(
    ("written", "unit"),
    [
        ("100kWh", "kW"),
        ("100kW", "円"),
        ("5%", "円"),
        ("12.5円/kWh", "円"),
        ("1,100円(税込)", "円"),
        ("3万", "千円"),
        ("1万2万円", "円"),
        ("1万20000円", "円"),
        ("12,5万円", "円"),
        ("約3万円", "円"),
        ("100kW程度", "kW"),
        ("10²kW", "kW"),
        ("万円", "円"),
        ("100kW", ""),
        ("9999兆円9", "円"),
    ],
)
def test_a_quantity_of_another_kind_is_refused(written, unit):
    with pytest.raises(cells.CellError):
        cells.quantity(written, unit)


def test_a_cells_own_unit_comes_before_its_headings():
    assert [cells.quantity(cell, "kW", bare=1000) for cell in ("1.5", "1.5kW")] == [1500, 1.5]
    assert [str(cells.share(cell)) for cell in ("0.0105", "１．０５％")] == ["0.0105", "0.0105"]


@pytest.mark.parametrize(
    "word",
    ["×", "なし", "特になし", "免除対象外", "該当なし。", "―", "N/A", "FALSE", "0.0", "☐", "免除対象ではない", "空欄"],
)
def test_a_word_for_none_is_no_and_no_exemption(word):
    assert (cells.exemption(word), cells.flag(word)) == ("", False)


@pytest.mark.parametrize(
    "word",
    [
        "対象外",
        "不明",
        "未定",
        "△",
        "?",
        "？",
        "確認中",
        "有",
        "○",
        "TRUE",
        "1",
        "免除",
        "〃",
        "同上",
        "*",
        "なし（甲の責）",
        "台風（協議中）",
        "不可抗力?",
        "不可抗力ではない",
        "甲の責のため免除しない",
    ],
)
def test_a_doubtful_reason_is_a_question_and_can_be_spelt_out(word):
    with pytest.raises(cells.Doubtful, match="免除するのかどうか") as raised:
        cells.exemption(word)
    assert cells.exemption(raised.value.if_yes) == f"免除あり（理由の記載: {word}）"


@pytest.mark.parametrize(
    "reason", ["雷", "甲の責なし", "割戻対象外", "No. 2 line fault", "有事", "- 台風", "有（台風）"]
)
def test_a_reason_is_kept(reason):
    assert cells.exemption(reason) == reason


def test_yes_and_what_is_neither():
    assert all(map(cells.flag, ["有", "あり", "○", "●", "✓", "Y", "TRUE", "制約あり", "該当"]))
    assert (cells.ability("可"), cells.ability("不可"), cells.ability("○")) == (True, False, True)
    for word in ("△", "不明", "?", "※", "可", "不可", "2"):
        with pytest.raises(cells.Doubtful, match="有無"):
            cells.flag(word)


@pytest.mark.parametrize(
    "written",
    [
        "2023-04-01T00:30:00+0900",
        "2023-04-01 00:30 +09:00",
        "2023-04-01 00:30:00+09",
        "2023/4/1 0:30 (JST)",
        "2023/4/1 0:30 GMT+9",
        "2023-03-31T15:30:00.000Z",
        "2023-03-31T10:30:00-05:00",
        "202304010030",
        "20230401003000",
        "20230401T003000",
        "20230401T003000+0900",
        "20230331T1530Z",
        "202304010:30",
        "2023-04-01 00:29:59.997",
        "2023-04-01 00:30:00.003",
    ],
)
def test_offsets_compact_forms_and_fractions_give_japans_date_and_time(written):
    assert times.split_moment(written) == (date(2023, 4, 1), "0:30")
    assert cells.moment(written).isoformat() == "2023-04-01T00:30:00+09:00"


def test_midnight_and_ranges_keep_their_meaning():
    assert cells.moment("2023040100:30") == cells.moment("2023/4/1 0:30")
    assert times.split_moment("202304012400") == (date(2023, 4, 1), "24:00")
    assert times.split_moment("2023-04-01 23:59:59.998") == (date(2023, 4, 2), "0:00")
    assert times.split_moment("2023-04-01 09:00-09:30") == (date(2023, 4, 1), "09:00-09:30")
    assert cells.day("2023-03-31T15:00:00Z") == cells.day("2023-04-01T00:00:00+0900") == date(2023, 4, 1)
    assert {times.slot_label(label, compact=True) for label in ("0930", "09:30:00+0900", "9:29:59.999")} == {(True, 19)}
    assert {cells.slot(label) for label in ("0900-0930", "09:00+09:00～09:30+09:00", "9:00～")} == {19}
    with pytest.raises(cells.CellError):
        times.slot_label("00:30Z")


@pytest.mark.parametrize("hours", ["9:00-10:00", "0900-1000"])
def test_a_range_of_hours_is_no_offset(hours):
    assert times.split_moment(f"2023/4/1 {hours}") == (date(2023, 4, 1), hours)
    with pytest.raises(cells.CellError, match="範囲"):
        cells.moment(f"2023/4/1 {hours}")
    assert cells.moment("2023-03-31T10:00-05:00") == cells.moment("2023/4/1 0:00")
