import random
from datetime import date

import numpy as np
import pytest

from contracts.tabular.series import LONG_HEADERS, WIDE_HEADERS, read_series, series_to_csv, write_series
from contracts.tabular.writing import to_csv, to_xlsx
from contracts.terms.series import MISSING, Series
from tests.tabular.saving import ENGINES, SAVED, as_csv, as_xlsx, read, read_clean, refusal, use_engine

DAYS = (1, 2)
SLOTS = range(1, 49)
EXPECTED = {("G1", date(2023, 7, day)): [(day * 1000 + slot) * 1000 + 500 for slot in SLOTS] for day in DAYS}


@pytest.fixture(autouse=True, params=ENGINES)
def engine(request, monkeypatch):
    use_engine(request.param, monkeypatch)


def kwh(day, slot):
    return f"{day * 1000 + slot}.5"


def time(half_hours):
    return f"{half_hours // 2}:{half_hours % 2 * 30:02}"


def long(label=str, header="時刻コード", value=kwh, energy="電力量[kWh]"):
    return [["設備ID", "日付", header, energy]] + [
        ["G1", f"2023/7/{d}", label(s), value(d, s)] for d in DAYS for s in SLOTS
    ]


def wide(label=time, value=kwh):
    return [["設備ID", "日付", *map(label, SLOTS)]] + [
        ["G1", f"2023/7/{d}", *(value(d, s) for s in SLOTS)] for d in DAYS
    ]


def values(data, known=("G1",), **choices):
    series = read_clean(read_series, data, known, **choices)
    rows = zip(series.unit_index, series.day, series.wh.tolist(), strict=True)
    return {(series.units[unit], date.fromordinal(day)): wh for unit, day, wh in rows}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("rows", [long(), wide(lambda slot: f"{time(slot)}[kWh]")], ids=["long", "wide"])
def test_every_way_of_saving_gives_the_same_series(rows, saved):
    assert values(SAVED[saved](rows)) == EXPECTED


@pytest.mark.parametrize("shape", [long, wide])
@pytest.mark.parametrize(
    "label",
    [str, time, lambda s: time(s - 1), lambda s: f"{time(s)}:00", lambda s: f"{time(s - 1)}～{time(s)}"],
    ids=["codes", "ends", "starts", "seconds", "ranges"],
)
def test_the_labels_tell_which_slot_is_meant(shape, label):
    assert values(shape(label)) == EXPECTED


@pytest.mark.parametrize("shape", [long, wide])
def test_times_as_excel_holds_them(shape):
    for pattern in ("h:mm", "[h]:mm"):
        assert values(as_xlsx({"a": shape(lambda slot, pattern=pattern: (slot / 48, pattern))})) == EXPECTED


def test_24_00_shown_as_0_00_does_not_shift_the_day():
    assert values(wide(lambda slot: time(slot % 48))) == EXPECTED
    rows = long(lambda slot: time(slot % 48))
    assert "開始か終了か" in refusal(read_series, rows)
    assert values(rows, answers={"labels": "end"}) == EXPECTED


def test_moments_that_end_their_slots():
    rows = [["設備ID", "日時", "電力量"]]
    rows += [["G1", f"2023/7/{d + s // 48} {time(s % 48)}", kwh(d, s)] for d in DAYS for s in SLOTS]
    assert values(rows) == EXPECTED


def test_labels_that_cannot_tell_are_a_question():
    rows = [["設備ID", "日付", "時刻", "電力量"], ["G1", "2023/7/1", "9:00", "5"]]
    assert "開始か終了か" in refusal(read_series, rows)
    for answer, slot in (("start", 19), ("end", 18)):
        assert values(rows, answers={"labels": answer})["G1", date(2023, 7, 1)].index(5000) == slot - 1


@pytest.mark.parametrize(
    ("energy", "value"),
    [
        ("電力量(MWh)", lambda d, s: f"{d}.{s:03}5"),
        ("平均電力[kW]", lambda d, s: f"{(d * 1000 + s) * 2 + 1:,}"),
        ("電力量[MW平均]", lambda d, s: f"{d * 2}.{s * 2 + 1:03}"),
    ],
)
def test_units_come_from_the_header_or_the_title(energy, value):
    assert values(long(value=value, energy=energy)) == EXPECTED
    assert values([[energy], *wide(value=value)]) == EXPECTED
    rows = wide(value=value)
    assert values([["設備ID", "日付", energy], ["", "", *rows[0][2:]], *rows[1:]]) == EXPECTED


def test_a_column_of_units_and_a_value_with_none():
    rows = [
        [*row, "MWh" if n else "単位"] for n, row in enumerate(long(value=lambda d, s: f"{d}.{s:03}5", energy="値"))
    ]
    assert values(rows) == EXPECTED
    assert "単位" in refusal(read_series, long(energy="値"))


def test_a_total_column_is_not_a_slot():
    assert values([[*row, "99999" if n else "日量[kWh]"] for n, row in enumerate(wide())]) == EXPECTED


def test_units_as_columns():
    rows = [["日付", "時刻コード", "G1[kWh]", "合計"]] + [[*row[1:], "0"] for row in long()[1:]]
    assert values(rows) == EXPECTED


def test_a_chosen_column_of_an_area_file():
    rows = [["単位[kWh]"], ["DATE", "TIME", "需要", "火力（ＬＮＧ）"]]
    rows += [[row[1], row[2], "1", row[3]] for row in long(time)[1:]]
    _, reading = read(read_series, rows, ["G1"])
    assert [question.key for question in reading.open_questions] == ["column", "unit"]
    assert values(rows, answers={"column": "火力lng", "unit": "G1"}) == EXPECTED


def test_units_are_matched_by_plant_and_unit_name():
    header, *body = wide()
    rows = [["発電所名", "ユニット名", *header[1:]]]
    rows += [[plant, "１号機", *row[1:]] for plant in ("見本電力　東発電所", "西発電所") for row in body]
    series, reading = read(read_series, rows, {"G1": ["東発電所 1号機"]})
    assert (series.units, series.wh.tolist()) == (("G1",), list(EXPECTED.values()))
    assert (reading.faults, dict(reading.unknown_units)) == ([], {"西発電所 １号機": 2})


@pytest.mark.parametrize("shape", [long, wide])
@pytest.mark.parametrize("blank", ["", " ", "-"])
def test_a_blank_is_missing_and_never_0(shape, blank):
    series, reading = read(read_series, shape(value=lambda d, s: blank if s == 48 else "▲1"))
    assert series.wh[0, 46:].tolist() == [-1000, MISSING]
    assert (reading.problems(), len(reading.warnings)) == ([], 2)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("1.2345", "小数第3位"),
        ("12,5", "数値"),
        ("NaN", "数値"),
        ("inf", "数値"),
        ("#N/A", "エラー値"),
        ("9999999999", "大きすぎ"),
        ("1e30", "桁"),
    ],
)
def test_a_bad_value_is_named_by_row_and_column(cell, cause):
    rows = long(value=lambda d, s: cell if (d, s) == (2, 3) else "1")
    rows.insert(30, [])
    (fault,) = read(read_series, rows)[1].problems()
    assert (fault.row, fault.column) == (53, "電力量[kWh]")
    assert cause in str(fault)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ([*long(), [*long()[5][:-1], "7"]], "98行目: 同じ設備・日付・コマの値が6行目と重複"),
        ([*wide(), [*wide()[1][:-1], "7"]], "4行目: 同じ設備・日付・コマの値が2行目と重複"),
        ([*wide()[:2], wide()[2][:-1]], "3行目: 見出しと列の数"),
        (as_csv(long()) + b"G1,2023/7/3,1,1,234\n", "98行目: 見出しと列の数"),
        ([*long(), ["", "2023/7/3", "1", "5"]], "98行目 [設備ID]: 空欄"),
        (long(lambda slot: slot - 1), "「0」を30分のコマとして読めません"),
        ([*long(time), ["G1", "2023/7/3", "0:00", "1"]], "両方"),
        ([row[:2] + row[2::2] for row in wide(lambda slot: time(slot - 1))], "1時間ごと"),
        ([row[:26] for row in wide(str)], "1 から 48"),
        (wide(lambda slot: f"{slot // 4}:{slot % 4 * 15:02}"), "30分の区切りでない"),
        (long(energy="電力量[円]"), "単位"),
        ([row[:3] for row in long()], "「電力量[kWh]」が見つかりません"),
        ([["a", "b"], ["1", "2"]], "「日付」が見つかりません"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_their_cause(data, cause):
    assert cause in refusal(read_series, data)


def test_rows_in_any_order_and_a_header_alone():
    header, *rows = long(lambda slot: time(slot - 1))
    random.Random(1).shuffle(rows)
    assert values([header, *rows], answers={"labels": "start"}) == EXPECTED
    assert values([[cell.replace("時刻コード", "開始時刻") for cell in header], *rows]) == EXPECTED
    assert values([LONG_HEADERS]) == values([WIDE_HEADERS]) == {}


def sample(days):
    wh = np.random.default_rng(1).integers(-(10**6), 10**11, (2 * days, 48))
    wh[0, :4] = MISSING, 0, 100_000, -10
    day = np.tile(np.arange(days, dtype=np.int32), 2) + date(2023, 7, 1).toordinal()
    return Series(
        ("007", "=G,1"), np.repeat(np.arange(2, dtype=np.int32), days), day, wh, np.arange(2 * days, dtype=np.int32)
    )


@pytest.mark.parametrize("save", [to_csv, to_xlsx])
@pytest.mark.parametrize("is_long", [False, True])
def test_an_export_reads_back_unchanged(save, is_long):
    series = sample(2)
    found = read_clean(read_series, save(*write_series(series, long=is_long)))
    assert found.units == series.units
    for name in ("unit_index", "day", "wh", "revision"):
        assert np.array_equal(getattr(found, name), getattr(series, name))


def test_the_quick_writer_gives_the_same_bytes():
    series = sample(1000)
    assert series_to_csv(series) == to_csv(*write_series(series))


def test_a_rating_above_the_header_is_not_taken_for_the_values_unit():
    rows = [["定格出力(kW)", "350000"], *wide()]
    assert "単位" in refusal(read_series, rows)
    assert values(rows, answers={"measure": "kwh"}) == values([["単位", "kWh"], *rows]) == EXPECTED


def test_a_row_with_a_bad_date_still_has_its_values_checked():
    _, reading = read(read_series, [LONG_HEADERS, ["G1", "7月", "1", "x"]])
    assert [fault.column for fault in reading.faults] == ["日付", "電力量[kWh]"]


def test_endless_lines_and_rows_are_refused():
    assert "長い行" in refusal(read_series, b"," * 3_000_000)
    assert "多すぎ" in refusal(read_series, as_csv(long()) + b"\n" * 20_000_000)
