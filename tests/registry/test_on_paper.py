"""What was done on paper in time and is recorded late, and corrections that the daily job must leave alone."""

import pytest
from django.urls import reverse

from billing.metering.services.loading import load_series
from billing.settlement.engine import settle
from billing.statements.models import Settlement
from billing.statements.selectors.inputs import collect
from billing.statements.services import issuing
from billing.statements.services.rechecks import recheck_due
from billing.statements.services.runs import calculate
from contracts.common.errors import Refusal
from contracts.registry.models import Contract
from contracts.registry.rules.periods import PeriodAlreadyIssued
from contracts.registry.selectors.doubts import doubts
from contracts.registry.services import endings, requests
from contracts.registry.services.daily import advance_all
from contracts.terms.clock import Month
from contracts.terms.series import SeriesKind
from tests.registry.steps import CHUGOKU_I, CHUGOKU_II, NOW, agree, ask, day
from tests.settlement import build
from tests.support import jst, make_contract, submit, text_of

JANUARY = jst("2024-01-10 10:00")
LETTER = "12月20日付の通知書、内容証明郵便"


@pytest.fixture
def renewed(world):
    contract = make_contract(world, CHUGOKU_II)
    assert state(contract, JANUARY) == ("2025-03-31", "in_force")
    return contract


def state(contract, now):
    advance_all(now=now)
    contract.refresh_from_db()
    return str(contract.end), contract.status


def correct(world, contract, now, **values):
    values = {name: day(value) for name, value in values.items()}
    agree(
        world,
        requests.request_correction(actor=world.clerk, contract=contract, values=values, reason="誤り", now=now),
        now,
    )
    contract.refresh_from_db()


def object_on(world, contract, when, now=JANUARY, **more):
    call = {"actor": world.clerk, "paper": LETTER} | more
    return endings.set_renewal(contract=contract, renew=False, served_on=day(when), now=now, **call)


def issue(world, contract, month, now):
    run = calculate(actor=world.clerk, contract=contract, period=Month.parse(month), now=now)
    issuing.issue(actor=world.finance, run=run, now=now)


def test_an_end_corrected_after_the_time_to_object_is_not_renewed(world, renewed):
    correct(world, renewed, JANUARY, end="2024-03-31")
    assert state(renewed, jst("2024-01-11 00:05")) == ("2024-03-31", "in_force")
    assert state(renewed, jst("2024-04-01 00:05")) == ("2024-03-31", "ended")
    correct(world, renewed, jst("2024-04-02 10:00"), end="2025-03-31")
    assert state(renewed, jst("2025-01-01 00:05")) == ("2026-03-31", "in_force")
    assert list(doubts([renewed], NOW)) == []


def test_an_end_corrected_while_there_is_time_to_object_still_renews(world):
    contract = make_contract(world, CHUGOKU_II, end=day("2025-03-31"))
    correct(world, contract, NOW, end="2024-03-31")
    assert state(contract, JANUARY) == ("2025-03-31", "in_force")
    assert list(doubts([contract], JANUARY)) == []


@pytest.mark.parametrize("right", ["2024-03-31", "2025-03-31"])
def test_a_contract_renewed_against_a_correction_is_listed_until_the_parties_say_which_is_right(world, renewed, right):
    correct(world, renewed, JANUARY, end="2024-03-31")
    Contract.objects.update(end=day("2025-03-31"))
    renewed.refresh_from_db()
    [doubt] = doubts([renewed], JANUARY)
    assert (doubt.code, doubt.first_day, doubt.needs_correction) == (
        "renewed_against_correction",
        day("2024-03-31"),
        True,
    )
    correct(world, renewed, jst("2024-01-12 10:00"), end=right)
    assert (state(renewed, jst("2024-01-13 10:00"))[0], list(doubts([renewed], JANUARY))) == (right, [])


def test_an_objection_on_paper_undoes_the_renewal_that_it_came_in_time_to_stop(world, renewed, client_of, clock):
    clock.move_to(JANUARY)
    client, address = client_of(world.clerk), f"/contracts/{renewed.pk}/renewal/stop/"
    assert address in client.get(renewed.get_absolute_url()).text
    typed = {"served_on": "2023-12-31", "paper": LETTER, "side": "provider"}
    assert "どの書面" in text_of(submit(client, address, typed | {"paper": ""}))
    assert "自動更新を取り消します" in text_of(client.post(address, typed | {"_version": renewed.version}))
    assert LETTER in text_of(submit(client, address, typed))
    assert state(renewed, jst("2024-01-11 00:05")) == ("2024-03-31", "in_force")
    assert (renewed.renewal_stopped_by, renewed.renewal_stopped_on) == ("provider", day("2023-12-31"))


def test_an_objection_a_day_late_stops_only_the_next_renewal(world, renewed):
    assert object_on(world, renewed, "2024-01-01").end == day("2025-03-31")
    assert object_on(world, renewed, "2023-12-20", actor=world.operator).end == day("2024-03-31")


def test_a_renewal_that_has_begun_is_undone_only_by_agreement(world, renewed):
    april = jst("2024-04-01 00:00")
    with pytest.raises(Refusal, match=r"相手方の同意.*2024/03/31"):
        object_on(world, renewed, "2023-12-20", april)
    assert state(renewed, april) == ("2025-03-31", "in_force")
    correct(world, renewed, april, end="2024-03-31")
    assert state(renewed, jst("2024-04-02 00:05")) == ("2024-03-31", "ended")


def test_a_mistaken_objection_is_undone_by_agreement_and_cannot_be_recorded_again(world, renewed):
    object_on(world, renewed, "2023-12-20")
    correct(world, renewed, JANUARY, end="2025-03-31")
    endings.set_renewal(actor=world.clerk, contract=renewed, renew=True, now=JANUARY)
    assert object_on(world, renewed, "2023-12-20").end == day("2025-03-31")


@pytest.mark.usefixtures("no_typesetting")
def test_a_renewal_of_which_a_month_is_issued_ends_in_that_month(world):
    contract = make_contract(world, CHUGOKU_II, units={"G1": {"black_start_annual_fee": 36_000}})
    now = jst("2024-05-10 10:00")
    state(contract, now)
    values = build.series(build.flat("G1", 0, day("2024-04-01"), 30))
    load_series(contract=contract, series={SeriesKind.ACTUAL: values, SeriesKind.PLAN: values}, now=now)
    issue(world, contract, "2024-04", now)
    with pytest.raises(Refusal, match="解約を申し出る"):
        correct(world, contract, now, end="2024-03-31")
    call = {"actor": world.clerk, "contract": contract, "reason": "更新しない", "paper": LETTER, "now": now}
    with pytest.raises(PeriodAlreadyIssued):
        requests.request_termination(**call, effective_on=day("2024-03-31"))
    change = agree(world, requests.request_termination(**call, effective_on=day("2024-04-01")), now)
    recheck_due(now)
    # One of April's 30 days, at 3,000 yen a month.
    assert settle(collect(change.contract, Month.parse("2024-04")), "2024-04").charges["black_start"] == 100
    assert Settlement.objects.get().needs_correction


def test_days_already_provided_are_cut_off_only_with_consent_and_both_see_the_yen(world, client_of, clock):
    clock.move_to(NOW)
    contract = make_contract(world, CHUGOKU_I)
    clerk, operator = client_of(world.clerk), client_of(world.operator)
    typed = {"effective_on": "2023-06-16", "paper": "解除通知書", "reason": "破産"}
    refused = submit(clerk, reverse("registry:terminate", args=[contract.pk]), typed | {"ground": "insolvency"})
    assert "相手方の同意を得て" in text_of(refused)
    address, typed = reverse("registry:agree-end", args=[contract.pk]), typed | {"scope": "whole"}
    asking = text_of(clerk.post(address, typed | {"_version": contract.version}))
    submit(clerk, address, typed)
    address = reverse("registry:approve", args=[contract.change_requests.get().pk])
    for seen in (asking, text_of(operator.post(address))):
        # June keeps 15 days of 30: (50,000,000 + 530,570 of business tax) × 1.1. July goes.
        assert "111,167,255円 → 55,583,627円" in seen and "111,167,255円 → 0円" in seen
    contract.refresh_from_db()
    assert contract.terminated_on is None
    submit(operator, address)
    with pytest.raises(Refusal, match="解約・解除日以前"):
        correct(world, contract, NOW, start="2023-07-01")


@pytest.mark.usefixtures("no_typesetting")
@pytest.mark.parametrize(("what", "fee"), [("amendment", 250_000_000), ("partial end", 150_000_000)])
def test_a_change_agreed_on_paper_holds_from_its_day_and_marks_the_issued_month(world, what, fee):
    contract = make_contract(world, CHUGOKU_I, units={"G1": {}, "G2": {}})
    issue(world, contract, "2023-06", NOW)

    def request(paper):
        if what == "amendment":
            return ask(world, contract, "2023-06-16", {"G1": {"annual_fee": 2_400_000_000}}, paper=paper)
        call = {"actor": world.operator, "contract": contract, "reason": "廃止", "now": NOW}
        return requests.request_termination(**call, codes=["G2"], effective_on=day("2023-06-16"), paper=paper)

    with pytest.raises(Refusal):
        request("")
    change = request("6月1日付の覚書")
    [doubt] = doubts([contract], NOW)
    assert (doubt.code, doubt.first_day, doubt.url) == (
        "contract_request_unanswered",
        day("2023-06-16"),
        change.get_absolute_url(),
    )
    assert str(doubt).startswith(f"{change}の申請")
    agree(world, change)
    recheck_due(NOW)
    # G1's 100,000,000 a month doubles, or G2's stops, for 15 of June's 30 days.
    assert settle(collect(change.contract, Month.parse("2023-06")), "2023-06").charges["base_fee"] == fee
    assert (Settlement.objects.get().needs_correction, list(doubts([contract], NOW))) == (True, [])


@pytest.mark.parametrize(
    ("more", "values", "count"), [({}, {}, 0), ({"rated_kw": 123_000}, {}, 1), ({}, {"end": day("2024-02-29")}, 1)]
)
def test_only_a_request_that_settlement_would_read_is_a_doubt(world, more, values, count):
    contract, units = make_contract(world, CHUGOKU_II), {"G1": {"voltage_kv": 220, "power_factor": 95, **more}}
    call = {"actor": world.operator, "contract": contract, "reason": "転記の誤り", "now": NOW}
    assert requests.request_correction(**call, units=units, values=values)
    assert len(list(doubts([contract], NOW))) == count
