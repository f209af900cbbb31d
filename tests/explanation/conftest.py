import pytest

from billing.statements.services.bundle_import import load_bundle
from billing.statements.services.runs import calculate
from contracts.terms.clock import Month
from tests.support import CASES, jst

NOW = jst("2025-06-02 10:00")


@pytest.fixture
def contract_of(world):
    return lambda case: load_bundle(CASES / case, now=NOW).contract


@pytest.fixture
def run_of(world, contract_of):
    def calculated(case, period):
        return calculate(actor=world.clerk, contract=contract_of(case), period=Month.parse(period), now=NOW)

    return calculated
