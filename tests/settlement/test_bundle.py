"""The bundle's files, and what the command says of bad ones."""

import json
import shutil
import zipfile
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from billing.settlement.bundle import files
from billing.settlement.bundle.reading import read_bundle
from billing.settlement.bundle.writing import write_bundle
from billing.settlement.inputs import Company, DatedRate
from contracts.tabular.writing import to_xlsx
from contracts.terms.calendar import Calendar
from contracts.terms.records import AgreedAmount, Party, TaxTreatment
from portal.cli import main
from tests.settlement.build import contract, flat, inputs, outage, sheet, unit
from tests.support import CASES


@pytest.fixture
def copy_of(tmp_path):
    return lambda name: shutil.copytree(CASES / name, tmp_path / name)


@pytest.fixture
def folder(copy_of):
    return copy_of("shikoku-one-slot")


@pytest.fixture
def refusal(capsys):
    def run(source, *arguments):
        status = main(["settle", str(source), *(arguments or ("--period", "2023-07")), "--json"])
        printed = capsys.readouterr()
        assert (status, printed.out) == (2, "")
        return printed.err

    return run


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def append(path, text):
    path.write_text(path.read_text() + text)


def test_everything_that_the_portal_adds_survives_a_round_trip():
    tso = Company(name='髙"送配電', address="高松市\n1-1", tax_rates=(DatedRate(date(2023, 4, 1), Decimal("0.013")),))
    units = (unit(end=date(2023, 7, 9), meter_factor="1.0021"), unit(start=date(2023, 7, 10), rated_kw="1E+5"))
    calendar = Calendar(added_closing_days=frozenset({date(2023, 8, 14)}))
    terms = contract("shikoku-ii-frequency", *units, tso=tso, calendar=calendar, terms={"late_interest_rate": "0.146"})
    works = AgreedAmount(
        period="2023-07", description="=工事費", payer=Party.PROVIDER, amount_yen=5, tax=TaxTreatment.NONE
    )
    records = {
        "prices": [replace(sheet(v1={0: 10}), label="P-1")],
        "outages": [outage("2023-07-01 09:00", label="O-1")],
    }
    original = inputs(terms, actual=flat("G1", "1.001", s5=None), agreed=[works], **records)
    original.series["actual"] = replace(original.series["actual"], revision=original.series["actual"].day % 3 + 1)

    again = read_bundle(write_bundle(original))
    assert (again.contract, again.prices, again.outages, again.agreed) == (terms, *records.values(), [works])
    assert (again.prices[0].label, again.outages[0].label) == ("P-1", "O-1")
    for field in ("wh", "day", "revision"):
        assert (getattr(again.series["actual"], field) == getattr(original.series["actual"], field)).all()


def test_a_zipped_folder_with_a_workbook_and_a_stray_table(folder, tmp_path, capsys):
    header, *rows = (line.split(",") for line in (folder / "prices.csv").read_text().splitlines())
    (folder / "prices.xlsx").write_bytes(to_xlsx(header, rows))
    (folder / "prices.csv").rename(folder / "price.csv")
    edit(folder / "contract.toml", '"0.0105"', "0.0105")
    archive = shutil.make_archive(tmp_path / "bundle", "zip", tmp_path, folder.name)
    assert main(["settle", archive, "--period", "2023-07", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (
        result["documents"][0]["total"]
        == json.loads((folder / "expected.json").read_text())[0]["documents"][0]["total"]
    )
    assert [warning["file"] for warning in result["warnings"]] == ["price.csv"]


def test_the_table_for_people(capsys, tmp_path):
    book = tmp_path / "detail.xlsx"
    assert main(["settle", str(CASES / "chugoku-i-one-trip"), "--period", "2023-07", "--xlsx", str(book)]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {"停電割戻料金 1,139,240", "合計 111,167,255", "支払額（期日 2023-09-25） 1,269,669", "適用した解釈"} <= set(
        lines
    )
    assert zipfile.is_zipfile(book)


@pytest.mark.slow
def test_trial_pdfs_need_no_database_and_leave_the_json_clean(capsys, tmp_path):
    papers = tmp_path / "papers"
    assert (
        main(["settle", str(CASES / "chugoku-i-one-trip"), "--period", "2023-07", "--json", "--pdf", str(papers)]) == 0
    )
    documents = json.loads(capsys.readouterr().out)["documents"]
    assert [path.read_bytes()[:4] for path in papers.iterdir()] == [b"%PDF"] * len(documents) != []


def test_every_kind_of_fault_comes_in_one_list(folder, refusal):
    edit(folder / "contract.toml", 'kind = "generator"', 'kind = "pumped"\nrated_kv = 500')
    actual = (folder / "actual.csv").read_text().splitlines()
    kept = [line for line in actual if ",2023-07-20," not in line]
    (folder / "actual.csv").write_text("\n".join([*kept, actual[1].replace("G1", "G9"), actual[1] + "1"]) + "\n")
    (folder / "prices.csv").write_text("設備ID,適用開始,適用終了,区分,下限,単価\nG1,,,V1,0,十円\n")
    append(folder / "prices.csv", "G1,,,V2,0,9\n")
    faults = refusal(folder)
    for cause in (
        "contract.toml 21行目 [units.rated_kv]",
        "contract.toml 17行目 [units.pump_rate]: 設備「G1」の揚水単価がありません",
        f"actual.csv {len(kept) + 1}行目",
        f"actual.csv {len(kept) + 2}行目",
        "actual.csv: 設備「G1」の実績電力量が、2023-07-20 の時刻コード 1～48 にありません",
        "demand_plan.csv: 設備「G1」の需要計画（揚水・充電）が、2023-07-01～2023-07-31",
        "prices.csv 2行目 [単価]",
        "prices.csv: 設備「G1」の単価V1が",
    ):
        assert cause in faults


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format = 1", "format = 2", "1行目 [format]"),
        ("format = 1", "format = ", "contract.toml 1行目: TOML"),
        ("shikoku-ii-frequency", "shikoku", "様式「shikoku」"),
        ("end = 2024-03-31", "end = 2023-03-31", "終了日は開始日以降"),
        ("end = 2024-03-31", "end = 9999-12-31", "2098年まで"),
        ("end = 2024-03-31", "end = 2024-03-31T00:00:00", "5行目 [end]"),
        ("end = 2024-03-31", "end = 2024-03-31\nterminated_on = 2024-04-01", "中途終了日"),
        ("end = 2024-03-31", "", "「end」がありません"),
        ('"0.0105"', "1.05", "0以上1未満"),
        ('"0.0105"', "nan", "[provider.revenue_tax_rate]"),
        ('"0.0105"', '"1e999999999"', "[provider.revenue_tax_rate]"),
        ("T8999900000001", "T1234567890123", "検査用数字"),
        ("[[units]]", "[terms]\nlate_interest_rate = 10\n[[units]]", "[terms.late_interest_rate]"),
        ("[[units]]", "[terms]\narea = [1]\n[[units]]", "[terms.area]"),
        ("[[units]]", '[[units]]\nid = "G1"\nkind = "generator"\n[[units]]', "重複"),
        ('"generator"', '"nuclear"', "generator, pumped"),
        ('"generator"', '"load"\nloss_rate = 1', "損失率"),
        ("rated_kw = 350000", "rated_kw = true", "[units.rated_kw]"),
        ("rated_kw = 350000", "meter_factor = 0", "0より大きい"),
    ],
)
def test_a_bad_contract(folder, refusal, old, new, cause):
    edit(folder / "contract.toml", old, new)
    assert cause in refusal(folder)


@pytest.mark.parametrize("figure", ['"abc"', "-1"])
def test_a_bad_figure_has_its_row_and_hides_no_other_fault(folder, refusal, figure):
    append(folder / "contract.toml", f'[[units]]\nid = "G2"\nkind = "generator"\nmeter_factor = {figure}\n')
    edit(folder / "contract.toml", '"0.0105"', figure)
    assert [line.partition(":")[0] for line in refusal(folder).splitlines()[1:]] == [
        "contract.toml 10行目 [provider.revenue_tax_rate]",
        "contract.toml 25行目 [units.meter_factor]",
        "actual.csv",
        "plan.csv",
    ]


def test_a_period_outside_the_contract(folder, refusal):
    assert "2023-04～2024-03" in refusal(folder, "--period", "2024-04")
    assert "対象期間を指定" in refusal(folder, "--json")
    assert "2023-02 で指定" in refusal(CASES / "winter-market", "--period", "2023-01")


def test_winters_own_faults(copy_of, refusal):
    folder = copy_of("winter-dispatch-only")
    edit(folder / "contract.toml", '"80.00"', '"1.00"')
    edit(folder / "activations.csv", "発動指令", "市場供出指示")
    faults = refusal(folder, "--json")
    assert "prices.csv 2行目: 設備「L1」のV1が上限電力量単価 1.00円を超えています" in faults
    assert "activations.csv 2行目: 発動指令のみの契約" in faults


def test_the_tsos_rate_is_needed_when_the_provider_pays(copy_of, refusal):
    folder = copy_of("chugoku-i-one-trip")
    edit(folder / "contract.toml", 'business_tax_rate = "0.013"', "")
    assert "business_tax_rate" in refusal(folder)


def test_an_unreadable_table_is_one_fault_and_two_of_a_table_another(folder, refusal):
    (folder / "actual.csv").write_bytes(b"")
    shutil.copy(folder / "plan.csv", folder / "plan.xlsx")
    assert [line.partition(":")[0] for line in refusal(folder).splitlines()[1:]] == ["plan.xlsx", "actual.csv"]


def test_sources_that_are_no_bundle(folder, tmp_path, refusal):
    assert "見つかりません" in refusal(tmp_path / "nowhere")
    assert "zipファイルでもない" in refusal(folder / "plan.csv")
    assert "contract.toml: ファイルがありません" in refusal(tmp_path)
    assert "書き出せません" in refusal(folder, "--period", "2023-07", "--xlsx", str(tmp_path / "nowhere" / "a.xlsx"))


def test_zips_that_are_damaged_ambiguous_or_too_large(folder, tmp_path, refusal):
    archive, toml = tmp_path / "bundle.zip", (folder / "contract.toml").read_bytes()
    packed = files.pack({"contract.toml": toml})
    archive.write_bytes(packed[:60] + bytes(20) + packed[80:])
    assert "読み取れません" in refusal(archive)
    archive.write_bytes(files.pack({"a/contract.toml": toml, "b/contract.toml": toml}))
    assert "1つの契約だけ" in refusal(archive)
    archive.write_bytes(files.pack({"contract.toml": b" " * (files.MAX_CONTRACT_BYTES + 1)}))
    assert "16 MBまで" in refusal(archive)
    archive.write_bytes(files.pack({str(number): b"" for number in range(files.MAX_MEMBERS + 1)}))
    assert "1000個" in refusal(archive)


@pytest.mark.parametrize(("case", "period"), [("shikoku-one-slot", "2023-07"), ("shikoku-ended", "2024-02")])
def test_a_row_of_a_series_that_is_repeated_exactly_counts_once(copy_of, capsys, case, period):
    folder = copy_of(case)
    append(folder / "actual.csv", (folder / "actual.csv").read_text().splitlines()[10] + "\n")
    assert main(["settle", str(folder), "--period", period, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["charges"] == json.loads((folder / "expected.json").read_text())[0]["charges"]
    assert any("1回だけ" in warning["text"] for warning in result["warnings"])


def test_columns_that_would_be_empty_may_be_left_out(copy_of):
    folder = copy_of("chugoku-i-one-trip")
    expected = read_bundle(folder).outages
    (folder / "outages.csv").write_text(
        "設備ID,区分,開始,終了,提供可能電力[kW]\nG1,計画外,2023-07-10 18:00,2023-07-12 06:00,10000\n"
    )
    assert read_bundle(folder).outages == expected
