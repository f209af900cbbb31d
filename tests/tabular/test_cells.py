from datetime import UTC, date, datetime, time, timedelta

import pytest

from contracts.tabular import cells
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
