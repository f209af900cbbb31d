"""A value of the wrong type would otherwise drop an amount, turn its sign or make it inexact."""

from dataclasses import replace
from datetime import date, datetime

import pytest

import chosei
from tests.support import CASES

WORKS = chosei.AgreedAmount(period="2023-07", description="工事費", payer=chosei.Party.TSO, amount_yen=50_000)


@pytest.mark.parametrize("folder", sorted(CASES.glob("*/")), ids=lambda path: path.name)
def test_what_a_bundle_gives_is_sound(folder):
    inputs = chosei.read_bundle(folder)
    assert chosei.read_bundle(chosei.write_bundle(inputs)).contract == inputs.contract


@pytest.mark.parametrize(
    ("table", "field", "value"),
    [
        ("agreed", "period", chosei.Month(2023, 7)),
        ("agreed", "period", "2023-7"),
        ("agreed", "payer", "TSO"),
        ("agreed", "amount_yen", 55_000.0),
        ("outages", "planned", "false"),
        ("outages", "available_kw", 0.1),
        ("outages", "start", datetime.fromisoformat("2023-07-10 18:00")),
        ("outages", "end", date(2023, 7, 11)),
    ],
)
def test_a_field_of_the_wrong_type_is_named(table, field, value):
    inputs = replace(chosei.read_bundle(CASES / "chugoku-i-one-trip"), agreed=[WORKS])
    assert chosei.settle(inputs, "2023-07").charges["agreed_1"] == 50_000
    wrong = replace(inputs, **{table: [replace(getattr(inputs, table)[0], **{field: value})]})
    for use in (chosei.settle, chosei.explain, chosei.write_bundle):
        with pytest.raises(chosei.BadInput) as refused:
            use(wrong)
        assert [fault.column for fault in refused.value.faults] == [f"inputs.{table}[0].{field}"]


def test_a_wrong_argument_says_what_to_pass():
    with pytest.raises(TypeError, match="read_bundle"):
        chosei.settle("tests/cases/chugoku-i-one-trip", "2023-07")
    with pytest.raises(TypeError, match=r"contract\.form"):
        chosei.price_deadline(chosei.read_bundle(CASES / "shikoku-one-slot").contract, "2023-05-06")
