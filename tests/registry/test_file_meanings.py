"""A 別紙 is read as its writer meant it, or the clerk is asked."""

import pytest

from tests.registry.steps import CHUGOKU_I, CHUGOKU_II, SHIKOKU
from tests.registry.test_files import draft, read, units_in
from tests.support import make_contract
from tests.tabular.saving import as_xlsx

FEES = "契約電源等の名称,設備の種類,契約電力[kW],{}\n北発電所,発電設備,10000,{}\n"


def only_question(contract, content):
    reading = read(contract, content)[0]
    assert reading.faults == []
    (question,) = reading.open_questions
    return question


def test_a_yearly_fee_in_any_stated_unit(world):
    contract = draft(world, CHUGOKU_I)
    thousands = [FEES.split("\n")[0].format("年間料金[千円]").split(","), ["北", "発電", 1, (600_000_000, "#,##0,")]]
    for content in (
        FEES.format("年間料金", 600_000) + "※金額は千円単位\n",
        '"（単位：1,000円）"\n' + FEES.format("年間料金", 600_000),
        "月間料金等一覧表（単位：百万円）\n" + FEES.format("年間料金", 600),
        FEES.format("年間料金（円/年）", 600_000_000),
        FEES.format("年額料金（千円/年・税抜）", 600_000),
        FEES.format("年間料金[千円]", "6億円"),
        as_xlsx({"表": thousands}),
    ):
        assert units_in(contract, content)["G1"]["annual_fee"] == 600_000_000, content


def test_a_fee_that_may_not_be_the_net_yearly_one_is_a_question(world):
    contract = draft(world, CHUGOKU_I)
    for heading in (
        "年間料金（円/月）",
        "年間料金（税込）",
        "年間料金（円/kW）",
        "年間の料金",
        "基本料金(円)",
        "年間料金額計",
    ):
        assert heading in str(only_question(contract, FEES.format(heading, 600)).message)
    content = FEES.format("年間の料金(千円)", 600)
    assert units_in(contract, content, **{"column-D1": "annual_fee"})["G1"]["annual_fee"] == 600_000
    for remark in ("税込", "単位:千円", "削除"):
        content = FEES.format("年間料金,その他", f"600,{remark}")
        assert f"2行目の列「その他」に「{remark}」" in str(only_question(contract, content).message)
    assert units_in(contract, content, **{"fee_remarks-G1": "keep"})["G1"]["annual_fee"] == 600


def test_a_figure_that_is_likely_in_another_unit_is_warned_of(world):
    contract = draft(world, CHUGOKU_I)
    for headings, cells in (("損失率", "0.9"), ("送電端補正係数", "99.73"), ("年間料金,月間料金", "600000000,50000")):
        reading, _ = read(contract, FEES.format(headings, cells))
        assert [(each.row, each.column) for each in reading.warnings] == [(2, headings.rpartition(",")[2])]


def test_a_header_of_three_rows_and_a_footnote_on_one_column(world):
    content = """,,,料金,,
,,,年間料金,月間料金,
契約電源等の名称,種類,契約電力,,4月～2月,3月
北発電所,発電,10,120,10000,10000
※契約電力はMW、年間料金は千円
"""
    unit = units_in(draft(world, CHUGOKU_I), content)["G1"]
    names = ("contract_kw", "annual_fee", "monthly_fee", "final_month_fee")
    assert [unit[name] for name in names] == ["10000", 120_000, 10_000, 10_000]


def test_a_fee_merged_over_two_units_is_a_question(world):
    contract = draft(world, CHUGOKU_I)
    head = ["契約電源等の名称", "号機", "種類", "年間料金[円]", "契約電力[kW]"]
    rows = [head, ["北", "1号機", "発電", 0, 10_000], ["", "2号機", "発電", "", 20_000]]
    content = as_xlsx({"表": rows}, lambda sheet: sheet.merge_range(1, 3, 2, 3, 600_000_000))
    units = units_in(contract, content, **{only_question(contract, content).key: "total"})
    assert [unit["annual_fee"] for unit in units.values()] == [200_000_000, 400_000_000]
    content = as_xlsx({"表": [row[:4] for row in rows]}, lambda sheet: sheet.merge_range(1, 3, 2, 3, 600_000_000))
    reading, _ = read(contract, content, **{"merged-D2": "total"})
    assert [(each.row, each.column) for each in reading.faults] == [(2, "年間料金[円]")]


def test_a_loads_power_may_be_merged_over_its_sites(world):
    rows = [["契約電源等の名称", "契約電力[kW]", "需要家の名称"], ["見本DR", 0, "第1工場"], ["", "", "第2工場"]]
    content = as_xlsx({"表": rows}, lambda sheet: sheet.merge_range(1, 1, 2, 1, 2000))
    assert units_in(draft(world, SHIKOKU), content)["L1"]["contract_kw"] == "2000"


def test_percentages(world):
    contract = draft(world, CHUGOKU_II)

    def content(heading, cell):
        return as_xlsx({"表": [["設備ID", "契約電源等の名称", "種類", heading], ["A", "北", "負荷", cell]]})

    for key, heading, cell, value in (
        ("loss_rate", "損失率(%)", (0.042, "0.0%"), "0.042"),
        ("loss_rate", "損失率(%)", "4.2%", "0.042"),
        ("loss_rate", "損失率(%)", 4.2, "0.042"),
        ("loss_rate", "損失率", (0.042, "0.0%"), "0.042"),
        ("loss_rate", "損失率", 0.042, "0.042"),
        ("power_factor", "力率(%)", (0.9, "0%"), "90"),
        ("meter_factor", "送電端補正係数(%)", 98, "0.98"),
    ):
        assert units_in(contract, content(heading, cell))["A"][key] == value
    for key, heading, cell, share in (
        ("loss_rate", "損失率[%]", 0.0105, "0.0105"),
        ("power_factor", "力率", 0.9, "90"),
    ):
        question = only_question(contract, content(heading, cell))
        assert units_in(contract, content(heading, cell), **{question.key: "share"})["A"][key] == share


def test_ids_keep_their_digits(world):
    contract = make_contract(world, status="draft", units={"007": {}})
    (fault,) = read(contract, "設備ID,契約電源等の名称\n8.00012E+20,東\n")[0].problems()
    assert (fault.row, fault.column) == (2, "設備ID") and "桁が失われ" in str(fault)
    padded = as_xlsx({"表": [["設備ID", "契約電源等の名称", "種類"], [(8, "000"), "東", "発電"]]})
    assert list(units_in(contract, padded)) == ["008"]
    assert list(units_in(contract, "設備ID,契約電源等の名称\n7,東\n", **{"id-7": "same"})) == ["007"]
    assert "先頭の 0" in str(only_question(contract, "設備ID,契約電源等の名称\n7,東\n").message)


@pytest.mark.parametrize(
    "table", ["(発電設備)\n契約電源等,号機\n本川発電所,1号機\n", "\n契約電源等,発電方式\n本川発電所,水力\n"]
)
def test_a_unit_whose_kind_is_not_given_is_a_question(world, table):
    contract = draft(world, SHIKOKU)
    assert only_question(contract, table).key == "kind-3"
    assert units_in(contract, table, **{"kind-3": "pumped"})["P1"]["kind"] == "pumped"


def test_many_units_are_asked_about_together_and_a_title_may_answer(world):
    contract, table = draft(world, SHIKOKU), "契約電源等\n" + "".join(f"第{n}発電所\n" for n in range(9))
    assert only_question(contract, table).key == "kind"
    assert len(read(contract, table, kind="each")[0].open_questions) == 9
    assert {unit["kind"] for unit in units_in(contract, table, kind="generator").values()} == {"generator"}
    assert {unit["kind"] for unit in units_in(contract, f"（揚水発電設備）\n{table}").values()} == {"pumped"}


def test_a_plants_subtotal_is_no_unit_and_a_warning_names_its_cell(world):
    table = "契約電源等,号機,種類,定格出力(MW),契約電力(MW)\n北,1号機,発電,10,20\n,小計,,10,20\n"
    reading, found = read(draft(world, SHIKOKU), table)
    assert (list(found.wanted), reading.problems()) == (["G1"], [])
    assert [(each.row, each.column) for each in reading.warnings] == [(2, "契約電力(MW)")]


def test_a_value_that_is_also_a_heading_starts_no_table(world):
    table = "契約電源等,種類,定格出力(MW)\n北,発電所,10\n南,発電所,20\n"
    assert [unit["rated_kw"] for unit in units_in(draft(world, SHIKOKU), table).values()] == ["10000", "20000"]


def test_a_figure_far_from_the_one_that_it_replaces_is_pointed_out(world):
    contract = make_contract(world, CHUGOKU_I, status="draft")
    reading, _ = read(contract, "設備ID,契約電源等の名称,契約電力,備考\nG1,見本発電所,50,同上\n")
    assert [(each.row, each.column) for each in reading.warnings if "単位" in str(each)] == [(2, "契約電力")]


def test_a_remark_is_kept_as_written(world):
    units = units_in(draft(world, CHUGOKU_I), "契約電源等,種類,備考\n北,発電,点検中\n南,〃,同上\n")
    assert (units["G2"]["kind"], units["G2"]["remarks"]) == ("generator", "同上")


def test_a_lone_fee_far_from_its_contract_kw_is_pointed_out_and_a_subtotal_is_no_unit(world):
    contract, table = draft(world, CHUGOKU_I), FEES.format("年間料金", 60_000) + "小計（北）,,10000,60000\n"
    (warning,) = read(contract, table)[0].warnings
    assert (warning.row, warning.column) == (2, "年間料金") and "1kWあたり 6 円" in str(warning)
    assert list(units_in(contract, table)) == ["G1"]
