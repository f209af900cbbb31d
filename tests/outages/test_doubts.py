"""What is unanswered or contradicted is a doubt on each period that it would move, and on no other."""

from datetime import date

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from billing.metering.services.series import record_series
from contracts.common.agenda import todos_for
from contracts.outages.selectors import doubts as selectors
from contracts.outages.selectors.outages import open_proposal
from contracts.outages.services import amendments, proposals, reports
from contracts.registry.models import UnitTerms
from tests.metering.values import series_of
from tests.outages.steps import (
    AFTER,
    BLACK_START,
    LATER,
    NOW,
    SHIKOKU,
    accept,
    actuals,
    agree,
    approve,
    claim,
    doubts_on,
    propose,
    stop,
    submit,
    trip,
    without_end,
)  # fmt: skip
from tests.support import api_client, jst, make_contract, text_of


def test_an_unanswered_plan_is_a_doubt_on_the_final_month_with_its_yen(world, chugoku):
    outage = submit(world, chugoku, "2023-10-02", "2023-12-21")
    # 1,200,000,000 × (80 − 50) ÷ 316
    assert doubts_on(chugoku, "2024-03") == [("outage_plan_open", 113_924_050)]
    assert doubts_on(chugoku, "2023-10") == doubts_on(chugoku, "2024-03", NOW) == []
    assert "113,924,050円増えます" in str(next(selectors.doubts([chugoku], AFTER)).message)
    propose(world.clerk, outage, "2023-10-02", "2023-12-11")
    # The provider has not answered 70 days: 1,200,000,000 × 20 ÷ 316
    assert doubts_on(chugoku, "2024-03") == [("outage_plan_open", 75_949_367)]
    approve(world.operator, outage)
    assert doubts_on(chugoku, "2024-03") == [("outage_no_actuals", None)]
    assert f"outage-report:{outage.pk}" in {todo.key for todo in todos_for(world.operator, AFTER)}
    actuals(world, outage, "2023-10-02", "2023-12-11")
    assert doubts_on(chugoku, "2024-03") == []


def test_after_an_early_end_it_is_that_month(world, chugoku):
    submit(world, chugoku, "2023-10-02", "2023-12-21")
    chugoku.terminated_on = date(2024, 1, 20)
    chugoku.save()
    assert (doubts_on(chugoku, "2024-01"), doubts_on(chugoku, "2024-03")) == ([("outage_plan_open", 113_924_050)], [])


def test_plans_that_cost_only_together_are_doubts(world, chugoku):
    submit(world, chugoku, "2023-10-02", "2023-11-11")
    assert doubts_on(chugoku, "2024-03") == []
    submit(world, chugoku, "2023-11-11", "2023-12-21")
    assert doubts_on(chugoku, "2024-03") == [("outage_plan_open", 113_924_050)] * 2


def test_a_plan_that_cannot_be_priced_is_still_a_doubt(world, chugoku, monkeypatch):
    submit(world, chugoku, "2023-10-02", "2023-12-21")
    with monkeypatch.context() as patch:
        patch.setattr(selectors, "PRICED", 0)
        assert doubts_on(chugoku, "2024-03") == [("outage_plan_open", None)]
    UnitTerms.objects.update(annual_fee=None)
    assert doubts_on(chugoku, "2024-03") == [("outage_plan_open", None)]


def test_black_start_is_at_stake_in_the_plans_own_month(world):
    contract = make_contract(world, SHIKOKU, units={"G1": BLACK_START})
    submit(world, contract, black_start=True)
    submit(world, contract, "2023-11-01", "2023-11-05")
    assert doubts_on(contract, "2023-10") == [("outage_plan_open", 500_000)]
    assert doubts_on(contract, "2023-11") == doubts_on(contract, "2024-03") == []


def test_an_unanswered_request_correction_or_cancellation(world, okinawa):
    outage = trip(world, okinawa)
    # Okinawa deducts July's 1,200,000,000 × 6 ÷ (24 × 321) × 1.5 in August.
    relief = claim(world.operator, outage, "force_majeure", "2023-07-10 18:00")
    assert (doubts_on(okinawa, "2023-07"), doubts_on(okinawa, "2023-08")) == ([], [("outage_relief_open", 1_401_869)])
    accept(world, relief, start=jst("2023-07-11"))
    asking = {"actor": world.operator, "outage": outage, "reason": "誤り", "now": LATER}
    proposals.propose_cancellation(**asking)
    assert doubts_on(okinawa, "2023-08") == [("outage_proposal_open", 1_401_869)]
    proposals.propose_correction(stoppage=stop("2023-09-10 18:00", "2023-09-11"), planned=False, **asking)
    assert doubts_on(okinawa, "2023-08") == doubts_on(okinawa, "2023-10") == [("outage_proposal_open", 1_401_869)]
    proposals.reject(actor=world.clerk, proposal=open_proposal(outage), reason="記録のとおり", now=LATER)
    assert list(selectors.doubts([okinawa], AFTER)) == []


def test_an_outage_still_open_is_a_doubt_from_its_start_on(world, chugoku):
    outage = trip(world, chugoku, "2024-01-11 18:00", None, now=AFTER)
    # 6 hours, ¥1,424,050, and 80 days, ¥113,924,050
    assert doubts_on(chugoku, "2024-01") == doubts_on(chugoku, "2024-03") == [("outage_ongoing", 115_348_100)]
    assert doubts_on(chugoku, "2023-12") == []
    reports.report_recovery(actor=world.operator, outage=outage, end=jst("2024-01-12"), now=AFTER)
    assert doubts_on(chugoku, "2024-03") == []


@pytest.fixture
def meter(world):
    """Records July's values for G1 under the same parties' 電源Ⅱ contract, which is where a 電源Ⅰ unit has them."""
    usual = make_contract(world, SHIKOKU)

    def record(day, value, contract=usual, now=LATER, actor=world.clerk):
        record_series(
            actor=actor, contract=contract, kind="actual", series=series_of([day], value), reason="計量", now=now
        )

    return record


RUNNING = [("outage_unit_running", None)]


def test_output_during_a_full_stop_is_a_doubt_until_the_values_are_corrected(world, chugoku, meter):
    trip(world, chugoku, "2023-07-10 18:10", "2023-07-12 06:10")
    meter(10, [100] * 37 + [0] * 11)  # the slots in which it stopped and came back do not count
    meter(12, [0] * 12 + [100] * 36)
    meter(11, 100, make_contract(world, SHIKOKU, provider=world.rival))
    assert doubts_on(chugoku, "2023-07") == []
    meter(11, 100)
    assert doubts_on(chugoku, "2023-07") == doubts_on(chugoku, "2024-03") == RUNNING
    assert doubts_on(chugoku, "2023-08") == []
    meter(11, 0)
    assert doubts_on(chugoku, "2023-07") == []


def test_output_during_a_partial_outage_is_no_doubt(world, chugoku, meter):
    trip(world, chugoku, kw=10_000, actor=world.clerk)
    meter(11, 100)
    assert doubts_on(chugoku, "2023-07") == []


def test_a_clerk_explains_the_output_that_it_has_seen(world, chugoku, meter, client_of, clock):
    clock.move_to(jst("2023-12-02"))
    outage = trip(world, chugoku)
    meter(11, 100)
    page = client_of(world.clerk).get(outage.get_absolute_url())
    assert "2023/07/11(火) 00:00 からの 48コマ" in text_of(page)
    assert reverse("outages:explain-output", args=[outage.pk]) in page.content.decode()
    url = f"/api/v1/outages/{outage.pk}/output/"
    assert api_client(world.operator).post(url, {"reason": "試運転"}).status_code == 403
    assert api_client(world.clerk).post(url, {"reason": "試運転"}).json()["output_note"] == "試運転"
    assert doubts_on(chugoku, "2023-07") == []
    meter(12, 100, now=jst("2023-12-03"))
    assert doubts_on(chugoku, "2023-07") == RUNNING
    amendments.explain_output(actor=world.clerk, outage=outage, reason="試運転", now=jst("2023-12-04"))
    longer = stop("2023-07-10 18:00", "2023-07-13")
    proposals.propose_correction(
        actor=world.operator, outage=outage, stoppage=longer, planned=False, reason="誤り", now=AFTER
    )
    approve(world.clerk, outage, now=AFTER)
    assert doubts_on(chugoku, "2023-07") == RUNNING


def test_records_in_no_doubt_cost_no_more_queries(world, chugoku, okinawa, django_assert_num_queries):
    for contract in (chugoku, okinawa):
        trip(world, contract)
        submit(world, contract, "2024-02-01", "2024-02-05")
        actuals(world, agree(world, contract), "2023-10-02", "2023-10-07")
    with django_assert_num_queries(3):
        assert list(selectors.doubts([chugoku, okinawa], LATER)) == []


def test_the_longest_records_are_priced_first(world, chugoku, monkeypatch):
    monkeypatch.setattr(selectors, "PRICED", 1)
    submit(world, chugoku, "2023-05-01", "2023-05-02", code="G2")
    submit(world, chugoku, "2023-10-02", "2023-12-21")
    submit(world, chugoku, "2024-02-01", "2024-02-02", code="G2")
    assert [yen for _code, yen in doubts_on(chugoku, "2024-03")] == [113_924_050, None, None]


def test_more_records_in_doubt_cost_no_more_queries(world, chugoku):
    counts = []
    for day in (1, 2, 3):
        submit(world, chugoku, f"2023-05-0{day}", f"2023-05-0{day} 12:00")
        plan = agree(world, chugoku, f"2023-10-0{day}", f"2023-10-0{day} 12:00")
        without_end(accept(world, claim(world.operator, plan, "force_majeure", f"2023-10-0{day}")))
        with CaptureQueriesContext(connection) as queries:
            list(selectors.doubts([chugoku], AFTER))
        counts.append(len(queries))
    assert counts[1] == counts[2]
