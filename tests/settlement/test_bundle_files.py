"""Every file of a bundle that looks like data is read or named."""

import json
import shutil
import zipfile

import pytest

from billing.settlement.bundle.contract_toml import read_contract_and_rules
from billing.settlement.bundle.reading import read_bundle
from contracts.terms.faults import BadInput
from contracts.terms.versions import rules_of
from portal.cli import main
from tests.support import CASES
from tests.tabular.saving import as_csv, as_xlsx

ROWS = [["設備ID", "区分", "開始", "終了"], ["G1", "計画外", "2023/7/10 9:00", "2023/7/10 15:00"]]
TEXT, BOOK = as_csv(ROWS), as_xlsx({"a": ROWS})
NO_TABLES = {"メモ.txt": "7月分です。\n".encode(), "expected.json": b'[{"a": 1,\n"b": 2}]', "請求書.pdf": b"%PDF"}


@pytest.fixture
def bundle(tmp_path):
    def make(files):
        folder = tmp_path / "bundle"
        folder.mkdir()
        shutil.copy(CASES / "chugoku-i-one-trip" / "contract.toml", folder)
        for name, data in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
        return folder

    return make


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("outages.xlsm", BOOK),
        ("Outages.TSV", as_csv(ROWS, separator="\t")),
        ("outages.txt", as_csv(ROWS, "utf-16", "\t")),
    ],
    ids=["xlsm", "tsv", "txt"],
)
def test_a_table_is_read_from_any_file_that_can_hold_it(bundle, name, data):
    folder = bundle({name: data})
    inputs, old = read_bundle(folder), read_bundle(folder, rules=1)
    assert (len(inputs.outages), inputs.warnings) == (1, [])
    assert (len(old.outages), [warning.file for warning in old.warnings]) == (0, [name])


@pytest.mark.parametrize(
    ("line", "refused"),
    [
        ("monthly_fee = 100000 # 千円", True),
        ("monthly_fee = 110000000 # 税込", True),
        ("meter_factor = 99.73", True),
        ("monthly_fee = 100000000 # 1億円", False),
        ("monthly_fee = 100000000 # 円", False),
        ("monthly_fee = 100000000 # 別紙2（千円）から換算", False),
    ],
)
def test_a_contracts_figure_in_another_unit_is_refused(bundle, line, refused):
    path = bundle({}) / "contract.toml"
    path.write_text(f"{path.read_text()}{line}\n")
    assert read_contract_and_rules(path.read_bytes(), rules_of(1))[1] == []
    if refused:
        with pytest.raises(BadInput, match=line.split()[0]):
            read_bundle(path.parent)
    else:
        assert read_bundle(path.parent).contract.units[0].monthly_fee == 100_000_000


@pytest.mark.parametrize("name", ["outages.ods", "Outages.xlsb"])
def test_a_table_that_is_only_in_a_file_that_cannot_be_read_is_refused(bundle, name):
    folder = bundle({name: BOOK})
    with pytest.raises(BadInput, match=f"{name}.*outages.csv か"):
        read_bundle(folder)
    assert [warning.file for warning in read_bundle(folder, rules=1).warnings] == [name]


@pytest.mark.parametrize("zipped", [False, True])
def test_every_other_file_with_data_is_named(bundle, tmp_path, zipped):
    names = ["outages (1).csv", "outages.csv.csv", "outages.ods", "outages.xlsb", "outages.xlsm", "outages.pdf"]
    names += ["停止実績.xlsx", "7月/starts.csv", "data.txt", "export", "jepx.csv", "contract (1).toml"]
    quiet = [
        "README.md",
        "readme.txt",
        "~$outages.xlsx",
        ".git/a.csv",
        "__MACOSX/a.csv",
    ]
    quiet += ["other/contract.toml", "other/outages.csv"] * (not zipped)
    folder = bundle(dict.fromkeys(["outages.csv", *names, *quiet], TEXT) | NO_TABLES)
    source = shutil.make_archive(tmp_path / "b", "zip", tmp_path, "bundle") if zipped else folder
    said = {warning.file: str(warning.message) for warning in read_bundle(source).warnings}
    assert sorted(said) == sorted(names)
    assert "outages.csv から読みました" in said["outages (1).csv"]
    assert "starts.csv か" in said["7月/starts.csv"] and "area" in said["jepx.csv"]


def test_a_zip_made_on_windows_keeps_its_japanese_names(bundle, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "b.zip", "w") as archive:
        archive.write(bundle({}) / "contract.toml", "b/contract.toml")
        archive.writestr("@@@@.csv", TEXT)
    data = path.read_bytes().replace(b"@@@@.csv", "停止.csv".encode("cp932"))
    assert [warning.file for warning in read_bundle(data).warnings] == ["/停止.csv"]


def test_the_command_names_what_it_did_not_read_however_it_ends(bundle, capsys):
    other = [["号機", "種類", "いつから", "いつまで"], ROWS[1]]
    folder = bundle({"outages.xlsx": as_xlsx({"上旬": ROWS, "下旬": other}), "actual (1).csv": TEXT})
    command = ["settle", str(folder), "--period", "2023-07"]
    assert main(command) == 0
    printed = capsys.readouterr().out
    assert "シート「下旬」は読んでいません" in printed and "actual (1).csv" in printed
    assert main([*command, "--json"]) == 0
    assert [each["file"] for each in json.loads(capsys.readouterr().out)["warnings"]] == [
        "actual (1).csv",
        "outages.xlsx",
    ]

    (folder / "outages.xlsx").write_bytes(as_xlsx({"上旬": ROWS, "下旬": ROWS}))
    assert main(command) == 2
    printed = capsys.readouterr().err
    assert "バンドルでは質問に答えられません。表を1つのシートにまとめるか" in printed
    assert "注意: actual (1).csv" in printed


def test_no_worked_case_has_a_file_that_raises_an_alarm():
    assert [case.name for case in CASES.iterdir() if case.is_dir() and read_bundle(case).warnings] == []
