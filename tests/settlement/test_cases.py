"""Every bundle against its model-computed result."""

import io
import json
import tomllib
from decimal import Decimal

import pytest
from python_calamine import CalamineWorkbook

from billing.settlement.bundle.reading import read_bundle
from billing.settlement.bundle.writing import write_bundle
from billing.settlement.engine import explain, settle
from billing.settlement.needed_series import needs
from billing.settlement.reports.workbook import write_workbook
from billing.settlement.results import Result
from contracts.terms.forms import FORMS
from contracts.terms.provisions import Charge
from contracts.terms.series import MISSING
from portal.cli import main
from tests.settlement.build import assert_adds_up
from tests.support import CASES, SHARED


def if_its_form_exists(folder):
    form = tomllib.loads((folder / "contract.toml").read_text(encoding="utf-8-sig"))["form"]
    return pytest.param(folder, marks=pytest.mark.skipif(form not in FORMS, reason=f"Chosei has no form {form}"))


REAL = [if_its_form_exists(folder) for folder in sorted((SHARED / "real" / "cases").glob("*/"))]
NO_REAL = pytest.param(CASES / "real", marks=pytest.mark.skip(reason="needs ../shared"))
every_bundle = pytest.mark.parametrize(
    "folder", [*sorted(CASES.glob("*/")), *(REAL or [NO_REAL])], ids=lambda path: path.name
)
COMPARED = {
    "documents": ("kind", "subtotal", "business_tax", "consumption_tax", "total"),
    "payments": ("payer", "amount", "due_on", "late_interest"),
}


def expected_of(folder):
    return json.loads((folder / "expected.json").read_text())


def essentials(result):
    lists = {name: sorted([row[key] for key in keys] for row in result[name]) for name, keys in COMPARED.items()}
    return {"period": result["period"], "charges": result["charges"], **lists}


@every_bundle
def test_the_command_matches_to_the_yen(folder, capsys):
    for expected in expected_of(folder):
        period = [] if folder.name.startswith("winter") else ["--period", expected["period"]]
        assert main(["settle", str(folder), *period, "--json"]) == 0
        assert essentials(json.loads(capsys.readouterr().out)) == essentials(expected)


@every_bundle
def test_an_exported_bundle_and_a_stored_result_lose_nothing(folder):
    original = read_bundle(folder)
    exported = write_bundle(original)
    again = read_bundle(exported)
    assert write_bundle(again) == exported
    for expected in expected_of(folder):
        result = settle(again, expected["period"])
        stored = json.loads(json.dumps(result.to_json()))
        assert essentials(stored) == essentials(expected)
        assert Result.from_json(stored).to_json() == stored
        assert Result.from_json(stored).documents == result.documents


@pytest.mark.slow
@every_bundle
def test_the_explanation_and_the_penalty_notice_add_up(folder):
    inputs = read_bundle(folder)
    for expected in expected_of(folder)[-2:]:
        explanation = explain(inputs, expected["period"])
        for key, node in explanation.charges.items():
            assert node.amount == expected["charges"].get(key, 0)
            assert_adds_up(node)
        for charge in (Charge.OUTAGE_REBATE, Charge.EXCESS_OUTAGE_REBATE):
            lines = [line.amount for line in explanation.result.penalty_lines if line.charge == charge and line.amount]
            assert abs(sum(lines) + expected["charges"].get(charge, 0)) <= Decimal("0.01") * len(lines)


@pytest.mark.parametrize("name", ["chugoku-ii-ended", "okinawa-ended", "chugoku-i-cap", "winter-ended"])
@pytest.mark.parametrize("max_slots", [None, 100])
def test_each_sheet_of_the_workbook_adds_up_to_its_charge(name, max_slots):
    expected = expected_of(CASES / name)[-1]
    book = CalamineWorkbook.from_filelike(
        io.BytesIO(write_workbook(explain(read_bundle(CASES / name), expected["period"]), max_slots=max_slots))
    )
    for key, amount in expected["charges"].items():
        rows = book.get_sheet_by_name(str(Charge(key).label)).to_python()
        assert sum(Decimal(str(row[5])) for row in rows if isinstance(row[5], int | float)) == amount
    totals = [row[2] for row in book.get_sheet_by_name("総括").to_python() if row[1] == "合計"]
    assert sorted(totals) == sorted(document["total"] for document in expected["documents"])


@every_bundle
def test_a_period_reads_only_the_values_that_it_says_it_needs(folder):
    inputs, expected = read_bundle(folder), expected_of(folder)[-1]
    wanted = needs(inputs.contract, expected["period"], inputs.activations)
    needed = {(need.kind, need.unit, day.toordinal()) for need in wanted for day in need.days}
    for kind, series in inputs.series.items():
        for row, (index, day) in enumerate(zip(series.unit_index, series.day, strict=True)):
            if (kind, series.units[index], day) not in needed:
                series.wh[row] = MISSING
    assert essentials(settle(inputs, expected["period"]).to_json()) == essentials(expected)
