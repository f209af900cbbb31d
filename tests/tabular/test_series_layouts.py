"""The layouts in which people and utilities write 30-minute values."""

from datetime import date

import pytest

from contracts.tabular import series
from tests.tabular.saving import ENGINES, as_csv, as_xlsx, use_engine
from tests.tabular.series_forms import (
    DAYS,
    LONG,
    SLOTS,
    UNITS,
    across,
    asked,
    clean,
    facts,
    kwh,
    long,
    moment,
    refused,
    span,
    time,
    warned,
    wide,
    ymd,
)  # fmt: skip

ONE = {"G1": []}
PLAIN = long(LONG, lambda u, d, s: [u, ymd(d), s, kwh(u, d, s)])
NO_ID = wide(["日付"], lambda u, d: [ymd(d)])
WITH_ID = wide(["設備ID", "日付"], lambda u, d: [u, ymd(d)])

OF_ONE_UNIT = {
    "days across": across("時間帯"),
    "an empty corner": across(""),
    "both names in the corner": across("時刻＼日付", label=time),
    "the date's name in the corner": across("日付", label=str),
    "one day across and another below": [*across("時刻", days=[1]), [], *across("時刻", days=[2])],
    "days across that end at 0:00": across("時刻", label=lambda s: time(s % 48)),
    "days across that start at 0:00": across("時刻", label=lambda s: time(s - 1)),
    "day numbers": [["2023年4月分 使用量"], *across("時刻", str, label=time)],
    "day numbers and codes": [["対象年月", "2023/04"], *across("コマ", str, label=str)],
    "day numbers of an era": [["令和5年4月"], ["作成日", "2023/5/8"], *across("", "{}日".format)],
    "the month in the corner": across("2023年4月", "{}日".format),
    "a fiscal year and a month": [["2023年度 4月"], *across("時間帯", str)],
    "months and days": [["2023年度"], *across("時間帯", "4/{}".format)],
    "weekdays below": [across("時間帯")[0], ["", "土", "日"], *across("時間帯")[1:]],
    "weekdays beside": [["2023年4月"], *across("時間帯", lambda d: f"{d}({'土日'[d - 1]})")],
    "dates above units of measure": [across("日付")[0], ["時刻", "kWh", "kWh"], *across("")[1:]],
    "totals on both sides": [[*row, 9 if n else "合計"] for n, row in enumerate([*across("時間帯"), ["日計", 1, 2]])],
    "dates of an era across": across("時刻", "R5.4.{}".format),
    "the month above day numbers": [["2023年度"], ["時刻", "4月", ""], ["", 1, 2], *across("")[1:]],
    "a table for each day": [
        row for d in DAYS for row in ([f"2023年4月{d}日"], ["コマ", "使用量"], *([s, kwh("G1", d, s)] for s in SLOTS))
    ],
    "a date on a row of its own": [
        LONG[1:], *(row for d in DAYS for row in ([ymd(d), "", ""], *(["", s, kwh("G1", d, s)] for s in SLOTS)))
    ],
    "a utility's report": [
        ["お客さま番号", "0012-345"], ["契約電力", "500kW"], ["対象期間", ymd(1), "～", ymd(2)], [],
        *wide(["年月日"], lambda u, d: [ymd(d)], label=lambda s: f"使用量({span(s)})"),
        ["最大", *[1] * 48], [], ["作成者", "総務課"],
    ],
    "date-times under 時刻": long(["時刻", "売電量"], lambda u, d, s: [moment(d, s), kwh(u, d, s)]),
    "date-times beside dates": long(["日付", "日時(JST)", "数量(kWh)"], lambda u, d, s: [ymd(d), moment(d, s), kwh(u, d, s)]),
    "48 columns and no id": NO_ID,
    "a customer's number": wide(["年月日", "お客さま番号"], lambda u, d: [f"2023040{d}", "0012"], label=span),
    "no heading over the dates": wide([""], lambda u, d: [ymd(d)]),
    "day numbers down": [["2023年4月"], *wide(["日"], lambda u, d: [d])],
    "day numbers down and codes": [["2023年4月"], *wide(["日", "曜日"], lambda u, d: [d, "土日"[d - 1]], label=str)],
    "year, month and day": wide(["年", "月", "日"], lambda u, d: [2023, 4, d]),
    "month and day": long(["年月", "日", "コマ", "使用量"], lambda u, d, s: ["202304", d, s, kwh(u, d, s)]),
    "hour and minute": long(["日付", "時", "分", "使用量"], lambda u, d, s: [ymd(d), s // 2, s % 2 * 30, kwh(u, d, s)]),
    "compact times across": wide(["日付"], lambda u, d: [ymd(d)], label=lambda s: f"{s // 2:02}{s % 2 * 30:02}"),
    "times that a tilde ends": wide(["日付"], lambda u, d: [ymd(d)], label=lambda s: f"～{time(s)}"),
    "codes above times": [["", "コマ", *SLOTS], *WITH_ID],
    "times above codes": [WITH_ID[0], ["", "", *SLOTS], *WITH_ID[1:]],
    "starts above ends": [["日付", *(time(s - 1) for s in SLOTS)], ["", *"～" * 48], ["", *NO_ID[0][1:]], *NO_ID[1:]],
    "three rows": [["設備ID", "日付", "電力量"], ["", "", *WITH_ID[0][2:]], ["", "", *["kWh"] * 48], *WITH_ID[1:]],
    "a unit beside the spanning heading": [["設備ID", "日付", "実績値", "単位：kWh"], ["", "", *WITH_ID[0][2:]], *WITH_ID[1:]],
    "a unit above codes": [["日付", "実績値", "単位：kWh"], ["", *SLOTS], *NO_ID[1:]],
    "a unit above weekdays": [["時刻", "実績値", "単位：kWh"], *across("", lambda d: f"{ymd(d)}({'土日'[d - 1]})")],
    "three long rows": [["設備ID", "計量", "", "発電"], ["", "日付", "コマ", "電力量"], ["", "", "", "(kWh)"], *PLAIN[1:]],
    "dashes for units": [[*LONG[:3], "電力量"], ["-", "-", "-", "kWh"], *PLAIN[1:]],
    "only dashes": [LONG, ["-"] * 4, *PLAIN[1:]],
    "formats for units": [LONG, ["", "yyyy/mm/dd", "", "kWh"], *PLAIN[1:]],
    "from column C": [[], *(["", "", *row] for row in across("時間帯"))],
    "from column B": [["", *row] for row in NO_ID],
    "an id under another heading": [["発電機", *LONG[1:]], *PLAIN[1:]],
    "a period in the title": [["期間", ymd(1), ymd(2)], *PLAIN],
    "two dates in the title": [["", ymd(1), ymd(2)], *PLAIN],
    **{
        name: [[*LONG[:3], name], *PLAIN[1:]]
        for name in ("使用量", "使用電力量(kWh)", "計量値", "実績値", "30分電力量", "発電量", "受電電力量", "実績", "kWh")
    },
    **{name: [["設備ID", name, "時間コード", LONG[3]], *PLAIN[1:]] for name in ("年月日", "計量日", "対象年月日")},
}  # fmt: skip


@pytest.mark.parametrize("save", [as_csv, lambda rows: as_xlsx({"Sheet1": rows})], ids=["csv", "xlsx"])
@pytest.mark.parametrize("name", OF_ONE_UNIT)
def test_a_layout_is_read_without_a_question(name, save):
    assert clean(save(OF_ONE_UNIT[name]), units=ONE) == facts()


def of(unit, title):
    return [[title], *wide(["日付"], lambda u, d: [ymd(d)], [unit])]


def side_by_side(*header):
    return [*header, *([ymd(d), s, *(kwh(u, d, s) for u in UNITS)] for d in DAYS for s in SLOTS)]


OF_TWO_UNITS = {
    "days across": [["設備ID", *across("時間帯")[0]], *([u, *row] for u in UNITS for row in across("", unit=u)[1:])],
    "days across, the id once": [
        ["設備ID", *across("時間帯")[0]],
        *(["" if n else u, *row] for u in UNITS for n, row in enumerate(across("", unit=u)[1:])),
    ],
    "blocks": [["2023年4月"], ["設備ID：G1"], *across("時間帯", str), [], ["設備ID", "G2"], *across("時間帯", str, "G2")],
    "blocks named in the corner": [*across("G1"), *across("G2", unit="G2")],
    "blocks by name": [*of("G1", "東発電所１号機 発電実績"), ["合計", 5], [], *of("G2", "【西発電所】")],
    "titles under one header": [NO_ID[0], ["G1"], *NO_ID[1:], ["G2"], *of("G2", "")[2:]],
    "sheets": as_xlsx({"G1": across("時間帯"), "西発電所": across("時間帯", unit="G2")}),
    "titled sheets": as_xlsx({"1": of("G1", "G1 実績"), "2": of("G2", "G2 実績")}),
    "units above days": [
        ["", "G1", "", "G2", ""],
        ["時間帯", *map(ymd, DAYS * 2)],
        *([span(s), *(kwh(u, d, s) for u in UNITS for d in DAYS)] for s in SLOTS),
    ],
    "days above units": [
        ["", ymd(1), "", ymd(2), ""],
        ["時間帯", *UNITS, *UNITS],
        *([span(s), *(kwh(u, d, s) for d in DAYS for u in UNITS)] for s in SLOTS),
    ],
    "units as columns": side_by_side(["日付", "コマ", "G1", "西発電所"]),
    "units above the header": side_by_side(["", "", "G1", "G2"], ["日付", "コマ", "電力量[kWh]", "電力量[kWh]"]),
    "units below the header": side_by_side(["日付", "コマ", "電力量[kWh]", ""], ["", "", "G1", "G2"]),
    "units in the headings": side_by_side(["日付", "コマ", "G1 実績(kWh)", "G2_実績(kWh)"]),
}  # fmt: skip


@pytest.mark.parametrize("name", OF_TWO_UNITS)
def test_several_units_are_read_without_a_question(name):
    assert clean(OF_TWO_UNITS[name]) == facts(UNITS)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("mark", ["", "〃", "同上"])
def test_a_date_and_an_id_written_once(mark, engine, monkeypatch):
    use_engine(engine, monkeypatch)
    rows = long(LONG, lambda u, d, s: [mark if d + s > 2 else u, mark if s > 1 else ymd(d), s, kwh(u, d, s)], UNITS)
    rows[49:49] = [["日計", "", "", 7], [], ["※ 速報値"], LONG]
    assert clean(rows) == facts(UNITS)
    rows = wide(["設備ID", "日付"], lambda u, d: [mark if d > 1 else u, ymd(d)], UNITS)
    assert clean([*rows, [""] * 50]) == facts(UNITS)


def test_a_date_written_once_tells_that_0_00_ends_its_day():
    header = ["日付", "時刻", "使用量"]
    assert (
        clean(long(header, lambda u, d, s: ["" if s > 1 else ymd(d), time(s % 48), kwh(u, d, s)]), units=ONE) == facts()
    )


def test_a_forgotten_date_does_not_overwrite_the_day_above():
    assert "重複" in refused(long(LONG, lambda u, d, s: [u, "" if d + s > 2 else ymd(d), s, kwh(u, d, s)]))


def test_rows_of_totals_are_not_given_to_the_unit_above():
    rows = long(LONG, lambda u, d, s: ["" if d + s > 2 else u.replace("G2", "合計"), ymd(d), s, kwh(u, d, s)], UNITS)
    assert clean(rows) == facts()


def test_whose_values_they_are_is_never_guessed():
    assert asked(NO_ID) == asked([["G1・G2"], *NO_ID]) == asked(as_xlsx({"G2": of("G1", "G1")})) == ["unit"]
    assert asked([*of("G1", "G1"), *of("G2", "南発電所")]) == ["unit"]
    assert clean(NO_ID, answers={"unit": "G1"}) == facts()
    assert "「G9」はこの契約にありません" in refused(of("G1", "設備ID: G9"), units=ONE)
    assert asked(of("G1", "G10 実績")) == asked(of("G1", "G2 実績"), units=ONE) == ["unit"]
    assert asked(wide(["お客さま番号", "日付"], lambda u, d: [f"001{d}", ymd(d)]), units=ONE) == ["unit"]
    assert asked(as_xlsx({"初版": PLAIN, "訂正": PLAIN})) == ["sheet"]


def test_a_form_for_every_month_has_an_empty_31st():
    rows = [["2023年4月"], ["時間帯", *range(1, 32)], *([*row, ""] for row in across("", days=range(1, 31))[1:])]
    assert clean(rows, units=ONE) == facts(days=range(1, 31))


def test_sheets_of_different_months_are_all_read():
    found = clean(as_xlsx({"2023年4月": across("時間帯", str), "2023年5月": across("時間帯", str)}), units=ONE)
    assert (len(found), found["G1", date(2023, 5, 2), 3]) == (192, kwh("G1", 2, 3))
    assert clean(as_xlsx({name: [["2023年度"], *across("時間帯", str)] for name in ("4月", "5月")}), units=ONE) == found


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (as_xlsx({"2023年5月": [["2023年4月"], *across("時間帯", str)]}), "年月が分かりません"),
        ([row[:25] for row in wide(["日付"], lambda u, d: [ymd(d)], label="使用量{}".format)], "1 から 48"),
        (across("時間帯", str), "年月が分かりません"),
        ([["作成日 2023年5月1日"], *across("時間帯", str)], "年月が分かりません"),
        ([["2023年4月～2023年5月"], *across("時間帯", str)], "年月が分かりません"),
        ([["2023年4月"], *across("時間帯", str, days=[29, 30, 1, 2])], "月をまたいで"),
        ([["2023年4月"], *across("時間帯", str, days=[30, 31])], "暦にない"),
        ([["2023年5月"], *across("時間帯", lambda d: f"{d}({'土日'[d - 1]})")], "曜日"),
        (across("時", label=str)[:25], "1時間ごと"),
        ([*across("時間帯")[:-1], [span(48), 5]], "見出しと列の数"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_days_that_cannot_be_told_are_refused(rows, cause):
    assert cause in refused(rows, units=ONE)


def test_workbook_dates_and_times():
    def serial(day, half_hours=0):
        return (moment(day, half_hours) - moment(1, 0)).total_seconds() / 86400 + 45017

    holding = long(
        ["設備ID", "日付", "時刻", "電力量"],
        lambda u, d, s: [u, (serial(d, s - 1), "yyyy/m/d"), ((s - 1) / 48, "h:mm"), kwh(u, d, s)],
    )
    hair_early = long(
        ["設備ID", "終了日時", "電力量"], lambda u, d, s: [u, (serial(d, s) - 7e-6, "yyyy/m/d h:mm"), kwh(u, d, s)]
    )
    hidden_dates = wide(["日付"], lambda u, d: [ymd(d)], label=lambda s: (serial(1, s), "h:mm"))
    days = across("時刻", lambda d: (serial(d), "m/d"), label=lambda s: (s / 48, "[h]:mm"))
    for rows in (holding, hair_early, hidden_dates, days):
        assert clean(as_xlsx({"a": rows}), units=ONE) == facts()


def test_merged_headings_and_dates_are_spread_but_a_merged_value_is_refused():
    def merge(sheet):
        sheet.merge_range("A1:A2", "日付")
        sheet.merge_range("B1:B2", "コマ")
        sheet.merge_range("C1:D1", "電力量[kWh]")
        sheet.merge_range("A3:A50", ymd(1))

    rows = [[], ["", "", *UNITS], *(["", s, *(kwh(u, 1, s) for u in UNITS)] for s in SLOTS)]
    assert clean(as_xlsx({"a": rows}, merge)) == facts(UNITS, [1])
    for rows, cells in ((PLAIN, "D2:D3"), (WITH_ID, "C2:D2")):
        assert "2行目" in refused(as_xlsx({"a": rows}, lambda sheet, cells=cells: sheet.merge_range(cells, 5)))


def test_columns_and_sheets_that_were_not_read_are_named():
    rows = [[*row, *(["無効電力量", "No", "備考", "合計"] if not n else [5, n, "a", 9])] for n, row in enumerate(PLAIN)]
    found, warnings = warned(as_xlsx({"値": rows, "別表": [["a", "b", "c"], ["G1", 1, 2]], "表紙": [["送付状"]]}))
    assert found == facts()
    assert [line.partition(": ")[0] for line in warnings.splitlines()] == ["表 [値!無効電力量]", "表 [別表]"]


def test_warnings_point_at_their_cells():
    rows = wide(
        ["設備ID", "日付"], lambda u, d: [u, ymd(d)], value=lambda u, d, s: {(1, 5): "", (2, 7): -1}.get((d, s), 1)
    )
    first, second = warned(rows)[1].splitlines()
    assert (first.partition(": ")[0], second.partition(": ")[0]) == ("表 2行目 [2:30]", "表 3行目 [3:30]")
    rows = across("時間帯")
    rows[4][2] = "x"
    assert refused(rows, units=ONE).startswith("表 5行目 [2023/4/2]")


@pytest.mark.parametrize("name", OF_TWO_UNITS)
def test_a_large_file_of_any_layout_is_read_alike(name, monkeypatch):
    monkeypatch.setattr(series, "WHOLE_BYTES", 0)
    use_engine("numpy", monkeypatch)
    assert clean(OF_TWO_UNITS[name]) == facts(UNITS)
