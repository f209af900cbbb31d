"""Pricing one unit against the kept sums of the others gives the yen of settling the whole contract."""

import random
from copy import copy
from datetime import date, timedelta
from decimal import Decimal

import pytest

from billing.settlement.outage_cost import outage_cost
from billing.statements.selectors.inputs import contract_terms
from contracts.outages.models import Outage, Relief
from contracts.outages.rules.costs import Pricer
from contracts.outages.rules.spans import settlement_rows, until
from contracts.outages.selectors import tallies
from contracts.outages.selectors.outages import accepted_reliefs, outages_under
from contracts.registry.models import UnitTerms
from tests.outages.steps import CHUGOKU, LATER, OKINAWA, SHIKOKU, accept, charges, claim, trip
from tests.support import jst, make_contract

OPENS = jst("2023-03-25")
FORMS = (CHUGOKU, OKINAWA, SHIKOKU, "chugoku-ii-balancing")


def random_contract(world, dice, form_id, **fields):
    """Odd fees, so that every sum has a fraction of a yen, and one unit whose terms change in the year."""
    units = {
        f"G{index}": {
            "contract_kw": dice.choice([7_000, 33_333, 50_000]),
            "annual_fee": dice.randrange(10**6, 10**9),
            "black_start_annual_fee": dice.choice([None, dice.randrange(10**6, 10**8)]) if index else 7_777_777,
        }
        for index in range(4)
    }
    contract = make_contract(world, form_id, units=units, **fields)
    terms = UnitTerms.objects.get(unit__contract=contract, unit__code="G0")
    terms.valid_until = date(2023, 9, 12)
    terms.save()
    terms.pk, terms.valid_from, terms.valid_until = None, terms.valid_until, None
    terms.annual_fee, terms.black_start_annual_fee = terms.annual_fee // 3, 5_555_555
    terms.save()
    return contract


def random_outage(world, dice, contract, now):
    start = OPENS + timedelta(minutes=dice.randrange(380 * 1440))
    ongoing, pending = dice.random() < 0.15, dice.random() < 0.2
    if ongoing and dice.random() < 0.5:
        start = now - timedelta(minutes=dice.randrange(400))
    outage = Outage.objects.create(
        unit=dice.choice(list(contract.units.all())),
        number=f"OUT-{Outage.objects.count()}",
        planned=pending or dice.random() < 0.3,
        status="submitted" if pending else "recorded",
        start=start,
        end=None if ongoing and not pending else start + timedelta(minutes=dice.choice([47, 1_000, 9_000, 150_000])),
        expected_end=dice.choice([None, now + timedelta(hours=30)]) if ongoing else None,
        available_kw=dice.choice([0, 0, Decimal("1234.5")]),
        restricts_black_start=dice.random() < 0.5,
        exemption="乙の責" * (dice.random() < 0.1),
        created_at=now,
    )
    if dice.random() < 0.4:
        opens = start + timedelta(minutes=dice.choice([0, 30, 2_000]))
        asked = {"side": "provider", "author": world.operator, "created_at": now, "offered_at": now}
        span = {"start": opens, "end": opens + timedelta(hours=dice.choice([2, 100]))}
        Relief.objects.create(
            outage=outage, kind=dice.choice(Relief.Kind.values), status="accepted", kw=2_001, **asked, **span
        )
    return outage


def whole(contract, outages, now):
    rows = []
    for outage in outages:
        own = settlement_rows(contract.form, outage, accepted_reliefs(outage))
        rows += own if outage.end else until(own, max(now, outage.expected_end or now))
    return outage_cost(contract_terms(contract), rows)


@pytest.mark.parametrize("form_id", FORMS)
@pytest.mark.parametrize("seed", range(2))
def test_an_estimate_is_the_difference_of_two_whole_settlements(world, form_id, seed):
    dice, now = random.Random(f"{form_id}{seed}"), LATER
    contract = random_contract(world, dice, form_id, terminated_on=date(2024, 1, 20) if seed else None)
    for _round in range(6):
        for _each in range(4):
            random_outage(world, dice, contract, now)
        live = list(outages_under(contract, Outage.LIVE))
        Outage.objects.filter(pk=live.pop(dice.randrange(len(live))).pk).update(status="cancelled")
        for step in (timedelta(0), timedelta(hours=dice.choice([1, 15, 40]))):
            now += step
            outage = dice.choice(live)
            moved = copy(outage)
            moved.start -= timedelta(minutes=dice.randrange(5_000))
            others = [each for each in live if each is not outage]
            agreed, old = [each for each in others if each.counts], [outage] * outage.counts
            before, after = whole(contract, agreed + old, now), whole(contract, [*agreed, moved], now)
            pricer = Pricer(contract, now)
            found = pricer.change(moved)
            for name in ("outage_rebate", "excess_rebate", "black_start"):
                assert getattr(found, name) == getattr(after, name) - getattr(before, name)
            months = {*before.by_month, *after.by_month}
            moves = {month: after.by_month.get(month, 0) - before.by_month.get(month, 0) for month in months}
            assert found.by_month == {month: yen for month, yen in moves.items() if yen}
            hoped = whole(contract, [*others, moved], now).total - whole(contract, others + old, now).total
            assert found.with_pending == hoped
            assert (pricer.outlook.by_month, pricer.outlook.allowances) == (before.by_month, before.allowances)
            if contract.form.availability:
                assert found.days_left == after.allowances[outage.unit.code].left_days


def test_another_units_outages_use_up_the_cap(world):
    # Both fees make a cap of 1,200,001,200. G1 out all year is 316 days over at 1/316 of its fee each: 1,200,000,000.
    # With a trip of its own before, it reaches the cap, so G2's trip adds nothing.
    contract = make_contract(world, CHUGOKU, units={"G1": {}, "G2": {"annual_fee": 1_200}})
    g1, g2 = contract.units.all()
    fields = {"planned": False, "status": "recorded", "created_at": LATER}
    own = Outage.objects.create(unit=g2, number="A", start=jst("2023-05-01"), end=jst("2023-05-02"), **fields)
    assert Pricer(contract, LATER).share(own).total > 0
    Outage.objects.create(unit=g1, number="B", start=jst("2023-04-01"), end=jst("2024-04-01"), **fields)
    assert Pricer(contract, LATER).share(own).total == 0
    assert Pricer(contract, LATER).outlook.total == 1_200_001_200


def test_a_large_contracts_tally_follows_each_write_and_is_otherwise_not_read_again(
    world, chugoku, monkeypatch, django_assert_num_queries
):
    monkeypatch.setattr(tallies, "COMPARED_ALWAYS", 0)
    outage = trip(world, chugoku)
    charged = -charges(chugoku, "2023-07")["outage_rebate"]
    assert Pricer(chugoku, LATER).outlook.by_month == {"2023-07": charged}
    with django_assert_num_queries(2):
        assert Pricer(chugoku, LATER).outlook.total == charged
    accept(world, claim(world.operator, outage, "force_majeure", "2023-07-10 18:00", "2023-07-12 06:00"))
    assert Pricer(chugoku, LATER).outlook.total == 0
