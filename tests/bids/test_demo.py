import pytest

from billing.settlement.price_sheets import Sheets
from contracts.bids import agenda
from contracts.bids.selectors.sheets import price_sheets_for
from contracts.terms.clock import at, days_between
from portal.demo import bids
from portal.demo.world import create_world
from tests.support import jst


@pytest.mark.parametrize("now", ["2026-04-01 00:10", "2027-01-01 23:50", "2026-08-18 13:00"])
def test_the_demo_has_prices_for_every_past_day_and_work_for_everyone(db, now):
    world = create_world(now=jst(now), password="x")
    bids.seed(world)
    for contract in (contract for contract in world.contracts if contract.form.prices):
        sheets = Sheets(price_sheets_for(contract))
        for code in contract.units.values_list("code", flat=True):
            assert all(sheets.at(code, at(day)) for day in days_between(contract.start, min(contract.end, world.today)))
    for name, work in (("operator", "申出単価を登録"), ("operator2", "申出単価を登録"), ("clerk", "協議に回答")):
        assert any(work in str(todo.title) for todo in agenda.todos(world.people[name], world.now)), name
