from datetime import date, datetime
from decimal import Decimal

import pytest

from contracts.tabular import cells, events
from contracts.tabular.jepx import read_jepx, write_jepx
from contracts.tabular.prices import read_prices, write_prices
from contracts.tabular.table import POWER, VOLTAGE, Column, Spec, read_table, read_tables
from contracts.tabular.writing import to_csv, to_xlsx
from contracts.terms import records
from contracts.terms.clock import JST
from tests.tabular.saving import SAVED, as_csv, as_xlsx, read, read_clean, refusal


def at(day, hour=0):
    return datetime(2023, 7, day, hour, tzinfo=JST)


HEADER = ["設備ID", "区分", "開始", "終了", "提供可能電力[kW]", "ブラックスタート制約", "免除理由"]
ROWS = [
    HEADER,
    ["G1", "計画外", "2023-07-10 18:00", "2023-07-12 06:00", "10,000", "", ""],
    ["G2", "計画", "2023/7/3 0:00", "", "", "有", "台風"],
]
OUTAGES = [
    records.Outage(unit="G1", planned=False, start=at(10, 18), end=at(12, 6), available_kw=Decimal(10000)),
    records.Outage(unit="G2", planned=True, start=at(3), restricts_black_start=True, exemption="台風"),
]


def with_cell(row, column, value):
    rows = [list(each) for each in ROWS]
    rows[row][column] = value
    return rows


@pytest.mark.parametrize("saved", SAVED)
def test_every_way_of_saving_gives_the_same_records(saved):
    assert read_clean(events.read_outages, SAVED[saved](ROWS), ["G1", "G2"]) == OUTAGES


def test_excel_dates_and_numbers():
    first = ["G1", "計画外", (45117.75, "yyyy/m/d h:mm"), (45119.25, "m/d h:mm"), 10000]
    second = ["G2", "計画", (45110, "yyyy/m/d h:mm"), "", "", "有", "台風"]
    assert read_clean(events.read_outages, as_xlsx({"a": [HEADER, first, second]})) == OUTAGES


@pytest.mark.parametrize(("unit", "written"), [("(MW)", "10"), ("【万kW】", "1"), ("", "10000")])
def test_the_header_gives_the_unit(unit, written):
    rows = with_cell(1, 4, written)
    rows[0][4] = "提供可能電力" + unit
    assert read_clean(events.read_outages, rows) == OUTAGES


def test_a_title_gives_the_unit_and_a_foreign_unit_is_refused():
    rows = with_cell(1, 4, "10")
    rows[0][4] = "提供可能電力"
    assert read_clean(events.read_outages, [["（単位：MW）"], *rows]) == OUTAGES
    assert "単位" in refusal(events.read_outages, with_cell(0, 4, "提供可能電力[kWh]"))


def test_every_fault_is_listed_by_row_and_column():
    rows = [
        HEADER,
        ["G1", "点検", "7/10", "", "十", "", "改行の\nある理由"],
        [],
        ["", "計画", "2023/7/3 0:00", "", "", "", ""],
    ]
    found, reading = read(events.read_outages, rows)
    assert found == []
    places = [(fault.row, fault.column) for fault in reading.problems()]
    assert places == [(2, "区分"), (2, "開始"), (2, "提供可能電力[kW]"), (4, "設備ID")]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "空です"),
        (b"%PDF-1.7", "表のファイルではありません"),
        (as_csv([*row[:-1], "扱い"] for row in ROWS), "「免除理由」が見つかりません"),
        (as_csv([*row, row[2]] for row in ROWS), "同じ意味の列"),
        (as_csv(ROWS) + b'G1,"x\nG2,y\n', "4行目: 引用符"),
        (as_csv(ROWS) + b"G1,\xe9x\n", "4行目: 読めない文字"),
        (as_csv(ROWS) + "G1,計画,2023/7/3 0:00,,1,000,有,台風\n".encode(), "4行目: 見出しと列の数"),
        (as_csv(with_cell(1, 3, "2023-07-10 17:00")), "開始より後"),
        (as_csv(with_cell(1, 3, "2023-07-12")), "時刻がありません"),
        (as_xlsx({"a": ROWS}, lambda sheet: sheet.write_formula(1, 4, "=1/0", None, "#DIV/0!")), "エラー値"),
        (as_xlsx({"a": ROWS}, lambda sheet: sheet.write_formula(1, 4, "=A9", None, "")), "未計算の数式"),
        (as_xlsx({"a": ROWS})[:2000], "開けません"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_their_cause(data, cause):
    assert cause in refusal(events.read_outages, data)


@pytest.mark.parametrize("nothing", ["-", "－", "なし"])
def test_a_word_for_nothing_does_not_exempt(nothing):
    assert read_clean(events.read_outages, with_cell(1, 6, nothing)) == OUTAGES


def test_a_memo_that_says_total_keeps_its_row():
    assert read_clean(events.read_outages, with_cell(2, 6, "合計"))[1].exemption == "合計"


def test_unknown_units_and_undecided_dates_are_set_aside():
    found, reading = read(events.read_outages, with_cell(2, 3, "9999/12/31 0:00"), ["G2"])
    assert (found, reading.faults) == ([], [])
    assert [fault.row for fault in reading.skipped] == [2, 3]


def test_columns_and_units_can_be_mapped_by_hand():
    rows = with_cell(0, 2, "止めた時")
    rows[1][0] = "一号"
    _, reading = read(events.read_outages, rows, ["G1", "G2"])
    assert (reading.missing, reading.columns["止めた時"]) == (["start"], "")
    assert (
        read_clean(events.read_outages, rows, ["G1", "G2"], columns={"止めた時": "start"}, units={"一号": "G1"})
        == OUTAGES
    )


def test_two_sheets_with_the_table_are_a_question():
    data = as_xlsx({"7月": ROWS[:2], "8月": [HEADER, ROWS[2]]})
    assert "7月、8月" in refusal(events.read_outages, data)
    assert read_clean(events.read_outages, data, answers={"sheet-outages": "8月"}) == OUTAGES[1:]
    assert read_clean(events.read_outages, data, answers={"sheet-outages": "*"}) == OUTAGES


PLANTS = Spec(
    "plants",
    [
        Column("plant", "契約電源等", fill_down=True),
        Column("address", "所在地", fill_down=True, blank=True),
        Column("number", "号機"),
        Column("kw", "定格出力[kW]", cells.number, units=POWER),
        Column("kv", "受電電圧[kV]", cells.number, units=VOLTAGE),
    ],
)
LOADS = Spec("loads", [Column("site", "需要家の名称"), Column("point", "供給地点特定番号", cells.code)])
SCHEDULE = [
    ["別紙1"],
    ["(発電設備)"],
    ["契約電源等", "所在地", "号機", "定格出力 [MW]", "受電電圧 [kW]"],
    ["東発電所", "東町", "1号機", 350, 187],
    ["", "", "2号機", 156.5, 187],
    ["西発電所", "", "1号機", 20, 66],
    [],
    ["(負荷設備)"],
    ["需要家の名称", "供給地点特定番号"],
    ["北工場", "0812345678901234567890"],
]


@pytest.mark.parametrize(
    "data",
    [as_csv(SCHEDULE), as_xlsx({"別紙1": SCHEDULE}, lambda sheet: sheet.merge_range(3, 0, 4, 0, "東発電所"))],
    ids=["csv", "xlsx"],
)
def test_stacked_tables_with_merged_cells(data):
    found = read_clean(lambda reading: read_tables(reading, [PLANTS, LOADS]), data)
    assert [list(row.values.values()) for row in found["plants"]] == [
        ["東発電所", "東町", "1号機", 350000, 187],
        ["東発電所", "東町", "2号機", 156500, 187],
        ["西発電所", None, "1号機", 20000, 66],
    ]
    assert found["plants"][1].filled == {"plant", "address"}
    assert [(row.number, row["point"]) for row in found["loads"]] == [(10, "0812345678901234567890")]


def test_a_header_of_two_rows():
    fees = Spec(
        "fees",
        [Column("unit", "号機"), *(Column(m, f"月間料金（{m}）[円]", cells.integer) for m in ("4月～2月", "3月"))],
    )
    rows = [["号機", "月間料金[千円]", ""], ["", "4月〜2月", "3月"], ["1号機", "100", "100.5"]]
    (row,) = read_clean(lambda reading: read_table(reading, fees), rows)
    assert (row["4月～2月"], row["3月"]) == (100000, 100500)


def test_power_units_leave_downtime_bands_in_hours():
    rows = [
        ["設備ID", "適用開始", "適用終了", "区分", "下限[万kW]", "単価"],
        ["G1", "", "", "V1", "20", "12"],
        ["G1", "", "", "V3", "8", "5"],
    ]
    (sheet,) = read_clean(read_prices, rows)
    assert (sheet.v1[0].lower, sheet.v3[0].lower) == (200000, 8)
    assert "重複" in refusal(read_prices, [*rows, rows[1]])
    assert "両方" in refusal(read_prices, [rows[0], ["G1", "2023/7/1", "", "V1", "0", "12"]])


BANDS = (records.Band(Decimal(-500), Decimal("10.25")), records.Band(Decimal(0), Decimal(12)))
TABLES = {
    "prices": [
        records.PriceSheet(unit="001", v1=BANDS, v2=BANDS),
        records.PriceSheet(unit="001", start=at(1), end=at(8), v3=BANDS[1:], v4=BANDS[1], label="P-7"),
    ],
    "starts": [records.Start(unit="G1", planned=True, started_at=at(2, 5), stopped_at=at(1), label="=S")],
    "overpower": [records.Overpower(unit="+G", start=at(1), end=at(1, 2).replace(second=30))],
    "outages": OUTAGES,
    "activations": [
        records.Activation(kind=records.ActivationKind.MARKET, start=at(3, 9), end=at(3, 12), exemption="'=A1")
    ],
    "trades": [
        records.Trade(
            day=date(2023, 7, 3),
            slot=48,
            market=records.Market.INTRADAY,
            bid_kwh=Decimal("1.5"),
            cleared_kwh=Decimal(0),
        )
    ],
    "payments": [records.PaymentDates(period="2023-07", payer=records.Party.TSO, paid_on=date(2023, 8, 25))],
    "agreed": [
        records.AgreedAmount(
            period="2023-07",
            description="@工事費,\n一式",
            payer=records.Party.PROVIDER,
            amount_yen=10**13 + 1,
            tax=records.TaxTreatment.NONE,
        )
    ],
    "jepx": [records.MarketPrice(day=date(2023, 7, 3), slot=1, area_price=Decimal("0.01"))],
}
OTHERS = {
    "prices": (read_prices, write_prices),
    "jepx": (lambda reading: read_jepx(reading, "08"), lambda prices: write_jepx(prices, "shikoku")),
}


@pytest.mark.parametrize("save", [to_csv, to_xlsx])
@pytest.mark.parametrize("name", TABLES)
def test_every_table_reads_back_unchanged(name, save):
    reader, writer = OTHERS.get(name) or (getattr(events, f"read_{name}"), getattr(events, f"write_{name}"))
    found = read_clean(reader, save(*writer(TABLES[name])))
    assert found == TABLES[name]
    assert [record.label for record in found] == [record.label for record in TABLES[name]]
    assert read_clean(reader, save(*writer([]))) == []


def test_a_description_that_ends_in_total_keeps_its_amount():
    rows = [events.AGREED.headers, ["2023-07", "工事費合計", "甲", "100", "対象外"], ["", "合計", "", "100"]]
    assert [amount.description for amount in read_clean(events.read_agreed, rows)] == ["工事費合計"]


def test_a_unit_that_a_title_only_mentions_is_not_applied():
    rows = [["設備ID", "適用開始", "適用終了", "区分", "下限", "単価"], ["G1", "", "", "V1", "20", "12"]]
    assert "下限[kW]" in refusal(read_prices, [["定格出力[MW]", "350"], *rows])
    for title in ("定格出力[kW]", "見本発電所（350MW）"):
        assert read_clean(read_prices, [[title], *rows])[0].v1[0].lower == 20


def test_a_point_in_a_workbook_is_in_doubt_only_as_text():
    assert "桁区切り" in refusal(events.read_outages, as_xlsx({"停止": with_cell(1, 4, "49.500")}))
    for cell, answers in (("49.500", {"point": "decimal"}), (49.501, {}), ("49.5", {})):
        workbook = as_xlsx({"停止": with_cell(1, 4, cell)})
        assert read_clean(events.read_outages, workbook, answers=answers)[0].available_kw == Decimal(str(cell))


def test_a_point_that_may_group_thousands_is_a_question():
    assert "桁区切り" in refusal(events.read_outages, as_csv(with_cell(1, 4, "10.000"), separator=";"))
