import pytest

from contracts.dispatch.models import Activation, Overpower, Start
from contracts.dispatch.rules.limits import usage_of
from portal.demo import dispatch
from portal.demo.world import create_world
from tests.support import jst


@pytest.mark.django_db
@pytest.mark.parametrize("now", ["2027-01-01 00:05", "2027-04-01 09:00", "2026-05-07 23:50", "2026-08-31 12:00"])
def test_on_any_day_the_demo_has_a_past_and_one_instruction_to_answer(now):
    world = create_world(now=jst(now), password="x")
    dispatch.seed(world)
    (waiting,) = [row for row in Activation.objects.all() if row.awaits_answer]
    assert waiting.issued_at < world.now < waiting.start
    assert [usage_of(contract).count for contract in world.contracts_of("winter-supply")] == [4, 3]
    assert all(contract.trades.exists() for contract in world.contracts_of("winter-supply"))
    assert Overpower.objects.exists() and not Start.objects.filter(started_at__gt=world.now).exists()
