import contextlib
import threading
from datetime import date

import pytest
from django.db import IntegrityError, connection, transaction
from django.http import Http404

from contracts.activity.models import AuditEntry, Notice
from contracts.activity.services import approvals
from contracts.activity.services.approvals import check_open
from contracts.common.agenda import events_for, todos_for
from contracts.common.errors import AlreadyDecided, Forbidden, Refusal, Stale
from contracts.outages.models import Draft, Outage, Proposal
from contracts.outages.rules.errors import HighLoad, InvalidOutage, WrongState
from contracts.outages.selectors.outages import open_proposal
from contracts.outages.services import base, plans, proposals, rounds
from contracts.registry.models import Contract
from contracts.terms.faults import BadInput
from contracts.terms.forms import FORMS
from tests.outages.steps import CHUGOKU, NOW, agree, approve, propose, spans, stop, submit
from tests.support import jst, make_contract, make_world


def todo_titles(user, now=NOW):
    return [str(todo.title) for todo in todos_for(user, now) if todo.key.startswith("outage")]


@pytest.mark.parametrize("form_id", FORMS)
def test_a_plan_counts_once_it_is_approved(world, form_id):
    contract = make_contract(world, form_id)
    outage = submit(world, contract, high_load_reason="検査期限")
    assert (outage.number, outage.status, spans(contract)) == ("OUT-0001", "submitted", [])
    assert todo_titles(world.clerk) == ["停止計画に回答する（OUT-0001）"]
    assert todo_titles(world.finance) == todo_titles(world.other_clerk) == todo_titles(world.operator) == []
    assert {notice.recipient for notice in Notice.objects.all()} == {world.clerk, world.clerk2}

    approve(world.clerk, outage, high_load_consent=True)
    contract.refresh_from_db()
    assert spans(contract) == [("10-02 00:00", "10-07 00:00")]
    assert contract.inputs_revision == 1
    assert todo_titles(world.clerk) == []
    assert "承認されました" in str(Notice.objects.get(recipient=world.operator))
    assert f"outage:{outage.pk}" in {event.key for event in events_for(world.viewer, NOW)}
    assert f"outage:{outage.pk}" not in {event.key for event in events_for(world.rival_operator, NOW)}


@pytest.mark.parametrize(
    ("form_id", "terms", "start", "end", "touches"),
    [
        ("okinawa-i-gf", {}, "2023-05-25", "2023-06-01 00:00", False),
        ("okinawa-i-gf", {}, "2023-05-25", "2023-06-01 00:01", True),
        ("okinawa-i-gf", {}, "2023-09-30 23:59", "2023-10-03", True),
        ("okinawa-i-gf", {}, "2023-10-01", "2023-10-03", False),
        (CHUGOKU, {"high_load_periods": ["07-01/09-15", "12-15/02-15"]}, "2024-01-02", "2024-01-03", True),
        (CHUGOKU, {"high_load_periods": ["07-01/09-15", "12-15/02-15"]}, "2024-02-16", "2024-02-20", False),
        ("winter-supply", {}, "2023-11-01", "2023-11-02", True),
        ("shikoku-ii-frequency", {}, "2023-08-01", "2023-08-05", False),
    ],
)
def test_the_high_load_period_needs_a_reason_and_separate_consent(world, form_id, terms, start, end, touches):
    contract = make_contract(world, form_id, terms=terms)
    refusal = pytest.raises(HighLoad) if touches else contextlib.nullcontext()
    with refusal:
        approve(world.clerk, submit(world, contract, start, end))
    if touches:
        outage = submit(world, contract, start, end, high_load_reason="検査期限")
        with pytest.raises(HighLoad):
            approve(world.clerk, outage)
        approve(world.clerk, outage, high_load_consent=True)
    assert Proposal.objects.get().high_load_consent_by == (world.clerk if touches else None)


def test_a_clerk_who_proposes_high_load_dates_consents_in_doing_so(world, chugoku):
    outage = submit(world, chugoku)
    with pytest.raises(HighLoad):
        propose(world.clerk, outage, "2023-09-20", "2023-09-25")
    counter = propose(world.clerk, outage, "2023-09-20", "2023-09-25", high_load_consent=True)
    assert approve(world.operator, outage).status == "agreed"
    assert counter.high_load_consent_by == world.clerk


def test_counter_proposals_go_back_and_forth(world, chugoku):
    outage = submit(world, chugoku)
    propose(world.clerk, outage, "2023-10-09", "2023-10-14")
    assert (outage.status, todo_titles(world.operator)) == ("countered", ["対案に回答する（OUT-0001）"])
    propose(world.operator, outage, "2023-10-16", "2023-10-21")
    assert outage.status == "submitted"
    approve(world.clerk, outage)
    assert spans(chugoku) == [("10-16 00:00", "10-21 00:00")]
    assert [each.status for each in outage.proposals.all()] == ["superseded", "superseded", "accepted"]


@pytest.mark.parametrize("ending", ["rejected", "withdrawn"])
def test_without_its_counter_proposal_a_plan_is_back_with_the_clerk(world, chugoku, ending):
    counter = propose(world.clerk, submit(world, chugoku), "2023-10-09", "2023-10-14")
    if ending == "rejected":
        outage = proposals.reject(actor=world.operator, proposal=counter, reason="作業員の都合", now=NOW)
    else:
        outage = proposals.withdraw(actor=world.clerk, proposal=counter, now=NOW)
    assert (outage.status, outage.start) == ("submitted", jst("2023-10-02"))
    approve(world.clerk, outage)
    assert spans(chugoku) == [("10-02 00:00", "10-07 00:00")]


def test_a_plan_ends_by_rejection_with_a_reason_or_by_withdrawal(world, chugoku):
    proposal = open_proposal(submit(world, chugoku))
    with pytest.raises(InvalidOutage):
        proposals.reject(actor=world.clerk, proposal=proposal, reason=" ", now=NOW)
    with pytest.raises(Forbidden):
        proposals.withdraw(actor=world.clerk, proposal=proposal, now=NOW)
    rejected = proposals.reject(actor=world.clerk, proposal=proposal, reason="需給が厳しい", now=NOW)
    with pytest.raises(WrongState):
        propose(world.operator, rejected, "2023-11-01", "2023-11-02")
    counter = propose(world.clerk, submit(world, chugoku), "2023-10-09", "2023-10-14")
    withdrawn = proposals.withdraw(actor=world.operator, proposal=counter, now=NOW)
    assert (rejected.status, withdrawn.status, spans(chugoku)) == ("rejected", "withdrawn", [])


def test_an_agreed_plan_holds_until_its_change_or_cancellation_is_approved(world, chugoku):
    outage, agreed = agree(world, chugoku), [("10-02 00:00", "10-07 00:00")]
    change = propose(world.operator, outage, "2023-11-01", "2023-11-03")
    assert (change.kind, spans(chugoku)) == ("change", agreed)
    proposals.reject(actor=world.clerk, proposal=change, reason="不可", now=NOW)
    propose(world.clerk, outage, "2023-11-06", "2023-11-08")
    assert (outage.status, spans(chugoku)) == ("agreed", agreed)
    approve(world.operator, outage)
    proposals.propose_cancellation(actor=world.operator, outage=outage, reason="中止", now=NOW)
    assert spans(chugoku) == [("11-06 00:00", "11-08 00:00")]
    assert (approve(world.clerk, outage).status, spans(chugoku)) == ("cancelled", [])


def test_nobody_approves_their_own(world, chugoku):
    outage = submit(world, chugoku)
    world.operator.roles.append("clerk")
    for actor in (world.operator, world.finance, world.provider_admin):
        with pytest.raises(Forbidden):
            approve(actor, outage)
    for stranger in (world.other_clerk, world.rival_operator):
        with pytest.raises(Http404):
            approve(stranger, outage)
    counter = propose(world.clerk, outage, "2023-10-09", "2023-10-14")
    with pytest.raises(Forbidden):
        approve(world.clerk2, outage)
    with pytest.raises(IntegrityError), transaction.atomic():
        Proposal.objects.filter(pk=counter.pk).update(status="accepted", decided_by=world.clerk)


def test_a_stale_form_is_refused(world, chugoku):
    outage = submit(world, chugoku)
    first, seen = open_proposal(outage), outage.version
    propose(world.operator, outage, "2023-11-01", "2023-11-03")
    with pytest.raises(AlreadyDecided):
        proposals.approve(actor=world.clerk, proposal=first, now=NOW)
    with pytest.raises(Stale):
        propose(world.clerk, outage, "2023-12-01", "2023-12-03", version=seen)


@pytest.mark.parametrize(
    ("start", "end", "more", "field"),
    [
        ("2023-10-07", "2023-10-07", {}, "end"),
        ("2023-10-07", None, {}, "end"),
        ("2024-04-01", "2024-04-05", {}, "start"),
        ("2023-10-02", "2023-10-07", {}, "start"),  # the same again
        ("2023-11-02", "2023-11-07", {"kw": 50_000}, "available_kw"),
        ("2023-04-09", "2023-04-12", {"kw": 10_000}, "available_kw"),  # not declared beforehand
        ("2023-11-02", "2023-11-07", {"black_start": True}, "restricts_black_start"),
    ],
)
def test_a_bad_plan_names_its_field_and_takes_no_number(world, chugoku, start, end, more, field):
    submit(world, chugoku)
    with pytest.raises(Refusal) as refused:
        submit(world, chugoku, start, end, **more)
    assert refused.value.field == field
    assert submit(world, chugoku, "2023-12-01", "2023-12-02").number == "OUT-0002"


def race(world, *, unguarded=False):
    """Two clerks, in two threads, approve and reject one plan. Returns who got through."""
    proposal_id = open_proposal(submit(world, make_contract(world, CHUGOKU))).pk
    start, winners, losers = threading.Barrier(2), [], []

    def decide(service, actor, **more):
        try:
            proposal = Proposal.objects.get(pk=proposal_id)
            start.wait(20)
            service(actor=actor, proposal=proposal, now=NOW, **more)
            winners.append(actor)
        except AlreadyDecided:
            losers.append(actor)
        finally:
            connection.close()

    services = [proposals.approve, proposals.reject]
    if unguarded:  # outside a transaction, which in SQLite is itself the lock
        services = [service.__wrapped__ for service in services]
    threads = [
        threading.Thread(target=decide, args=(services[0], world.clerk)),
        threading.Thread(target=decide, args=(services[1], world.clerk2), kwargs={"reason": "不可"}),
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(60)
    return winners, losers


def test_two_clerks_at_once_cannot_both_win(transactional_db):
    winners, losers = race(make_world())
    assert len(winners) == len(losers) == 1
    assert Proposal.objects.get().decided_by == winners[0]
    assert AuditEntry.objects.filter(actor__company__side="tso").count() == 1


def test_without_the_lock_both_clerks_would_win(transactional_db, monkeypatch):
    both_checked = threading.Barrier(2)
    monkeypatch.setattr(base, "lock_contract", lambda actor, pk, *roles, side: Contract.objects.get(pk=pk))
    monkeypatch.setattr(
        approvals, "check_open", lambda request, check=check_open: (check(request), both_checked.wait(20))
    )
    winners, _losers = race(make_world(), unguarded=True)
    assert len(winners) == 2


def draft(world, contract, start, end, **more):
    unit = contract.units.get(code="G1")
    return plans.save_draft(
        actor=world.operator, unit=unit, stoppage=stop(start, end), now=NOW, **{"reason": "点検"} | more
    )


def test_a_draft_is_for_the_providers_eyes_only(world, chugoku):
    saved = draft(world, chugoku, "2023-04-20", "2023-04-22")
    assert Draft.objects.visible_to(world.provider_viewer).count() == 1
    assert todo_titles(world.operator) == ["開始が近い停止計画の下書きを提出する"]
    for other in (world.clerk, world.rival_operator):
        assert not Draft.objects.visible_to(other).exists()
        assert not AuditEntry.objects.visible_to(other).exists()
    assert not Notice.objects.exists()
    stale = Draft.objects.get()
    plans.submit_draft(actor=world.operator, draft=saved, version=1, now=NOW)
    with pytest.raises(WrongState):
        plans.submit_draft(actor=world.operator, draft=stale, now=NOW)
    assert (Draft.objects.count(), Outage.objects.count()) == (0, 1)


def test_the_yearly_round(world, chugoku):
    assert todo_titles(world.clerk, jst("2023-02-01")) == ["年間停止計画の提出期日を決める"]
    asked = {"actor": world.clerk, "contracts": [chugoku], "now": NOW}
    for year, due in ((2024, date(2023, 4, 28)), (2023, date(2023, 4, 9))):
        with pytest.raises(InvalidOutage):
            rounds.call_for_plans(fiscal_year=year, due_on=due, **asked)
    (call,) = rounds.call_for_plans(fiscal_year=2023, due_on=date(2023, 4, 28), **asked)
    assert [todo.due for todo in todos_for(world.operator, NOW) if todo.key.startswith("outage")] == [date(2023, 4, 28)]
    assert todo_titles(world.clerk, jst("2023-04-29")) == ["2023年度の停止計画が期日までに提出されていません"]

    first = draft(world, chugoku, "2023-05-20", "2023-05-22")
    summer = draft(world, chugoku, "2023-08-01", "2023-08-03")
    year = {"actor": world.operator, "contract": chugoku, "fiscal_year": 2023, "now": NOW}
    with pytest.raises(Stale):
        rounds.submit_year(seen=rounds.fingerprint([first]), **year)
    with pytest.raises(BadInput, match=r"2023/08/01.*高負荷期"):
        rounds.submit_year(**year)
    assert (Outage.objects.count(), Draft.objects.count()) == (0, 2)

    plans.discard_draft(actor=world.operator, draft=summer, now=NOW)
    (outage,) = rounds.submit_year(**year)
    assert todo_titles(world.operator) == []
    assert Notice.objects.filter(recipient=world.clerk).count() == 1
    with pytest.raises(WrongState, match="OUT-0001"):
        rounds.settle_round(actor=world.clerk, call=call, now=NOW)
    approve(world.clerk, outage)
    assert rounds.settle_round(actor=world.clerk, call=call, now=NOW).settled_at == NOW
    assert todo_titles(world.clerk) == []
