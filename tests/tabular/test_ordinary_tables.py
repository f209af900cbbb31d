"""Tables as clerks keep them give the clean table's records, or a question that names the cause."""

from datetime import timedelta
from pathlib import Path

import pytest
from django.core.exceptions import ValidationError

from billing.settlement.bundle.contract_toml import read_contract
from billing.settlement.bundle.reading import read_bundle
from billing.settlement.engine import explain
from contracts.common.forms import DecimalField, IntegerField
from contracts.tabular import cells, events
from contracts.tabular.prices import prices_to_csv, read_prices
from contracts.terms.clock import Month
from tests.tabular.saving import as_xlsx, read, read_clean, refusal

AGREED = ["対象期間", "内容", "支払者", "金額", "課税区分"]
OUTAGE = [["設備ID", "区分", "開始", "終了"], ["G1", "計画外", "2023/7/10 18:00", "2023/7/12 6:00"]]
PRICES = ["設備ID", "適用開始", "適用終了", "区分", "下限", "単価"]
TOML = (Path(__file__).parents[1] / "releases/rules/bundles/exempt-word/contract.toml").read_text(encoding="utf-8")


def agreed(*items):
    return [AGREED, *(["2023-07", description, "乙", yen, "消費税のみ"] for description, yen in items)]


def yen(data, **choices):
    return [each.amount_yen for each in read_clean(events.read_agreed, data, **choices)]


def formatted(value, code):
    return as_xlsx({"表": agreed(("工事費", (value, code)))})


def outage(heading, cell):
    return [[*OUTAGE[0], heading], [*OUTAGE[1], cell]]


@pytest.mark.parametrize("code", ['"$"#,##0', "$#,##0.00", "[$$-409]#,##0", "#,##0 [$€-407]", "[$USD] #,##0"])
def test_another_currency_is_not_yen(code):
    assert "円以外の通貨" in refusal(events.read_agreed, formatted(500, code))


@pytest.mark.parametrize(
    ("stored", "code", "shown"),
    [
        (500, '"▲"0', -500),
        (500, '"△"#,##0"円"', -500),
        (-500, '"▲"0;0', 500),
        (-500, '0;"▲"0', -500),
        (500, '0;"▲"0', 500),
        (500, "[$¥-411]#,##0", 500),
        (500, "[$JPY] #,##0", 500),
        (500, '_ "¥"* #,##0_ ;_ "¥"* \\-#,##0_ ;_ "¥"* "-"_ ;_ @_ ', 500),
        ("500", '@"千円"', 500_000),
    ],
)
def test_a_format_may_add_a_sign_or_a_unit(stored, code, shown):
    assert yen(formatted(stored, code)) == [shown]


def test_a_cell_that_its_format_hides_is_pointed_out():
    for reader, data, cell in (
        (events.read_agreed, formatted(500, ";;;"), "D2"),
        (events.read_outages, as_xlsx({"表": outage("免除理由", ("台風", ";;;"))}), "E2"),
    ):
        (warning,) = read(reader, data)[1].warnings
        assert f"セル {cell} は表示形式により空欄に見えます" in str(warning)
    assert read(events.read_agreed, formatted(500, "#,##0;-#,##0;;@"))[1].warnings == []


def test_units_in_kana_and_by_the_hour():
    assert yen([*agreed(("工事費", 5)), ["※せんえん"]]) == [5000]
    assert DecimalField(label="出力[kW]").clean("10メガワット") == 10_000
    trades = [["日付", "時刻コード", "市場", "入札量", "約定量", "約定価格"], ["2023/7/10", 36, "スポット", 9, 9, 10]]
    assert "1時間あたり" in refusal(events.read_trades, [*trades, ["※数量は1時間あたり"]])


def test_a_point_in_yen_may_separate_thousands():
    rows = agreed(("工事費", "500.000"))
    assert "桁区切り" in refusal(events.read_agreed, rows)
    assert [yen(rows, answers={"point-D1": each}) for each in ("decimal", "thousands")] == [[500], [500_000]]
    assert yen([*rows, ["※単位：千円"]]) == [500_000]
    with pytest.raises(ValidationError, match="桁区切り"):
        IntegerField(label="金額[円]").clean("500.000")
    assert "桁区切り" in str(read_contract(f"{TOML}monthly_fee = 500.000\n".encode())[1][0])


@pytest.mark.parametrize(
    "legend",
    [
        [["項目", "単位", "説明"], ["提供可能電力", "MW", "送電端"]],
        [["5", "提供可能電力", "停止中の出力をMWで記入"]],
        [["開始", "終了", "提供可能電力"], ["日時", "日時", "MW"]],
    ],
)
def test_a_unit_in_a_legend_is_a_question(legend):
    assert "「MW」" in refusal(events.read_outages, as_xlsx({"表": outage("提供可能電力", 10), "凡例": legend}))
    labelled = as_xlsx({"表": outage("提供可能電力[MW]", 10), "凡例": legend})
    assert read_clean(events.read_outages, labelled)[0].available_kw == 10_000


def test_totals_and_tax_among_agreed_amounts_are_not_counted_twice():
    assert yen(agreed(("a", 1), ("b", 2), ("小計", 3), ("c", 4), ("小計", 4), ("合計", 7))) == [1, 2, 4]
    for description, figure, cause in (
        ("合計", 110, "合計か"),
        ("工事費合計", 100, "合計か"),
        ("点検費(税込)", 110, "税込"),
        ("消費税(10%)", 10, "二重"),
    ):
        assert cause in refusal(events.read_agreed, agreed(("工事費", 100), (description, figure)))


def prices(*spans):
    return [PRICES, *(["G1", start, end, "V1", 0, 10] for start, end in spans)]


def test_the_formats_own_end_is_not_included_and_warns_if_it_seems_to_be_the_last_day():
    for rows in (
        prices(("2023/7/1", "2023/7/31")),
        prices(("2023/7/1", "2023/7/7")),
        prices(("2023/7/1", "2023/7/7 23:30")),
        prices(("2023/7/3", "2023/7/4"), ("2023/7/5", "2023/7/9")),
    ):
        sheets, reading = read(read_prices, rows)
        assert sheets[0].end == cells.moment_or_midnight(rows[1][2])
        assert [(each.row, each.column) for each in reading.warnings] == [(2, "適用終了")]


def test_an_end_that_the_table_calls_the_last_day_is_a_question():
    for rows in (
        [*prices(("2023/7/3", "2023/7/4")), ["※適用終了日を含む"]],
        [[*PRICES[:2], "適用終了日", *PRICES[3:]], prices(("2023/7/3", "2023/7/4"))[1]],
    ):
        assert "その日の終わりまで" in refusal(read_prices, rows)
        whole, short = (read_clean(read_prices, rows, answers={"end": each}) for each in ("included", "excluded"))
        assert whole[0].end.date() - short[0].end.date() == timedelta(days=1)
        assert len({each.end - own.end for each, own in zip(whole, short, strict=True)}) == 1


def test_an_end_that_is_beyond_doubt_is_read():
    for rows in (
        prices(("2023/7/1", "2023/7/8")),
        prices(("2023/7/1", "2023/7/7 24:00")),
        prices(("2023/7/1", "2023/7/7 0:00")),
        prices(("2023/7/1", "2023/7/7"), ("2023/7/7", "2023/7/8")),
    ):
        sheets = read_clean(read_prices, rows)
        assert read_clean(read_prices, prices_to_csv(sheets)) == sheets


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *((heading, "ボイラ不具合") for heading in ("備考", "メモ", "備考(停止理由など)", "停止理由", "作業内容")),
        ("No.", 1),
        ("", "～"),
        ("免除理由（該当する場合）", "×"),
        ("ブラックスタート制約（有/無）", "無"),
        ("提供可能電力（一部停止の場合）[kW]", "全停止"),
    ],
)
def test_optional_columns_may_be_left_out_beside_ordinary_ones(heading, cell):
    assert read_clean(events.read_outages, outage(heading, cell)) == read_clean(events.read_outages, OUTAGE)


def test_a_remark_that_stands_in_for_an_omitted_column_is_a_question():
    assert "「免除理由」として" in refusal(events.read_outages, outage("備考", "不可抗力のため"))
    assert "「免除理由」として" in refusal(events.read_outages, outage("免除有無", "○"))
    assert "「提供可能電力[kW]」として" in refusal(events.read_outages, outage("メモ", "100MWまで"))


def test_a_word_for_not_yet_is_an_empty_date():
    assert read_clean(events.read_outages, [OUTAGE[0], [*OUTAGE[1][:3], "未定"]])[0].end is None
    rows = [["対象期間", "支払者", "通知日", "請求日", "支払日"], ["2023-07", "乙", "2023/8/15", "未", "未払"]]
    assert read_clean(events.read_payments, rows)[0].paid_on is None


@pytest.mark.parametrize(
    ("fees", "column"),
    [("1200000", "units.annual_fee"), ("1200000000\nmonthly_fee = 100000", "units.monthly_fee"), ("1200000000", None)],
)
def test_a_fee_in_the_wrong_multiple_is_warned_of(tmp_path, fees, column):
    (tmp_path / "contract.toml").write_text(TOML.replace("1200000000", fees), encoding="utf-8")
    warnings = explain(read_bundle(tmp_path), Month(2023, 4)).result.warnings
    assert [each.column for each in warnings if "桁違い" in str(each)] == [column] * bool(column)
