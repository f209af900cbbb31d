"""Asking for some of the doubts, or for those that a list has kept, gives what asking for all of them gives."""

from collections import Counter
from datetime import timedelta

import pytest

from billing.payments.selectors.doubts import doubts_touching
from billing.statements.models import Settlement
from billing.statements.selectors import kept_doubts
from billing.statements.selectors.periods import periods_of, signed_contracts
from contracts.common.doubts import Doubt
from contracts.dispatch.models import Start
from contracts.dispatch.services import starts
from contracts.outages.models import Outage, Proposal
from contracts.registry.models import Contract
from contracts.registry.selectors import doubts_about, doubts_about_record
from contracts.registry.selectors.bearing import bearing_on, doubts_bearing_on
from contracts.terms.clock import Month
from contracts.terms.text import msg
from tests import history
from tests.history import NOW
from tests.outages.steps import CHUGOKU, OKINAWA, submit
from tests.support import make_contract


@pytest.mark.slow
def test_a_periods_or_an_outages_doubts_are_those_among_all(world):
    history.fill(world, contracts=5, units=1, years=1)
    Outage.objects.filter(start__month=4).update(end=None)
    contracts = list(signed_contracts(world.clerk))
    every = doubts_about(contracts, NOW)
    codes = {"start_without_v3", "outage_unit_running", "outage_ongoing", "payment_outdated", "period_being_rechecked"}
    assert {doubt.code for doubt in every} >= codes
    for contract in contracts:
        periods = periods_of(contract)
        for period in {*periods[6:9:2], periods[-1]}:
            assert doubts_bearing_on([(contract, period)], NOW) == bearing_on(every, contract, period)
    for outage in Outage.objects.filter(unit__contract__in=contracts[:4], start__month__in=(4, 12)):
        own = [doubt for doubt in every if doubt.url == outage.get_absolute_url()]
        assert doubts_about_record(outage.unit.contract, outage, NOW) == own


@pytest.mark.parametrize(
    ("form_id", "period", "shown"),
    [(CHUGOKU, "2023-08", False), (OKINAWA, "2023-08", True), (CHUGOKU, "2024-03", True)],
)
def test_a_payment_shows_the_doubts_of_the_earlier_days_that_it_settles(world, monkeypatch, form_id, period, shown):
    contract, july = make_contract(world, form_id), Month(2023, 7)
    doubt = Doubt(
        code="x", contract_id=contract.pk, message=msg("変更"), url="/", first_day=july.first, last_day=july.last
    )
    monkeypatch.setattr("contracts.registry.selectors.doubt_sources", lambda: [lambda contracts, now: [doubt]])
    assert bool(doubts_touching([contract], {(contract.pk, period)}, NOW)) == shown


@pytest.mark.slow
def test_a_kept_list_follows_writes_rechecks_and_the_clock(world, monkeypatch, django_assert_max_num_queries):
    monkeypatch.setattr(kept_doubts, "KEPT_FROM_UNITS", 0)
    history.fill(world, contracts=5, units=1, years=1)
    contract = Contract.objects.get(form_id=CHUGOKU)

    def codes(now=NOW):
        contracts = list(signed_contracts(world.clerk))
        found = kept_doubts.listed_doubts(contracts, now)
        assert Counter(found) == Counter(doubts_about(contracts, now))
        return Counter(doubt.code for doubt in found)

    before, contracts = codes(), list(signed_contracts(world.clerk))
    with django_assert_max_num_queries(7):
        kept_doubts.listed_doubts(contracts, NOW)
    Settlement.objects.filter(contract=contract, period="2023-05").update(needs_correction=True)
    assert codes()["period_needs_correction"] == 1
    submit(world, contract, "2024-01-15 12:00", "2024-01-15 13:00", code="G0", now=NOW)
    Outage.objects.filter(status="submitted").update(status="recorded", is_actual=False)
    Proposal.objects.all().delete()
    assert (codes()["outage_no_actuals"], codes(NOW + timedelta(hours=4))["outage_no_actuals"]) == (0, 1)
    start = Start.objects.order_by("pk").first()
    starts.remove(actor=world.clerk, row=start, reason="誤り", version=None, now=NOW)
    assert codes()["start_without_v3"] == before["start_without_v3"] - 1
