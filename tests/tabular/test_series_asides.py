"""What a series says beside its values is heeded, and only for the values that it is about."""

from datetime import date, timedelta

import pytest

from contracts.tabular import series
from contracts.terms.versions import rules_of
from tests.tabular.saving import as_xlsx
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
    mwh,
    read,
    refused,
    span,
    time,
    warned,
    wide,
    ymd,
)  # fmt: skip

ONE = {"G1": UNITS["G1"]}
SITES = "0800000000000000000001", "0800000000000000000002"


def days(value=kwh, **options):
    return wide(["設備ID", "日付"], lambda u, d: [u, ymd(d)], value=value, **options)


def nameless(unit, value=kwh):
    return wide(["日付"], lambda u, d: [ymd(d)], units=(unit,), value=value)


def beside(heading, cell, value=kwh, **options):
    header = [*LONG[:3], "電力量", heading]
    return long(header, lambda u, d, s: [u, ymd(d), s, value(u, d, s), cell(u, d, s)], **options)


def stamped(stamp, heading="日時"):
    return long(["設備ID", heading, "電力量[kWh]"], lambda u, d, s: [u, stamp(d, s), kwh(u, d, s)])


def thousands(*key):
    return float(mwh(*key))


def second_in_mwh(unit, day, slot):
    return (mwh if unit == "G2" else kwh)(unit, day, slot)


FACTORS = {
    "column": beside("係数", lambda *_: 1000, mwh),
    "title": [["合成変成比 1,000"], *days(mwh)],
    "footnote": [*days(mwh), ["換算係数：1000"]],
    "under its label": [["お客さま名", "計器定数"], ["東", 1000], *days(mwh)],
    "cover": as_xlsx({"表紙": [["乗率", 1000]], "値": days(thousands)}),
}


@pytest.mark.parametrize("name", FACTORS)
def test_a_factor_is_a_question_and_is_applied_if_the_answer_says_so(name):
    assert asked(FACTORS[name]) == ["factor"]
    assert warned(FACTORS[name], answers={"factor": "apply"})[0] == facts()
    assert warned(FACTORS[name], answers={"factor": "ignore"})[0]["G1", date(2023, 4, 1), 1] * 1000 == 101_001


@pytest.mark.parametrize("titles", [[["東発電所 乗率 1000"]], [["お客さま名", "乗率"], ["東", 1000]]])
def test_a_multiplier_counts_after_other_words_and_under_its_label(titles):
    assert clean([*titles, *days(mwh)]) == facts()


def test_a_row_of_multipliers_gives_each_column_its_own():
    rows = long(["日付", "時刻", "G1", "G2"], lambda u, d, s: [ymd(d), span(s), mwh("G1", d, s), kwh("G2", d, s)])
    assert clean([["乗率", "", 1000, 1], *rows]) == facts(UNITS)


PARTLY = {
    "among the rows": [*days(days=[1]), ["※以下はMWh"], *days(mwh, days=[2])[1:]],
    "from a day": [*days(), ["※4/2以降はMWh"]],
    "one unit's": [*days(second_in_mwh, units=UNITS), ["G2の単位はMWh"]],
    "one unit's multiplier": [["G2 乗率 1000"], *days(second_in_mwh, units=UNITS)],
    "in remarks": beside("備考", lambda u, d, s: "MWh" * (u == "G2"), second_in_mwh, units=UNITS),
}


@pytest.mark.parametrize("name", PARTLY)
def test_a_unit_that_may_be_of_some_rows_only_is_a_question(name):
    assert "表の一部だけ" in refused(PARTLY[name])


def test_one_units_measure_is_not_lent_to_another():
    columns = long(["", "", "MWh", ""], lambda u, d, s: [ymd(d), span(s), mwh("G1", d, s), kwh("G2", d, s)])
    for data in (
        [["G1"], ["単位：MWh"], *nameless("G1", mwh), [], ["G2"], *nameless("G2")],
        [["日付", "時刻", "G1", "G2"], *columns],
        as_xlsx({"G1": [["単位：MWh"], *nameless("G1", thousands)], "G2": nameless("G2")}),
    ):
        assert asked(data) == ["measure"]
    blocks = [["G1", "乗率", 1000], *nameless("G1", mwh), [], ["G2"], *nameless("G2")]
    assert (asked(blocks), clean(blocks, answers={"factor": "ignore"})) == (["factor"], facts(UNITS))
    assert "空欄です" in refused(beside("乗率", lambda u, d, s: 1000 if u == "G1" else "", units=UNITS))


@pytest.mark.parametrize("note", [["30分平均電力"], ["デマンド値"], ["※1000を乗じてください"], ["合計(MWh)", "", 5]])
def test_a_hint_of_another_unit_is_a_question(note):
    assert asked([*days(), note]) == ["measure"]


def test_a_unit_in_a_late_remark_of_a_large_file_is_refused(monkeypatch):
    monkeypatch.setattr(series, "WHOLE_BYTES", 0)
    assert "表の途中に単位" in refused(beside("備考", lambda u, d, s: "単位：MWh" * (d == 9), days=range(1, 10)))


@pytest.mark.parametrize(
    "note",
    [
        "契約電力 500kW",
        "東京電力パワーグリッド株式会社",
        "排出係数 0.45",
        "係数 1",
        "最大デマンド 480kW",
        "※計画値は別紙",
    ],
)
def test_words_that_change_nothing_are_no_question_above_or_below(note):
    assert clean([[note], *days()]) == clean([*days(), [note]]) == facts()


def test_a_title_with_the_whole_period_or_the_only_unit_is_about_every_row():
    assert clean([["G1 4月1日から4月2日まで（単位：MWh）"], *days(mwh)]) == facts()
    assert clean([["送電端のみ 単位：MWh"], *days(mwh)]) == facts()


def test_a_footnote_above_the_totals_is_about_every_row():
    assert clean([*days(mwh), ["※単位はMWh"], ["合計", "", *SLOTS]]) == facts()


def test_only_the_sentence_about_the_times_gives_their_side():
    assert clean([["※時刻は日本時間です。契約終了まで有効"], *stamped(lambda d, s: str(moment(d, s - 1)))]) == facts()


OTHER_FIGURES = [
    long([*LONG[:3], "予測電力量"], lambda u, d, s: [u, ymd(d), s, kwh(u, d, s)]),
    [["無効電力量"], *days()],
    [*days(), ["※値は積算値です"]],
    [*days(), ["※本表の値は計画値です"]],
    beside("区分", lambda *_: "前年"),
    beside("区分", lambda *_: "充電"),
]


@pytest.mark.parametrize("rows", OTHER_FIGURES)
def test_values_that_are_called_something_else_are_a_question(rows):
    assert asked(rows) == ["kind"]
    assert clean(rows, answers={"kind": "same"}) == facts()


def test_version_1_reads_past_a_factor_and_a_title():
    found, reading = read([["無効電力量"], ["係数 60"], *days()], rules=rules_of(1))
    assert (found, reading.problems()) == (facts(), [])


def test_rows_are_sorted_by_two_columns_of_kinds():
    rows = wide(["設備ID", "日付", "区分", "種別"], lambda u, d: [u, ymd(d), "発電", "実績"])
    rows += [["G1", ymd(3), *kinds, *[5] * 48] for kinds in (("発電", "計画"), ("揚水", "実績"))]
    found, said = warned(rows)
    assert found == facts()
    assert "「揚水 実績、発電 計画」の行" in said


def test_flagged_rows_are_pointed_out():
    found, said = warned(beside("備考", lambda u, d, s: {3: "欠測", 4: "異常なし"}.get(s, "")))
    assert found == facts()
    assert said.startswith("表 4行目 [備考]: 「欠測」とある2行")
    assert "異常" not in said


@pytest.mark.parametrize("title", ["北発電所 実績", "東発電所 2号機"])
def test_another_plants_file_is_not_taken_for_the_only_unit(title):
    assert asked([[title], *nameless("G1")], units=ONE) == ["unit"]


def test_sites_are_summed_under_titles_and_under_other_headings():
    header, *rows = nameless("G1", lambda *key: kwh(*key) / 2)
    titled = [header, *(row for site in SITES for row in [[f"供給地点特定番号：{site}"], *rows])]
    headed = [["供給地点", *header], *([site, *row] for site in SITES for row in rows)]
    assert clean(titled, units=ONE) == clean(headed, units=ONE) == facts()


@pytest.mark.parametrize(
    "note",
    ["※各時刻までの30分間の値", "※終了時刻表示", "時刻：コマ終了", "Period ending", "※時刻は開始ではなく終了です"],
)
def test_a_note_says_in_many_ways_that_times_end_their_slots(note):
    found = clean([[note], *stamped(lambda d, s: str(moment(d, s - 1)))])
    assert (found["G1", date(2023, 3, 31), 48], found["G1", date(2023, 4, 1), 1]) == (101_001, 101_002)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda d, s: (moment(d, s) - timedelta(hours=14)).isoformat() + "-05:00",  # 04:30:00-05:00 is no range
        lambda d, s: f"{moment(d, s):%Y%m%d-%H%M}",
        lambda d, s: f"{moment(d, s - 1):%Y/%m/%d %H:%M}～{moment(d, s):%Y/%m/%d %H:%M}",
        lambda d, s: f"{ymd(d)} " * (s == 1) + time(s),
    ],
)
@pytest.mark.parametrize("heading", ["日時", "period_end"])
def test_more_forms_of_date_times(stamp, heading):
    assert clean(stamped(stamp, heading)) == facts()


@pytest.mark.parametrize("number", [lambda n: n // 2 * 100 + n % 2 * 30, lambda n: round(n / 48, 8)])
@pytest.mark.parametrize("shift", [0, 1])
def test_times_and_dates_that_excel_has_made_numbers(number, shift):
    def label(slot):
        return number(slot - shift)

    rows = long(["設備ID", "日付", "時刻", "電力量[kWh]"], lambda u, d, s: [u, ymd(d), label(s), kwh(u, d, s)])
    serials = across("時刻", heading=lambda d: 45016 + d, label=label)
    assert clean(rows) == clean(days(label=label)) == clean(serials, units=ONE) == facts()


def test_a_sheet_for_each_day_takes_its_year_from_the_title():
    sheets = {f"4月{d}日": [["G1 2023年4月"], LONG[2:], *([s, kwh("G1", d, s)] for s in SLOTS)] for d in DAYS}
    assert clean(as_xlsx(sheets)) == facts()


def test_slots_that_contradict_their_date_or_their_times_are_refused():
    def from_eight(slot):
        return span((slot + 15) % 48 + 1)

    assert "24:00 をまたいで" in refused(days(label=from_eight))
    assert "24:00 をまたいで" in refused(across("時間帯", label=from_eight), units=ONE)
    assert "合いません" in refused(beside("時間帯", lambda u, d, s: from_eight(s)))
    assert "UTC" in refused(beside("タイムゾーン", lambda *_: "UTC"))
