"""Units of measure and multipliers, as people spell them."""

from decimal import Decimal

import pytest

from contracts.tabular.measures import UNKNOWN, Measure, measure_of, split_measure, statements_in

SPELLINGS = {
    ("kwh", "1"): ["kWh", "ＫＷＨ", "キロワット時", "kW・h", "kWh/30分", "ｷﾛﾜｯﾄｱﾜｰ"],
    ("kwh", "1000"): ["1000kWh", "1,000 kWh", "×1000kWh", "10^3kWh", "10³kWh", "千kWh", "MWh", "kWh×1,000", "x1000 kWh"],
    ("kwh", "1000000"): ["百万kWh", "GWh", "10⁶kWh"],
    ("kwh", "0.1"): ["0.1kWh"],
    ("kw", "1000"): ["メガワット", "MW平均", "千kW", "MWh/h"],
    ("kw", "10000"): ["万kW", "万キロワット"],
    ("円", "1000"): ["k¥", "千円", "1,000円", "kJPY", "thousand yen"],
    ("円", "1000000"): ["百万円", "100万円", "M¥"],
    ("円/kwh", "0.01"): ["銭/kWh"],
    ("円/kwh", "1"): ["円/kWh", "千円/MWh", "¥/kWh"],
    ("円/kw", "1"): ["円/kW"],
    ("%", "1"): ["%", "％", "パーセント"],
    ("", "1000"): ["×1000", "×10^3", "x1,000", "×10³"],
}  # fmt: skip
CASES = [(text, Measure(base, Decimal(size))) for (base, size), texts in SPELLINGS.items() for text in texts]


@pytest.mark.parametrize(("text", "measure"), CASES)
def test_a_spelling_is_understood_in_every_place(text, measure):
    assert measure_of(text) == measure_of(f"({text})") == measure
    assert split_measure(f"値【{text}】") == split_measure(f"値（単位：{text}）") == ("値", measure)
    for row in ([f"（単位：{text}）"], ["単位", "", text], [f"※値の単位は{text}です。"], [f"実績表 単位 {text}"]):
        assert [(each.measure, each.stated) for each in statements_in([row])] == [(measure, True)], row


@pytest.mark.parametrize(
    ("heading", "name", "measure"),
    [
        ("年間料金（千円/年）", "年間料金", Measure("円", Decimal(1000), "年")),
        ("年間料金（円、税込）", "年間料金", Measure("円", taxed=True)),
        ("年間料金(税抜)[円]", "年間料金", Measure("円", taxed=False)),
        ("単価[円/kW・年]", "単価", Measure("円/kw", per="年")),
        ("電力量(kWh)(×1000)", "電力量", Measure("kwh", Decimal(1000))),
        ("電力量MWh", "電力量", Measure("kwh", Decimal(1000))),
        ("電力量(送電端kWh)", "電力量送電端", Measure("kwh")),
        ("起動費単価（V3：円/回）", "起動費単価v3", Measure("円", per="回")),
        ("応動時間[時間]", "応動時間", Measure("秒", Decimal(3600))),
        ("0:30[kWh]", "0:30", Measure("kwh")),
        ("電力量(30分)", "電力量30分", None),
        ("ΔkW約定量", "δkw約定量", None),
        ("V1", "v1", None),
        ("単位", "単位", None),
        ("電力量(103kWh)", "電力量", Measure(UNKNOWN)),
        ("電力量(GJ)", "電力量", Measure(UNKNOWN)),
        ("定格出力[kVA]", "定格出力", Measure(UNKNOWN)),
        ("金額（千ドル）", "金額", Measure(UNKNOWN)),
        ("金額（単位：俵）", "金額", Measure(UNKNOWN)),
    ],
)
def test_a_heading_is_split(heading, name, measure):
    assert split_measure(heading) == (name, measure)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (["※金額は千円単位"], [("金額", "円", 1000, True)]),
        (["※単位はMWh"], [("", "kwh", 1000, True)]),
        (["注）契約電力はMW、年間料金は百万円"], [("契約電力", "kw", 1000, True), ("年間料金", "円", 10**6, True)]),
        (["（単位：kW、千円）"], [("", "kw", 1, True), ("", "円", 1000, True)]),
        (["発電実績(MWh)"], [("発電実績", "kwh", 1000, True)]),
        (["乗率", "240"], [("", "", 240, True)]),
        (["単位：千"], [("", "", 1000, True)]),
        (["単位：石油換算トン"], [("", UNKNOWN, 1, True)]),
        (["定格出力[MW]", "350"], [("定格出力", "kw", 1000, False)]),
        (["※千円未満は切り捨て"], [("", "円", 1000, False)]),
        (["見本発電所（350MW）"], []),
        (["定格出力", "1000kW"], []),
        (["※30分単位の値"], []),
        (["千葉火力発電所 2023年4月"], []),
    ],
)
def test_free_text(row, expected):
    found = statements_in([row])
    assert [(each.subject, each.measure.base, each.measure.factor, each.stated) for each in found] == expected


@pytest.mark.parametrize("cell", ["", "-", "―", "G1", "1000", "350MW", "4.2%", "2023/4/1", "×", "千葉", "電力量[kWh]"])
def test_other_cells_are_no_unit(cell):
    assert measure_of(cell) is None
