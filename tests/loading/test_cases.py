"""Every bundle through the database: it must come out as it went in."""

import pytest

from billing.settlement.bundle import read_bundle, write_bundle
from billing.settlement.engine import settle
from billing.statements.inputs import collect
from billing.statements.loading import load_bundle
from contracts.terms.clock import Month
from tests.settlement.test_cases import essentials, every_bundle, expected_of
from tests.support import jst

NOW = jst("2026-07-01 10:00")
pytestmark = pytest.mark.django_db


@every_bundle
def test_the_portal_matches_to_the_yen_and_so_does_its_export(folder):
    original = read_bundle(folder)
    contract = load_bundle(folder, now=NOW).contract
    for expected in expected_of(folder):
        inputs = collect(contract, Month.parse(expected["period"]))
        result = settle(inputs, expected["period"])
        assert essentials(result.to_json()) == essentials(expected)
        exported = settle(read_bundle(write_bundle(inputs)), expected["period"])
        assert essentials(exported.to_json()) == essentials(expected)
        direct = settle(original, expected["period"])
        assert (exported.quantities, exported.readings) == (direct.quantities, direct.readings)
        assert sorted(str(each.message) for each in exported.warnings) == sorted(
            str(each.message) for each in direct.warnings
        )
