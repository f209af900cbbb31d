from datetime import date
from decimal import Decimal

import pytest
from django.db import DatabaseError, connection, transaction
from django.http import Http404
from django.test.utils import CaptureQueriesContext

from billing.metering.agenda import todos
from billing.metering.models import SeriesDay
from billing.metering.selectors import series as selectors
from billing.metering.selectors.coverage import coverage, missing_counts, missing_days
from billing.metering.services import series as services
from billing.metering.services.loading import load_series
from contracts.activity.models import Notice
from contracts.common.errors import Forbidden, Refusal, Stale
from contracts.dispatch.services.loading import load_records as load_dispatch
from contracts.terms import records
from contracts.terms.clock import Month
from contracts.terms.series import MISSING
from tests.metering.values import JULY, series_of, stored
from tests.support import jst, make_contract

NOW = jst("2023-08-10 10:00")
MONTH = Month(2023, 7)


@pytest.fixture
def contract(world):
    return make_contract(world)


def record(actor, contract, series, kind="actual"):
    return services.record_series(actor=actor, contract=contract, kind=kind, series=series, now=NOW)


def test_a_correction_is_a_new_revision_and_the_same_values_are_none(world, contract):
    assert record(world.clerk, contract, series_of([1, 2])) == services.Recorded(2, 0, 0)
    assert record(world.clerk, contract, series_of([1, 2])) == services.Recorded(0, 0, 2)
    contract.refresh_from_db()
    assert (contract.inputs_revision, Notice.objects.count()) == (1, 0)
    assert record(world.clerk, contract, series_of([2, 3], [Decimal("0.001")])) == services.Recorded(1, 1, 0)
    assert stored(contract) == {1: (1, 100_000, 100_000), 2: (2, 1, 100_000), 3: (1, 1, MISSING)}
    assert Notice.objects.filter(recipient=world.operator).count() == 1


def test_the_database_refuses_to_change_a_revision(world, contract):
    record(world.clerk, contract, series_of([1]))
    with pytest.raises(DatabaseError), transaction.atomic():
        SeriesDay.objects.update(revision=9)


def test_who_may_record_what(world, contract):
    for actor, kind, unit, refusal in (
        (world.finance, "actual", "G1", Forbidden),
        (world.provider_viewer, "actual", "G1", Forbidden),
        (world.other_clerk, "actual", "G1", Http404),
        (world.operator, "plan", "G1", Refusal),
        (world.clerk, "actual", "G9", Refusal),
    ):
        with pytest.raises(refusal):
            record(actor, contract, series_of([1], unit=unit), kind)
    assert not SeriesDay.objects.exists()


def test_the_providers_values_are_kept_apart_and_compared(world, contract):
    record(world.clerk, contract, series_of([1]))
    record(world.operator, contract, series_of([1, 2], [100, 101]))
    assert stored(contract) == {1: (1, 100_000, 100_000)}
    comparison = selectors.differences(contract, *JULY)
    found = [(each.day.day, each.slot, each.tso_wh, each.provider_wh) for each in comparison[:]]
    assert found == [(1, 2, 100_000, 101_000), (2, 1, None, 100_000), (2, 2, None, 101_000)]
    assert (comparison.compared, comparison[1:2]) == (4, comparison[:][1:2])
    assert selectors.series_by_provider(contract, "actual", *JULY).wh[:, :3].tolist() == [[100_000, 101_000, 100_000]]


def test_a_day_can_be_withdrawn_but_not_from_a_stale_form(world, contract):
    record(world.clerk, contract, series_of([1]))
    day = {
        "actor": world.clerk,
        "unit": contract.units.get(),
        "kind": "actual",
        "day": JULY[0],
        "reason": "誤り",
        "now": NOW,
    }
    services.revise_day(**day, wh=[None] * 48, seen=1)
    with pytest.raises(Stale):
        services.revise_day(**day, wh=[5] * 48, seen=1)
    assert stored(contract) == {}
    assert coverage(contract, MONTH, date(2023, 7, 2))[0].missing == 1
    record(world.clerk, contract, series_of([1], 7))
    assert stored(contract) == {1: (3, 7000, 7000)}
    assert coverage(contract, MONTH, date(2023, 7, 2))[0].missing == 0


def test_market_prices_are_revised_and_a_blank_keeps_the_stored_price(world):
    contract = make_contract(world, "winter-supply")

    def prices(area, cost):
        return [records.MarketPrice(day=JULY[0], slot=2, area_price=area, avoidable_cost=cost)]

    load_series(contract=contract, series={}, market_prices=prices(Decimal("7.80"), Decimal(0)), now=NOW)
    for area in ("7.8", "8.01", "8.01"):
        services.record_market_prices(actor=world.clerk, contract=contract, prices=prices(Decimal(area), None), now=NOW)
    assert selectors.market_prices_for(contract) == prices(Decimal("8.01"), Decimal(0))
    assert contract.market_days.count() == 2


def test_missing_days_follow_each_units_kind_and_span(world):
    units = {"G1": {}, "P1": {"kind": "pumped", "valid_from": date(2023, 7, 30)}}
    contract = make_contract(world, "chugoku-ii-balancing", units=units)
    record(world.clerk, contract, series_of(range(1, 32)), "plan")
    record(world.clerk, contract, series_of(range(1, 30)))
    record(world.clerk, contract, series_of([30], [1] * 47))
    lines = coverage(contract, MONTH, NOW.date())
    found = {
        (line.unit.code, line.kind): [day.day for day in days] for line, days in missing_days(contract, MONTH, lines)
    }
    late = [30, 31]
    assert found == {
        ("G1", "actual"): late,
        ("G1", "plan"): [],
        **{("P1", k): late for k in ("actual", "plan", "demand_actual")},
    }
    assert (
        sum(line.missing for line in lines) == missing_counts([contract], [MONTH], NOW.date())[contract.pk, MONTH] == 8
    )


def test_values_that_are_not_needed_hide_no_gap(world):
    units = {"G1": {}, "G2": {"valid_until": date(2023, 7, 11)}, "P1": {"kind": "pumped"}}
    contract = make_contract(world, units=units)
    for kind in ("actual", "plan", "demand_actual", "demand_plan"):
        for unit in units:
            days = range(1, 31 if (unit, kind) in (("G1", "actual"), ("P1", "demand_plan")) else 32)
            record(world.clerk, contract, series_of(days, unit=unit), kind)
    lines = coverage(contract, MONTH, NOW.date())
    counted = missing_counts([contract], [MONTH], NOW.date())[contract.pk, MONTH]
    assert counted == sum(line.missing for line in lines) == 2


def test_winter_needs_only_the_days_of_activations(world):
    contract = make_contract(world, "winter-supply")
    span = {"start": jst("2023-07-10 09:00"), "end": jst("2023-07-10 12:00")}
    load_dispatch(contract, activations=[records.Activation(kind=records.ActivationKind.DISPATCH, **span)])
    assert [line.required for line in coverage(contract, MONTH, NOW.date())] == [(date(2023, 7, 10),), ()]
    assert missing_counts([contract], [MONTH], NOW.date())[contract.pk, MONTH] == 1


def test_the_todo_clears_itself_and_costs_the_same_for_more_contracts(world):
    contract = make_contract(world, start=JULY[0])
    with CaptureQueriesContext(connection) as queries:
        (todo,) = todos(world.clerk, NOW)
    assert (str(todo.title), todo.due) == ("2023年7月の計量値を取り込む（欠測 62件）", date(2023, 9, 10))
    assert not list(todos(world.operator, NOW))
    for kind in ("actual", "plan"):
        record(world.clerk, contract, series_of(range(1, 32)), kind)
    assert not list(todos(world.clerk, NOW))
    for _ in range(3):
        make_contract(world, start=JULY[0], units={"A": {}, "B": {}})
    with CaptureQueriesContext(connection) as more:
        assert len(list(todos(world.clerk, NOW))) == 3
    assert len(more) == len(queries)
