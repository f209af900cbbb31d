"""Which version of the rules settles a bundle."""

import json
import shutil
import zipfile
from dataclasses import replace
from io import BytesIO

import pytest

import chosei
from contracts.tabular.cells import means_none
from contracts.terms.versions import LATEST
from portal.cli import main
from tests.support import CASES

REBATE = -1_139_240  # of the one trip, unless it is exempt
NONE_WORDS = [
    "×",
    "✕",
    "x",
    "Ｘ",
    "なし",
    "ﾅｼ",
    "（なし）",
    "無",
    "特に無し",
    "該当 なし",
    "非該当",
    "不該当",
    "免除の対象外",
    "適用外",
    "該当しません",
    "免除事由なし",
    "×印",
    "N.A.",
    "-",
    "－",
    "--",
    "N/A",
    "0",
]


@pytest.fixture
def trip(tmp_path):
    def with_reason(reason, top=""):
        folder = shutil.copytree(CASES / "chugoku-i-one-trip", tmp_path / "bundle")
        (folder / "outages.csv").write_text((folder / "outages.csv").read_text("utf-8").rstrip() + reason, "utf-8")
        (folder / "contract.toml").write_text(top + (folder / "contract.toml").read_text("utf-8"), "utf-8")
        return folder

    return with_reason


def rebate(inputs):
    return chosei.settle(inputs, "2023-07").charges.get("outage_rebate", 0)


@pytest.mark.parametrize("word", NONE_WORDS)
def test_a_word_for_none_exempts_no_outage(trip, word):
    assert means_none(word)
    assert rebate(chosei.read_bundle(trip(word))) == REBATE


@pytest.mark.parametrize("reason", ["不可抗力", "無停電工事", "X線検査", "甲の責なし", "割戻対象外"])
def test_a_reason_that_only_holds_such_a_word_exempts(trip, reason):
    assert rebate(chosei.read_bundle(trip(reason))) == 0


def test_a_word_for_none_exempts_no_activation(tmp_path):
    folder = shutil.copytree(CASES / "winter-failing", tmp_path / "bundle")
    table = folder / "activations.csv"
    table.write_text(table.read_text("utf-8").replace(",,\n", ",,×\n"), "utf-8")
    plain = chosei.settle(chosei.read_bundle(CASES / "winter-failing")).charges
    assert plain["shortfall_rebate"] < 0
    assert chosei.settle(chosei.read_bundle(folder)).charges == plain
    assert "shortfall_rebate" not in chosei.settle(chosei.read_bundle(folder, rules=1)).charges


@pytest.mark.parametrize(
    ("top", "flag", "version", "amount"),
    [
        ("", [], LATEST, REBATE),
        ("", ["--rules", "1"], 1, None),
        ("rules = 1\n", [], 1, None),
        ("rules = 1\n", ["--rules", "2"], 2, REBATE),
    ],
)
def test_the_flag_chooses_the_version_or_else_the_bundle_does(trip, capsys, top, flag, version, amount):
    command = ["settle", str(trip("×", top)), "--period", "2023-07", *flag]
    assert main([*command, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["rules_version"], result["charges"].get("outage_rebate")) == (version, amount)
    assert main(command) == 0
    assert f"算定ルール バージョン{version}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("top", "flag", "place"),
    [
        (f"rules = {LATEST + 1}\n", [], "contract.toml 1行目 [rules]"),
        (f"rules = {LATEST + 1}\n", ["--rules", "1"], "contract.toml 1行目 [rules]"),
        ('rules = "1"\n', [], "[rules]"),
        ("rules = true\n", [], "[rules]"),
        ("", ["--rules", "0"], "バージョン 0"),
    ],
)
def test_an_unknown_version_is_refused(trip, capsys, top, flag, place):
    assert main(["settle", str(trip("", top)), "--period", "2023-07", *flag]) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert place in printed.err and f"1 から {LATEST} まで" in printed.err


def test_the_reading_of_the_due_date_is_shown_where_it_applies():
    inputs = chosei.read_bundle(CASES / "late-notice-okinawa")
    choices = (inputs, replace(inputs, rules=chosei.rules_of(1)), replace(inputs, payments=()))
    shown = ["due-after-invoice" in chosei.settle(each, "2024-05").readings for each in choices]
    assert shown == [True, False, False]


@pytest.mark.parametrize("version", [1, LATEST])
@pytest.mark.parametrize("reason", ["×", "なし", "-"])
def test_a_written_bundle_names_its_version_and_keeps_an_exempt_record_exempt(version, reason):
    inputs = chosei.read_bundle(CASES / "chugoku-i-one-trip", rules=version)
    exempt = replace(inputs, outages=[replace(inputs.outages[0], exemption=reason)])
    zipped = chosei.write_bundle(exempt)
    assert f"\nrules = {version}\n" in zipfile.ZipFile(BytesIO(zipped)).read("contract.toml").decode()
    again = chosei.read_bundle(zipped)
    assert (again.rules.version, rebate(again), rebate(exempt)) == (version, 0, 0)
    assert reason in again.outages[0].exemption
