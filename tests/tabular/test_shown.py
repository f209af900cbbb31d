"""A workbook is read as Excel shows it: number formats, and what is hidden or struck through."""

import io
from datetime import date, datetime

import openpyxl
import pytest
import xlsxwriter

from contracts.tabular.events import read_agreed, read_outages
from contracts.tabular.reading import FileReading
from contracts.tabular.sheets import read_sheets
from contracts.terms.clock import JST
from contracts.terms.versions import rules_of
from tests.tabular.saving import STRUCK, as_xlsx, read, read_clean, refusal

APRIL_1 = 45017
SECOND = 1 / 86400
SHOWN = [
    (0.042, "0.0%", "4.2%"),
    (0.01055, "0%", "1.055%"),
    (0.9, 9, "90%"),
    (4.2, '0.0"%"', "4.2%"),
    (600_000_400, "#,##0,", "600000.4"),
    (600_000_000, "#,##0.0,,_);[Red](#,##0.0,,)", "600"),
    (-600_000, '#,##0,"千円";▲#,##0,"千円"', "-600千円"),
    (392_000_000, '0"."0,"万円"', "39200万円"),
    (2_500_000, '[>=1000000]0.0,,"GW";[>=1000]0.0,"MW";0"kW"', "2.5GW"),
    (250, '[>=1000000]0.0,,"GW";[>=1000]0.0,"MW";0"kW"', "250kW"),
    (400, '0"ＭＷ"', "400MW"),
    (400, "General\\ \\k\\W\\h", "400kWh"),
    (1234.5, '"¥"#,##0;"¥"\\-#,##0', "1234.5"),
    (1234.5, '_ * #,##0_ ;_ * \\-#,##0_ ;_ * "-"_ ;_ @_ ', "1234.5"),
    (1234.5, "0.00E+00", "1234.5"),
    (3, '0"回"', "3"),
    (8, "000", "008"),
    (8, '"G"00', "G08"),
    (8, '"G-"00', "G-08"),
    (-400, '0"(kW)";(0"kW")', "-400kW"),
    (930, '00":"00', "09:30"),
    (8.00012e20, "0" * 22, "8.00012E+20"),
    (APRIL_1, "yyyy/m/d", "2023-04-01"),
    (APRIL_1, 14, "2023-04-01"),
    (APRIL_1, 58, "2023-04-01"),
    (APRIL_1, '[$-411]ggge"年"m"月"d"日"(aaa)', "2023-04-01"),
    (APRIL_1, "[$-F800]dddd\\,\\ mmmm\\ dd\\,\\ yyyy", "2023-04-01"),
    (APRIL_1, "yyyy/m/d h:mm", "2023-04-01 00:00"),
    (APRIL_1 + 0.375, "m/d", "2023-04-01 09:00"),
    (APRIL_1 + 0.375, "h:mm", "2023-04-01 09:00"),
    (APRIL_1 - 0.003 * SECOND, "yyyy/m/d h:mm", "2023-04-01 00:00"),
    (APRIL_1 - 0.003 * SECOND, "yyyy/m/d", "2023-04-01"),
    (APRIL_1 + 2.415 * SECOND, "yyyy/m/d h:mm", "2023-04-01 00:00"),
    (APRIL_1 - SECOND, "yyyy/m/d h:mm", "2023-03-31 23:59:59"),
    (APRIL_1 + 2.415 * SECOND, "yyyy/m/d h:mm:ss", "2023-04-01 00:00:02"),
    (0.375, 32, "09:00"),
    (0.99999999, "h:mm", "24:00"),
    (0, "h:mm AM/PM", "00:00"),
    (2.5, "[h]:mm", "60:00"),
]
HEADER = ["設備ID", "区分", "開始", "終了", "提供可能電力[kW]", "ブラックスタート制約", "免除理由"]


def outage(day, style=None):
    cells = ["G1", "計画外", f"2023/4/{day} 9:00", f"2023/4/{day} 15:00"]
    return [(cell, style) for cell in cells] if style else cells


def days_and_warnings(data):
    records, reading = read(read_outages, data)
    reading.check()
    return [record.start.day for record in records], [str(warning) for warning in reading.warnings]


def test_number_formats_give_the_text_that_is_shown_with_every_digit():
    [sheet] = read_clean(read_sheets, as_xlsx({"a": [[(value, code)] for value, code, _ in SHOWN]}))
    assert [(*case[:2], row[0]) for case, row in zip(SHOWN, sheet.rows, strict=True)] == SHOWN


def test_version_1_reads_the_stored_values():
    data = as_xlsx({"a": [[(0.042, "0%"), (APRIL_1, "yyyy/m/d"), (8, "000")], [("x", STRUCK)]]})
    [sheet] = read_sheets(FileReading("a", data, rules=rules_of(1)))
    assert sheet.rows == [["0.042", "2023-04-01 00:00", "8"], ["x", "", ""]]


def test_dates_from_1904_and_in_iso_8601():
    data = as_xlsx({"a": [[(date(2023, 4, 1), "yyyy/m/d"), (1, "h:mm")]]}, date_1904=True)
    assert read_clean(read_sheets, data)[0].rows == [["2023-04-01", "24:00"]]
    book, out = openpyxl.Workbook(iso_dates=True), io.BytesIO()
    book.active.append([date(2023, 4, 1), datetime.fromisoformat("2023-04-01 00:00")])
    book.save(out)
    assert read_clean(read_sheets, out.getvalue())[0].rows == [["2023-04-01", "2023-04-01 00:00"]]


def test_an_outage_needs_a_time_and_keeps_the_minute_that_it_shows():
    def saved(end):
        return as_xlsx({"a": [HEADER, ["G1", "計画外", (APRIL_1 + 8.99999996, "yyyy/m/d h:mm"), end]]})

    assert "「2023-04-11」には時刻がありません" in refusal(read_outages, saved((APRIL_1 + 10, "yyyy/m/d")))
    [record] = read_clean(read_outages, saved((APRIL_1 + 9.99999996, "yyyy/m/d h:mm")))
    assert (record.start, record.end) == (datetime(2023, 4, 10, tzinfo=JST), datetime(2023, 4, 11, tzinfo=JST))


def amounts(unit, code):
    header = ["対象期間", "内容", "支払者", f"金額{unit}", "課税区分"]
    return as_xlsx({"a": [header, ["2023-04", "工事費", "乙", (600_000_400, code), "対象外"]]})


@pytest.mark.parametrize(
    ("unit", "code"),
    [
        ("[千円]", "#,##0,"),
        ("[百万円]", "#,##0,,"),
        ("[千円]", '#,##0,"千円"'),
        ("", '#,##0,,"百万円"'),
        ("[円]", "#,##0"),
    ],
)
def test_an_amount_shown_in_thousands_is_scaled_once(unit, code):
    assert read_clean(read_agreed, amounts(unit, code))[0].amount_yen == 600_000_400


@pytest.mark.parametrize("unit", ["[円]", ""])
def test_thousands_that_no_heading_explains_are_a_question(unit):
    data = amounts(unit, "#,##0,")
    assert "a!D2 は、表示形式により 600000400 を 600000.4" in refusal(read_agreed, data)
    assert read_clean(read_agreed, data, answers={"scaled-a!D": "stored"})[0].amount_yen == 600_000_400


@pytest.mark.parametrize(
    "put",
    [
        lambda sheet: sheet.insert_textbox("D1", "工事費の一覧\n（単位：千円）"),
        lambda sheet: sheet.write_comment("D1", "単位：千円"),
        lambda sheet: sheet.set_header('&L一覧&R&"游ゴシック"&9（単位：千円）'),
    ],
)
def test_a_unit_that_is_stated_outside_the_cells_counts(put):
    rows = [["対象期間", "内容", "支払者", "金額", "課税区分"], ["2023-04", "工事費", "乙", 600, "対象外"]]
    [record], reading = read(read_agreed, as_xlsx({"a": rows}, put))
    assert (record.amount_yen, reading.problems()) == (600_000, [])
    assert "注記として扱いました" in str(reading.warnings[0])


def test_the_formula_of_a_sparkline_is_no_uncalculated_cell():
    data = as_xlsx({"a": [[1, ("", "0")]]}, lambda sheet: sheet.add_sparkline("C1", {"range": "A1:B1"}))
    assert read_clean(read_sheets, data)[0].rows == [["1"]]


@pytest.mark.parametrize("rest", [[], ["", "", "", "取消"]])
def test_a_struck_row_is_left_out_and_named(rest):
    data = as_xlsx({"停止": [[*HEADER, "備考"], outage(10), outage(11, STRUCK) + rest, outage(12)]})
    days, [warning] = days_and_warnings(data)
    assert days == [10, 12]
    assert "3行目 [停止]: 3行目は読んでいません。取り消し線" in warning


def test_a_struck_row_above_the_total_is_left_out():
    assert days_and_warnings(as_xlsx({"a": [HEADER, outage(10), outage(11, STRUCK), ["", "", "合計", "", 5]]}))[0] == [
        10
    ]


def test_a_struck_cell_is_read_and_named():
    days, [warning] = days_and_warnings(as_xlsx({"停止": [HEADER, [*outage(10), (5000, STRUCK)]]}))
    assert days == [10]
    assert "2行目 [停止!提供可能電力[kW]]: セル E2 に取り消し線" in warning


def test_a_struck_row_stays_when_the_next_row_takes_its_date():
    rows = [["4/1", "a", 1], [("4/2", STRUCK), ("a", STRUCK), (2, STRUCK)], ["", "b", 3]]
    [sheet] = read_clean(read_sheets, as_xlsx({"a": rows}))
    assert (sheet.rows[1], len(sheet.marks.struck)) == (["4/2", "a", "2"], 3)


@pytest.mark.parametrize("inline", [False, True])
def test_the_struck_part_of_a_text_is_left_out_and_a_rule_that_strikes_is_named(inline):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"constant_memory": inline}) as book:
        sheet, struck = book.add_worksheet("停止"), book.add_format(STRUCK)
        sheet.write_row(0, 0, HEADER)
        sheet.write_row(1, 0, outage(10))
        sheet.write_rich_string(1, 2, struck, "2023/4/9 9:00", " → 2023/4/10 9:00")
        sheet.write_row(2, 0, outage(11), struck)
        sheet.write_rich_string(2, 1, struck, "計画", struck, "外")
        sheet.conditional_format("A2:G9", {"type": "formula", "criteria": '=$H2="済"', "format": struck})
    days, (cancelled, corrected, ruled) = days_and_warnings(out.getvalue())
    assert days == [10]
    assert "3行目は読んでいません" in cancelled and "「2023/4/10 9:00」と読みました" in corrected and "A2:G9" in ruled


def test_hidden_rows_and_columns_with_values_are_read_and_named():
    def hide(sheet):
        sheet.set_row(2, None, None, {"hidden": True})
        sheet.set_row(3, 0.25)
        sheet.set_row(9, None, None, {"hidden": True})
        sheet.set_column("D:E", None, None, {"hidden": True})

    days, (rows, column) = days_and_warnings(as_xlsx({"停止": [HEADER, *map(outage, (10, 11, 12))]}, hide))
    assert days == [10, 11, 12]
    assert "3-4行目は非表示" in rows and "[停止!終了]: D列は非表示" in column


def test_a_second_sheet_with_other_words_for_the_headings_is_named_and_can_be_chosen():
    data = as_xlsx(
        {"表1": [HEADER, outage(10)], "表2": [[*HEADER[:2], "開始時刻", "終了時刻", *HEADER[4:]], outage(20)]}
    )
    days, [warning] = days_and_warnings(data)
    assert days == [10] and "シート「表2」は読んでいません" in warning
    assert len(read_clean(read_outages, data, answers={"sheet-outages": "*"})) == 2


def test_other_sheets_with_data_are_named_but_covers_and_notes_are_not():
    sheets = {
        "表紙": [["送付状"], ["宛先", "架空送配電"], ["作成日", "2023/5/1"]],
        "説明": [["列", "書き方"], ["開始", "日時を入力します"]],
        "上旬": [HEADER, outage(10)],
        "下旬": [["号機", "種類", "いつから", "いつまで"], outage(20)],
        "旧": [HEADER, outage(11)],
    }
    days, (other, hidden) = days_and_warnings(as_xlsx(sheets, lambda sheet: sheet.hide()))
    assert days == [10]
    assert "シート「下旬」は読んでいません" in other and "シート「旧」は読んでいません。非表示" in hidden
