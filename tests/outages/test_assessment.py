from datetime import date
from decimal import Decimal

from contracts.outages.rules.assessment import assess
from contracts.outages.rules.costs import Allowance, Pricer
from contracts.outages.selectors.capacity import capacity_by_day
from tests.outages.steps import (
    BLACK_START,
    CHUGOKU,
    LATER,
    NOW,
    SHIKOKU,
    accept,
    agree,
    charges,
    claim,
    stop,
    submit,
    trip,
)
from tests.support import jst, make_contract


def assessed(contract, *args, code="G1", now=NOW, outage=None, **more):
    return assess(contract, contract.units.get(code=code), stop(*args, **more), now, outage=outage)


def codes(findings):
    return [finding.code for finding in findings]


def starts(assessment):
    return [f"{each.stoppage.start:%Y-%m-%d %H:%M}" for each in assessment.suggestions]


def test_the_cost_shown_is_what_settlement_later_charges(world, chugoku):
    agree(world, chugoku, "2023-10-01", "2023-11-15")  # 45 days
    cost = assessed(chugoku, "2023-12-01", "2023-12-09").estimate
    # 3 days over: 1,200,000,000 × 3 ÷ 316
    assert (cost.total, cost.days, cost.days_left, cost.by_month) == (11_392_405, 8, -3, {"2024-03": 11_392_405})
    outage = agree(world, chugoku, "2023-12-01", "2023-12-09")
    assert charges(chugoku, "2024-03")["excess_outage_rebate"] == -cost.total
    shorter = assessed(chugoku, "2023-12-01", "2023-12-06", outage=outage)
    assert (shorter.estimate.total, shorter.conflicts, shorter.is_change) == (-11_392_405, [], True)


def test_plans_that_await_a_decision_are_priced_beside_it(world, chugoku):
    submit(world, chugoku, "2023-10-01", "2023-11-15")
    cost = assessed(chugoku, "2023-12-01", "2023-12-09").estimate
    assert (cost.total, cost.with_pending) == (0, 11_392_405)


def test_the_nearest_dates_pass_every_check(world, chugoku):
    agree(world, chugoku, "2023-10-03", "2023-10-10")
    found = assessed(chugoku, "2023-09-25 08:00", "2023-09-29 17:00")
    assert (codes(found.conflicts), starts(found)) == (["high_load"], ["2023-10-10 08:00", "2023-06-26 08:00"])
    assert assessed(chugoku, "2023-10-10 08:00", "2023-10-14 17:00").conflicts == []
    assert starts(assessed(chugoku, "2023-09-25", "2023-09-29", now=jst("2023-06-27 10:00"))) == ["2023-10-10 00:00"]
    assert starts(assessed(make_contract(world, "winter-supply"), "2023-12-01", "2023-12-02")) == []


def test_black_start_units_out_together_and_the_fee_that_is_lost(world):
    contract = make_contract(world, SHIKOKU, units={"G1": BLACK_START, "G2": BLACK_START})
    elsewhere = make_contract(world, SHIKOKU, units={"G9": BLACK_START}, tso=world.other_tso)
    sister = make_contract(world, "chugoku-ii-balancing", units={"G3": BLACK_START})
    submit(world, elsewhere, code="G9", black_start=True)
    assert assessed(contract, "2023-10-05", "2023-10-08", black_start=True).conflicts == []
    submit(world, contract, code="G2", black_start=True)
    submit(world, sister, "2023-10-07", "2023-10-09", code="G3", black_start=True)
    found = assessed(contract, "2023-10-05", "2023-10-08", black_start=True)
    assert (codes(found.conflicts), starts(found)) == (["black_start"] * 2, ["2023-10-09 00:00", "2023-09-29 00:00"])
    assert found.estimate.black_start == 300_000
    unticked = assessed(contract, "2023-10-05", "2023-10-08")
    assert (codes(unticked.conflicts), codes(unticked.notes), unticked.estimate.total) == ([], ["black_start_unit"], 0)


def test_notes_of_short_notice_and_of_the_units_other_contract(world, chugoku):
    other = make_contract(world, SHIKOKU)
    assert codes(assessed(chugoku, "2023-04-10 13:00", "2023-04-11").notes) == ["short_notice", "other_contract"]
    submit(world, other)
    assert assessed(chugoku, "2023-10-02", "2023-10-07").notes == []


def test_a_contract_with_no_high_load_period_does_not_pass_for_clear(world):
    found = assessed(make_contract(world, CHUGOKU, terms={"high_load_periods": []}), "2023-08-02", "2023-08-07")
    assert (codes(found.notes), found.is_clear) == (["no_high_load"], False)


def test_a_missing_fee_is_said_and_never_priced_at_zero(world):
    found = assessed(make_contract(world, CHUGOKU, units={"G1": {"annual_fee": None}}), "2023-10-02", "2023-10-07")
    assert found.estimate is None
    assert "G1" in found.unpriced[0]


def test_the_allowance_used_planned_and_left(world, chugoku):
    trip(world, chugoku)  # 6 hours, then 2 days
    agree(world, chugoku, "2023-11-29", "2023-12-06", kw=25_000)  # at a half: 3 days begun, 4 to come
    submit(world, chugoku, "2024-02-01", "2024-02-11")
    allowances = Pricer(chugoku, LATER).allowances()
    assert allowances["G1"] == Allowance(allowed=50, used=Decimal("3.5"), planned=2, pending=10, hours=6)
    assert (allowances["G1"].left, allowances["G2"].left) == (Decimal("44.5"), 50)


def test_a_unit_still_out_is_priced_to_its_expected_return(world, chugoku):
    trip(world, chugoku, "2023-11-29 12:00", None, expected_end=jst("2023-12-05"))
    allowance = Pricer(chugoku, LATER).allowances()["G1"]
    assert (allowance.used, allowance.planned) == (2, 3)


def test_the_capacity_left_each_day(world, chugoku):
    outage = agree(world, chugoku, "2023-10-02 12:00", "2023-10-06", kw=10_000)
    agree(world, chugoku, "2023-10-03", "2023-10-04")
    submit(world, chugoku, "2023-10-04", "2023-10-05", code="G2")
    accept(world, claim(world.operator, outage, "substitute", "2023-10-05", substitute_name="別の発電所"))
    days = {each.day: (each.left_kw, each.hoped_kw) for each in capacity_by_day(chugoku, 2023, NOW)}
    assert len(days) == 366
    assert [days[date(2023, 10, day)] for day in range(1, 6)] == [
        (100_000, 100_000),
        (60_000, 60_000),
        (50_000, 50_000),
        (60_000, 10_000),
        (100_000, 100_000),
    ]
