"""What a series' times, kinds, units of measure and sites mean."""

import random
from datetime import date, timedelta
from decimal import Decimal

import pytest

from contracts.tabular import series
from contracts.tabular.halfhours.sites import Site
from contracts.terms.versions import rules_of
from tests.tabular.saving import as_csv, as_xlsx, use_engine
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

V1 = rules_of(1)
ORDERS = {
    "by unit": lambda keys: keys,
    "by time": lambda keys: sorted(keys, key=lambda key: key[1:]),
    "by slot": lambda keys: sorted(keys, key=lambda key: key[2]),
    "reversed": lambda keys: keys[::-1],
    "shuffled": lambda keys: random.Random(1).sample(keys, len(keys)),
}
STAMPS = {
    "start": lambda d, s: [ymd(d), time(s - 1)],
    "24:00": lambda d, s: [ymd(d), time(s)],
    "next day": lambda d, s: [ymd(d + s // 48), time(s % 48)],
    "same day": lambda d, s: [ymd(d), time(s % 48)],
}


def timed(stamp, order="by unit", days=DAYS, slots=SLOTS, heading="時刻"):
    keys = ORDERS[order]([(u, d, s) for u in UNITS for d in days for s in slots])
    return [["設備ID", "日付", heading, LONG[3]], *([u, *STAMPS[stamp](d, s), kwh(u, d, s)] for u, d, s in keys)]


@pytest.mark.parametrize("days", [[1], [1, 2], [1, 5]])
@pytest.mark.parametrize("order", ORDERS)
def test_start_or_end_in_any_order(order, days):
    for stamp in ("24:00", "next day"):
        assert clean(timed(stamp, order, days)) == facts(UNITS, days)
    rows, headed = timed("same day", order, days), timed("same day", order, days, heading="終了時刻")
    assert asked(rows) == ["labels"]
    assert clean(rows, answers={"labels": "end", "midnight": "same"}) == facts(UNITS, days)
    if order == "shuffled":  # then the rows are the same whether 0:00 opens or closes its day
        assert (asked(timed("start", order, days)), asked(headed)) == (["labels"], ["midnight"])
    else:
        assert clean(timed("start", order, days)) == clean(headed) == facts(UNITS, days)


@pytest.mark.parametrize("order", ["by unit", "by time", "reversed"])
@pytest.mark.parametrize("slots", [range(1, 20), range(18, 30), range(30, 49), range(2, 49), range(1, 48), [47, 48]])
@pytest.mark.parametrize("stamp", STAMPS)
def test_part_of_a_day_is_right_or_a_question(stamp, slots, order):
    found, reading = read(timed(stamp, order, slots=slots))
    assert not reading.faults
    assert reading.open_questions or found == facts(UNITS, slots=slots)


@pytest.mark.parametrize(
    "written",
    [
        lambda at: f"{at:%Y-%m-%dT%H:%M:%S}+0900",
        lambda at: f"{at:%Y-%m-%d %H:%M}+09:00",
        lambda at: f"{at - timedelta(hours=9):%Y-%m-%dT%H:%M:%S}Z",
        lambda at: f"{at:%Y%m%d%H%M}",
        lambda at: f"{at:%Y/%m/%d %H:%M}".removesuffix(" 00:00"),
    ],
)
@pytest.mark.parametrize("heading", ["日時", "日付", "計量日時"])
def test_date_times(written, heading):
    for start in (0, 1):
        rows = long(
            ["設備ID", heading, "電力量"], lambda u, d, s, start=start: [u, written(moment(d, s - start)), kwh(u, d, s)]
        )
        assert clean(rows) == facts()


def test_a_date_cell_that_holds_the_time_must_agree_with_the_slot():
    for start in (0, 1):
        assert clean(long(LONG, lambda u, d, s, start=start: [u, moment(d, s - start), s, kwh(u, d, s)])) == facts()
    assert "合いません" in refused(long(LONG, lambda u, d, s: [u, moment(d, 18), s, 1]))
    assert "時刻" in refused([["設備ID", "日時", "電力量"], ["G1", ymd(1), 5], ["G1", ymd(2), 6]])


def test_start_and_end_together():
    part = range(40, 49)
    for names in (["開始時刻", "終了時刻"], ["時間帯", ""]):
        rows = long(
            ["設備ID", "日付", *names, "電力量"],
            lambda u, d, s: [u, ymd(d), time(s - 1), time(s % 48), kwh(u, d, s)],
            slots=part,
        )
        assert clean(rows) == facts(slots=part)
    header = ["設備ID", "開始日時", "終了日時", "電力量"]
    assert clean(long(header, lambda u, d, s: [u, moment(d, s - 1), moment(d, s), kwh(u, d, s)])) == facts()
    assert "30分のコマ" in refused([header, ["G1", moment(1, 0), moment(1, 2), 5]])


def test_a_note_on_the_times_counts():
    assert clean([*timed("same day"), ["※時刻はコマの終了時刻です"]]) == facts(UNITS)
    assert "UTC" in refused([["時刻は UTC"], *timed("start")])


def plan(unit, day, slot):
    return kwh(unit, day, slot) + 500


def table(value, heading="電力量[kWh]"):
    return long([*LONG[:3], heading], lambda u, d, s: [u, ymd(d), s, value(u, d, s)])


def day_rows(value):
    return wide(["設備ID", "日付"], lambda u, d: [u, ymd(d)], value=value)


KINDS = {"計画": plan, "実績": kwh}
BOTH_KINDS = {
    "columns": long([*LONG[:3], "計画電力量[kWh]", "実績電力量[kWh]"], lambda *k: [k[0], ymd(k[1]), k[2], plan(*k), kwh(*k)]),
    "short names": long([*LONG[:3], "計量値", "ベースライン"], lambda *k: [k[0], ymd(k[1]), k[2], kwh(*k), plan(*k)]),
    "under one heading": [LONG, *long(["", "", "", *KINDS], lambda *k: [k[0], ymd(k[1]), k[2], plan(*k), kwh(*k)])],
    "above one heading": [["", "", "", *KINDS], *long([*LONG, LONG[3]], lambda *k: [k[0], ymd(k[1]), k[2], plan(*k), kwh(*k)])],
    "96 columns": [["", "", "計画", *[""] * 47, "実績"], *([*a, *b[2:]] for a, b in zip(day_rows(plan), day_rows(kwh), strict=True))],
    "under each day": [
        ["G1", ymd(1), "", ymd(2), ""], ["時間帯", *KINDS, *KINDS],
        *([span(s), *(value("G1", d, s) for d in DAYS for value in KINDS.values())] for s in SLOTS),
    ],
    "rows": [["区分", *LONG], *([name, *row] for name, value in {**KINDS, "差分": plan}.items() for row in table(value)[1:])],
    "rows under one date": [
        ["設備ID", "日付", "種別", *map(time, SLOTS)],
        *(["G1", ymd(d) * (name == "計画"), name, *(value("G1", d, s) for s in SLOTS)] for d in DAYS for name, value in KINDS.items()),
    ],
    "blocks": [row for name, value in KINDS.items() for row in ([f"■{name}値"], *table(value), [])],
    "sheets": as_xlsx({name: table(value) for name, value in KINDS.items()}),
    "headed sheets": as_xlsx({"a": table(plan, "計画値[kWh]"), "b": table(kwh, "実績値[kWh]")}),
}  # fmt: skip


@pytest.mark.parametrize("name", BOTH_KINDS)
def test_the_kind_being_read_is_taken_and_the_other_is_named(name):
    for kind, more in (("actual", 0), ("plan", 500)):
        found, warnings = warned(BOTH_KINDS[name], kind)
        assert found == {key: value + more for key, value in facts().items()}
        assert "読んでいません" in warnings
        assert len(warnings.splitlines()) == 1


def test_titles_are_read_as_an_outline():
    rows = [["2023年4月"]]
    for unit in UNITS:
        for name, value in KINDS.items():
            rows += [[unit]] * (name == "計画") + [[name], *wide(["日"], lambda u, d: [d], [unit], value=value), []]
    assert warned(rows)[0] == facts(UNITS)


def test_pumping_beside_output():
    rows = long([*LONG[:3], "発電実績", "揚水実績", "揚水計画"], lambda *k: [k[0], ymd(k[1]), k[2], 1, kwh(*k), 3])
    assert warned(rows, "demand_actual")[0] == facts()
    assert set(warned(rows)[0].values()) == {1}
    assert set(warned(rows, "demand_plan")[0].values()) == {3}
    assert clean([["種別", *LONG], *(["揚水", *row] for row in table(kwh)[1:])]) == facts()


def test_only_the_other_kind_is_a_question():
    for rows in (table(kwh, "実績電力量"), [["区分", *LONG], *(["実績", *row] for row in table(kwh)[1:])]):
        assert asked(rows, "plan") == ["kind"]
        assert clean(rows, "plan", answers={"kind": "same"}) == clean(rows) == facts()
    assert asked([["発電計画"], *table(kwh)]) == asked(as_xlsx({"計画": table(kwh)})) == ["kind"]
    assert "1行目" in warned([["4月の発電計画表"], *table(kwh)])[1]
    assert clean([["需給計画課"], *table(kwh)]) == facts()
    assert asked(long([*LONG[:3], "速報値[kWh]", "確定値[kWh]"], lambda *k: [k[0], ymd(k[1]), k[2], 1, 2])) == [
        "column"
    ]


def beside(rows, heading, cell):
    return [[*row, cell if n else heading] for n, row in enumerate(rows)]


BARE = table(mwh, "電力量")
IN_THOUSANDS = {
    "title": [["（単位：1,000kWh）"], *day_rows(mwh)],
    "heading": table(mwh, "電力量(千kWh)"),
    "times in the heading": table(mwh, "電力量[kWh](×1000)"),
    "header row": beside(day_rows(mwh), "単位：MWh", ""),
    "two cells of the header row": beside(beside(day_rows(mwh), "単位", ""), "MWh", ""),
    "beside the values' heading": beside(table(mwh, "発電電力量"), "単位：千kWh", ""),
    "labelled row of units": [BARE[0], ["単位", "", "", "MWh"], *BARE[1:]],
    "row of units": [BARE[0], ["-", "-", "-", "1000kWh"], *BARE[1:]],
    "footnote": [*day_rows(mwh), ["※単位はMWh"]],
    "footnote with no mark": [*BARE, [], ["単位", "MWh"]],
    "footnote cut by a comma": as_csv(BARE) + "※単位は1,000kWh\n".encode(),
    "column": beside(BARE, "単位", "千kWh"),
    "column with no heading": beside(BARE, "", "MWh"),
    "乗率 column": beside(table(mwh), "乗率", 1000),
    "乗率 title": [["乗率", 1000], *table(mwh)],
    "remark beside the first row": [[*row, {0: "備考", 1: "単位：MWh"}.get(n, "")] for n, row in enumerate(BARE)],
    "cells": table(lambda *key: f"{mwh(*key)}MWh"),
    "sheet": as_xlsx({"実績(MWh)": table(lambda *key: float(mwh(*key)), "電力量")}),
    "days across": [["G1"], *([row[0], *((n and Decimal(v) / 1000) or v for v in row[1:])] for n, row in enumerate(across("時間帯"))), ["注）単位：MWh"]],
    "one block of two": [["G1 (MWh)"], *day_rows(mwh)[:2], [], ["G1 (kWh)"], *day_rows(kwh)[::2]],
}  # fmt: skip


@pytest.mark.parametrize("name", IN_THOUSANDS)
def test_a_unit_counts_wherever_it_is_stated(name):
    assert clean(IN_THOUSANDS[name]) == facts()


def test_multipliers_are_exact():
    assert set(clean(beside(table(lambda *key: "0.0125"), "乗率", 240)).values()) == {3}
    assert set(clean(table(lambda *key: 7, "電力量(0.1kWh)")).values()) == {Decimal("0.7")}
    assert clean([["※乗率適用済み"], *beside(table(kwh), "乗率", 240)]) == facts()
    assert "大きすぎ" in refused(beside(table(lambda *key: 999_999_999), "乗率", 10**14))


def test_the_footnote_of_a_large_file(monkeypatch):
    monkeypatch.setattr(series, "WHOLE_BYTES", 0)
    use_engine("numpy", monkeypatch)
    rows = long(BARE[0], lambda u, d, s: [u, ymd(d), s, mwh(u, d, s)], days=range(1, 8))
    assert clean([*rows, ["合計", "", "", 1], ["※単位はMWh"], ["以上"]]) == facts(days=range(1, 8))
    assert "251行目: 表の途中に単位" in refused([*rows[:250], ["※単位はMWh"], *rows[250:]])


def test_a_unit_in_doubt_is_a_question():
    for rows in (
        [["単位：石油換算トン"], *BARE],
        table(mwh, "電力量(GJ)"),
        [*table(mwh), ["※単位はMWh"]],
        [["単位：kWh"], *BARE, ["※単位はMWh"]],
        [*BARE, ["※G1の単位はMWh"]],
        [*BARE, ["※表示値×1000＝kWh"]],
        as_xlsx({"表紙": [["単位：MWh"]], "値": table(lambda *key: float(mwh(*key)), "電力量")}),
    ):
        assert asked(rows) == ["measure"], rows[0]
        assert clean(rows, answers={"measure": "mwh"}) == facts()
    assert "何倍するか" in refused([["乗率", 1000], *table(mwh, "電力量[MWh]")])
    assert "見出しや表題の単位と違います" in refused(beside(table(mwh), "単位", "MWh"))
    assert clean([["定格出力(MW)", 350], *table(kwh), ["※合計の単位はMWh"]]) == facts()


def test_values_far_from_the_rating():
    def warning(value, **options):
        return warned(table(value), **options)[1]

    rated = {"ratings": {"G1": 350_000}}  # 175,000 kWh in a slot
    assert warning(mwh, **rated).startswith("表 97行目 [電力量[kWh]]: G1 の値は")
    assert "大きく超える" in warning(lambda *key: kwh(*key) * 1000, **rated)
    for value in (kwh, lambda *key: 0, lambda *key: 2, lambda *key: 3000, lambda u, d, s: 90_000 * (s == 9) + 20):
        assert warning(value, **rated) == ""
    assert warning(kwh, contracted={"G1": 5000}) == ""
    assert "単位" in warning(mwh, contracted={"G1": 100_000})


A, B, C = (f"08{number:020}" for number in (1, 2, 3))
SITES = [Site(A, "G1"), Site(B, "G1")]


def share(site, *key):
    return 70 if site == B else kwh(*key) - 70


def by_site(sites=(A, B)):
    return [
        ["供給地点特定番号", *LONG[1:]],
        *([n, ymd(d), s, share(n, "G1", d, s)] for n in sites for d in DAYS for s in SLOTS),
    ]


def test_a_loads_sites_are_summed():
    with_id = beside(by_site(), "設備ID", "G1")
    columns = [
        ["日付", "コマ", A, B],
        *([ymd(d), s, *(share(n, "G1", d, s) for n in (A, B))] for d in DAYS for s in SLOTS),
    ]
    blocks = [
        row
        for n in (A, B)
        for row in (["供給地点特定番号", n], *wide(["日付"], lambda u, d: [ymd(d)], value=lambda *k, n=n: share(n, *k)))
    ]
    for rows in (by_site(), with_id, columns, blocks):
        assert clean(rows, sites=SITES) == clean(rows, units=["G1"]) == facts()
    assert (
        clean([*with_id, ["", ymd(1), 1, 5, "G2"], *(["", ymd(1), s, 5, "G2"] for s in SLOTS[1:])])[
            "G2", date(2023, 4, 1), 1
        ]
        == 5
    )
    alike = [with_id[0], *([n, ymd(1), 1, 80, "G1"] for n in (A, B))]
    assert list(clean(alike).values()) == [160]


def test_a_sum_is_never_partial_in_silence():
    rows = by_site()
    del rows[100]
    found, reading = read(rows, sites=SITES)
    assert facts().keys() - found.keys() == {("G1", date(2023, 4, 1), 4)}
    assert f"地点 {B} の値がなく" in str(reading.skipped[0])
    assert f"地点 {B} の値がなく" in refused(by_site()[:-48], units=["G1"])
    assert asked(by_site([A]), sites=SITES) == ["sites"]
    assert clean(by_site([A]), sites=SITES, answers={"sites": "all"}) == {k: v - 70 for k, v in facts().items()}
    assert "確かめられません" in warned(by_site([A]), units=["G1"], sites=[])[1]
    assert "ある行とない行" in refused([*beside(by_site(), "設備ID", "G1"), ["", ymd(1), 1, 5, "G1"]])


def test_a_site_counts_only_where_and_while_it_is_registered():
    found, reading = read(by_site([A, B, C]), sites=SITES)
    assert (found, dict(reading.unknown_units)) == (facts(), {C: 96})
    joining = [Site(A, "G1"), Site(B, "G1", first=date(2023, 4, 2))]
    assert clean(by_site()[:97] + by_site()[145:], sites=joining)["G1", date(2023, 4, 1), 1] == kwh("G1", 1, 1) - 70
    assert "2023-04-01 の別紙" in refused(by_site(), sites=joining)
    assert "複数の設備" in refused(by_site(), sites=[*SITES, Site(B, "G2")])


@pytest.mark.parametrize(
    ("rows", "kind", "first"),
    [
        (BOTH_KINDS["columns"], "plan", 101_001),
        (IN_THOUSANDS["footnote"], "actual", Decimal("101.001")),
        (IN_THOUSANDS["乗率 column"], "actual", Decimal("101.001")),
        (timed("same day", "by time"), "actual", 101_048),
        ([["設備ID", *by_site()[0]], *(["G1", n, ymd(1), 1, 80] for n in (A, B))], "actual", 80),
    ],
)
def test_version_1_reads_as_it_did(rows, kind, first):
    assert warned(rows, kind, rules=V1)[0]["G1", date(2023, 4, 1), 1] == first
