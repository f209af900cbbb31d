from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

import numpy as np
import pytest
from django.http import Http404

from billing.settlement.engine import settle
from billing.statements.selectors.inputs import collect
from contracts.activity.models import AuditEntry, Notice
from contracts.common.agenda import events_for
from contracts.common.errors import Forbidden, Refusal, Stale
from contracts.dispatch.rules.activations import AlreadyAnswered, MustComply, TooSoon
from contracts.dispatch.rules.limits import usage_of
from contracts.dispatch.selectors import activations_for, frozen_spans
from contracts.dispatch.services import activations as services
from contracts.dispatch.services.base import NotInForm
from contracts.terms.clock import Month
from contracts.terms.series import Series, SeriesKind
from tests.dispatch.build import NOW, TUESDAY, bid, issue, past, report, todos
from tests.support import jst, make_unit

SECOND = timedelta(seconds=1)


def act(service, actor, row, now=NOW, **values):
    return service(actor=actor, activation=row, version=None, now=now, **values)


def grounds(row):
    return " ".join(map(str, row.ground_messages))


def charges(contract, delivered):
    """Winter's charges if G1 gave `delivered[slot]` kWh on the Tuesday, and nothing else."""
    wh = np.array([[delivered.get(slot, 0) * 1000 for slot in range(1, 49)]])
    actual = Series(("G1",), np.zeros(1, np.int32), np.array([TUESDAY.toordinal()], np.int32), wh)
    inputs = replace(collect(contract, Month(2024, 2), series=False), series={SeriesKind.ACTUAL: actual})
    return {key: yen for key, yen in settle(inputs).charges.items() if key != "base_fee"}


def test_an_issue_is_numbered_logged_and_told_to_the_operator_alone(world, winter):
    revision = winter.inputs_revision
    row = issue(world, winter)
    assert (row.label, row.status, row.grounds) == ("AC-0001", "issued", [])
    assert row.contract.inputs_revision > revision
    assert str(AuditEntry.objects.filter(subject_type="dispatch.activation").get()).count("発動指令を発令")
    assert [notice.recipient for notice in Notice.objects.all()] == [world.operator]
    assert (todos(world.operator), todos(world.clerk), todos(world.rival_operator)) == (["発動指令に応答する"], [], [])
    assert [event.start for event in events_for(world.viewer, NOW) if "activation" in event.key] == [row.start]
    act(services.acknowledge, world.operator, row)
    assert todos(world.operator) == []
    assert Notice.objects.filter(recipient=world.clerk).count() == 1


def test_only_the_contracts_clerk_issues_and_only_its_operator_answers(world, winter, thermal):
    row = issue(world, winter)
    for service, actor, error in (
        (services.acknowledge, world.clerk, Forbidden),
        (services.acknowledge, world.provider_viewer, Forbidden),
        (services.acknowledge, world.rival_operator, Http404),
    ):
        with pytest.raises(error):
            act(service, actor, row)
    with pytest.raises(Forbidden):
        act(services.relieve, world.operator, row, excused_kw=Decimal(0), exemption="天変地異")
    with pytest.raises(NotInForm):
        issue(world, thermal)


def test_a_dispatch_leaves_the_slowest_units_response_time_to_the_second(world, winter):
    make_unit(winter, "G2", response_minutes=60)
    with pytest.raises(TooSoon, match="13:30"):
        issue(world, winter, "2024-01-15 13:00", now=NOW + SECOND)
    assert issue(world, winter, "2024-01-15 13:00").pk


def test_a_market_instruction_needs_only_an_open_gate(world, winter):
    with pytest.raises(TooSoon):
        issue(world, winter, "2024-01-15 11:00", kind="market", now=NOW + SECOND)
    assert issue(world, winter, "2024-01-15 11:00", kind="market").pk


@pytest.mark.parametrize(
    ("start", "hours", "problem"),
    [
        ("2024-01-17 16:10", 3, "コマ単位"),
        ("2024-01-17 16:00", 0, "終了は開始より後"),
        ("2025-01-17 16:00", 3, "離れすぎ"),
        ("2024-01-17 16:00", 49, "48時間"),
        ("2024-01-16 18:30", 1, "AC-0001"),
    ],
)
def test_a_span_that_cannot_be_meant_is_refused(world, winter, start, hours, problem):
    issue(world, winter)
    with pytest.raises(Refusal, match=problem):
        issue(world, winter, start, hours)


def test_a_dispatch_only_contract_takes_no_market_instruction(world, winter):
    winter.terms["dispatch_only"] = True
    winter.save()
    with pytest.raises(Refusal, match="発動指令のみ"):
        issue(world, winter, kind="market")


@pytest.mark.parametrize(
    ("earlier", "start", "hours", "clause"),
    [
        ([], "2024-01-16 17:30", 3, "第7条(2)"),
        ([], "2024-01-20 10:00", 3, "第7条(2)"),
        ([], "2024-02-12 10:00", 3, "第7条(2)"),  # a substitute holiday
        ([], "2024-03-01 10:00", 3, "第1条第3項"),
        (["2024-01-16 09:00"], "2024-01-16 14:30", 3, "間隔"),
        (["2024-01-16 09:00"], "2024-01-16 15:00", 3.5, "1日2回"),
    ],
)
def test_what_passes_a_limit_may_be_declined_and_then_is_no_activation(world, winter, earlier, start, hours, clause):
    for each in earlier:
        issue(world, winter, each)
    row = issue(world, winter, start, hours)
    assert clause in grounds(row) and len(row.grounds) == 1
    act(services.decline, world.operator, row, reason="応じられません")
    assert len(activations_for(winter)) == usage_of(winter).count == len(earlier)


def test_twelve_counts_must_be_met_and_the_thirteenth_need_not(world, winter):
    rows = [issue(world, winter, f"2024-01-{day} {hour}:00") for day in (16, 17, 18, 19, 22, 23) for hour in (10, 16)]
    assert not any(row.grounds for row in rows)
    with pytest.raises(MustComply):
        act(services.decline, world.operator, rows[-1], reason="都合")
    # A dispatch over an instruction is the same run, and adds nothing.
    assert issue(world, winter, "2024-01-23 16:00", kind="market").grounds == []
    assert "13回" in grounds(issue(world, winter, "2024-01-24 10:00"))


def test_nine_days_with_one_activation_are_the_six_days(world, winter):
    rows = [issue(world, winter, f"2024-01-{day} 10:00") for day in (16, 17, 18, 19, 22, 23, 24, 25, 26, 29, 30)]
    assert [bool(row.grounds) for row in rows] == [False] * 9 + [True] * 2
    assert "6.7日分" in grounds(rows[9])


def test_declining_ends_with_the_start_or_with_acknowledgement(world, winter):
    row = issue(world, winter, "2024-01-16 20:00")
    with pytest.raises(MustComply, match="開始を過ぎた"):
        act(services.decline, world.operator, row, now=row.start + SECOND, reason="都合")
    act(services.acknowledge, world.operator, row)
    with pytest.raises(AlreadyAnswered):
        act(services.decline, world.operator, row, reason="都合")
    with pytest.raises(AlreadyAnswered):
        act(services.acknowledge, world.operator, row)


def test_an_operator_cannot_acknowledge_a_stop_order_unseen(world, winter):
    row = issue(world, winter)
    act(services.order_stop, world.clerk, row, stopped_from=jst("2024-01-16 17:00"))
    with pytest.raises(Stale):
        services.acknowledge(actor=world.operator, activation=row, version=row.version, now=NOW)
    assert todos(world.operator) == ["終了指令を確認する"]


def test_a_stopped_dispatch_owes_nothing_after_the_stop(world, winter):
    row = issue(world, winter)
    delivered = {33: 5000, 34: 5000}
    # Four slots short: 4 ÷ 72 × 36,000,000 × 1.5. Energy: 10,000 kWh × 30.
    assert charges(winter, delivered) == {"shortfall_rebate": -3_000_000, "energy_fee": 300_000}
    act(services.order_stop, world.clerk, row, now=jst("2024-01-16 16:50"), stopped_from=jst("2024-01-16 17:00"))
    assert charges(winter, delivered) == {"energy_fee": 300_000}


def test_a_stopped_instruction_still_owes_what_cleared_and_no_more(world, winter):
    row = issue(world, winter, kind="market")
    report(world, winter, bid(33), bid(34), bid(36, 2500, 40, offered=2500))
    row = act(services.order_stop, world.clerk, row, stopped_from=jst("2024-01-16 17:00"))
    assert [(each.end, each.excused_kw) for each in activations_for(winter)] == [
        (jst("2024-01-16 17:00"), 0),
        (jst("2024-01-16 18:00"), 10_000),
    ]
    # The profit, 2,500 × (40 − 30), is instructed and so refunded in full. Undelivered, it is half a slot short.
    assert charges(winter, {36: 2500}) == {"market_refund": -25_000}
    assert charges(winter, {}) == {"market_refund": -25_000, "shortfall_rebate": -375_000}
    assert [span.end for span in frozen_spans(winter, jst("2024-01-16 17:45"))] == [jst("2024-01-16 18:00")]


def test_a_stop_reaches_no_slot_that_is_over(world, winter):
    row = issue(world, winter)
    with pytest.raises(Refusal, match="17:00"):
        act(services.order_stop, world.clerk, row, now=jst("2024-01-16 17:00"), stopped_from=jst("2024-01-16 16:30"))
    with pytest.raises(Refusal, match="すでに終了"):
        act(services.order_stop, world.clerk, row, now=row.end, stopped_from=jst("2024-01-16 18:30"))


def test_a_stop_from_the_start_calls_it_off_and_frees_the_slots(world, winter):
    row = issue(world, winter)
    act(services.order_stop, world.clerk, row, stopped_from=row.start)
    assert (activations_for(winter), frozen_spans(winter, NOW)) == ([], [])
    assert issue(world, winter).label == "AC-0002"


def test_prices_are_frozen_from_the_decision_to_the_end(world, winter):
    row = issue(world, winter)
    moments = (NOW - SECOND, NOW, row.end - SECOND, row.end)
    assert [len(frozen_spans(winter, moment)) for moment in moments] == [0, 1, 1, 0]


def test_excused_kw_and_an_exemption_take_off_the_shortfall(world, winter):
    row = issue(world, winter, kind="market", hours=0.5)
    report(world, winter, bid(33, offered=2000))
    assert charges(winter, {}) == {"shortfall_rebate": -450_000}  # 3,000 ÷ 5,000 of a slot at 750,000
    act(services.relieve, world.clerk, row, excused_kw=Decimal(4000), exemption="")
    assert charges(winter, {}) == {"shortfall_rebate": -150_000}
    act(services.relieve, world.clerk, row, excused_kw=Decimal(0), exemption="系統の制約")
    assert charges(winter, {}) == {}
    with pytest.raises(Refusal, match="10,000"):
        act(services.relieve, world.clerk, row, excused_kw=Decimal(10_001), exemption="")
    with pytest.raises(Refusal, match="市場供出指示だけ"):
        act(services.relieve, world.clerk, issue(world, winter), excused_kw=Decimal(1), exemption="")


def test_the_past_is_recorded_corrected_and_voided_but_the_future_is_not(world, winter):
    with pytest.raises(Refusal, match="これから始まる"):
        past(world, winter, "2024-01-15 10:30")
    with pytest.raises(Refusal, match="終了前"):
        act(services.correct, world.clerk, issue(world, winter), start=jst("2024-01-10 16:00"))
    row = past(world, winter)
    assert not row.awaits_answer
    act(services.correct, world.clerk, row, end=jst("2024-01-10 19:30"))
    assert usage_of(winter).count == 3
    act(services.void, world.clerk, row, reason="二重登録")
    assert usage_of(winter).count == 1
    with pytest.raises(AlreadyAnswered):
        act(services.correct, world.clerk, row, note="")
