import pytest

from contracts.outages.models import Outage, Proposal
from contracts.outages.rules.checks import high_load_days
from contracts.outages.rules.costs import Pricer
from portal.demo import outages
from portal.demo.world import create_world
from tests.outages.steps import CHUGOKU, OKINAWA
from tests.support import jst


@pytest.mark.parametrize("today", ["2026-04-01", "2027-01-01", "2026-07-01", "2026-11-01", "2028-02-10"])
def test_the_demo_has_one_of_everything_on_any_day(db, today):
    world = create_world(now=jst(f"{today} 00:10"), password="x")
    outages.seed(world)
    waiting = list(Proposal.objects.filter(status="open"))
    assert sorted(each.kind for each in waiting) == ["counter", "plan", "plan"]
    assert all(each.start > world.now for each in waiting)
    assert any(high_load_days(each.outage.unit.contract, each) for each in waiting if each.kind == "plan")
    assert Outage.objects.filter(status="agreed", start__gt=world.now).count() == 2
    assert not Outage.objects.filter(created_at__gt=world.now).exists()
    for form_id in (CHUGOKU, OKINAWA):
        charged = {month for each in world.contracts_of(form_id) for month in Pricer(each, world.now).outlook.by_month}
        assert charged & {str(month) for month in world.months[:2]}
