"""What happened, and what is taken off it. Amounts are worked out in the comments from the rules' formulas."""

from decimal import Decimal

import pytest

from contracts.common.agenda import todos_for
from contracts.common.errors import AlreadyDecided, Forbidden, Refusal
from contracts.outages.rules.costs import Pricer
from contracts.outages.rules.errors import (
    DuplicateOutage,
    InvalidOutage,
    InvalidSubstitute,
    NotDeclaredBeforehand,
    WrongState,
)
from contracts.outages.selectors.outages import outages_for
from contracts.outages.services import proposals, reliefs, reports
from contracts.registry.services.locking import inputs_were_changed
from tests.outages.steps import CHUGOKU, LATER, NOW, SHIKOKU, accept, agree, approve, charges, claim, spans, stop, trip
from tests.support import jst, make_contract

SUBSTITUTE = {"substitute_name": "別の発電所", "substitute_contract": "II-1", "spare_capacity": True}


def used(contract):
    return Pricer(contract, jst("2024-04-01")).allowances()["G1"].used


def test_a_trip_and_its_recovery(world, chugoku):
    outage = trip(world, chugoku, end=None, now=jst("2023-07-10 18:20"))
    # 1,200,000,000 × 6 ÷ (24 × 316) × 1.5
    assert charges(chugoku, "2023-07")["outage_rebate"] == -1_424_050
    assert [todo.key for todo in todos_for(world.operator, LATER) if "outage" in todo.key] == [
        f"outage-report:{outage.pk}"
    ]
    for end in ("2023-07-10 18:00", "2023-12-02"):
        with pytest.raises(InvalidOutage):
            reports.report_recovery(actor=world.operator, outage=outage, end=jst(end), now=LATER)
    reports.report_recovery(actor=world.operator, outage=outage, end=None, expected_end=jst("2023-12-05"), now=LATER)
    assert outage.is_ongoing
    reports.report_recovery(actor=world.operator, outage=outage, end=jst("2023-07-10 21:00"), now=LATER)
    assert charges(chugoku, "2023-07")["outage_rebate"] == -712_025
    with pytest.raises(WrongState):
        reports.report_recovery(actor=world.operator, outage=outage, end=jst("2023-07-10 19:00"), now=LATER)
    with pytest.raises(DuplicateOutage):
        trip(world, chugoku)


def test_the_rules_own_example_needs_the_kw_declared_beforehand_and_accepted(world, chugoku):
    outage = trip(world, chugoku, kw=10_000, offered_at=jst("2023-07-10 17:55"))
    assert charges(chugoku, "2023-07")["outage_rebate"] == -1_424_050
    accept(world, outage.reliefs.get())
    assert charges(chugoku, "2023-07")["outage_rebate"] == -1_139_240
    assert used(chugoku) == Decimal("1.6")


def test_chugoku_counts_available_kw_only_from_its_declaration(world, chugoku):
    with pytest.raises(NotDeclaredBeforehand):
        trip(world, chugoku, kw=10_000)
    assert spans(chugoku) == []
    outage = trip(world, chugoku, end=None, kw=25_000, now=jst("2023-07-10 20:00:30"))
    with pytest.raises(NotDeclaredBeforehand):
        claim(world.operator, outage, "partial", "2023-07-10 18:00", kw=Decimal(25_000))
    accept(world, outage.reliefs.get())
    # 2 hours in full and 4 at a half: 1,200,000,000 × 4 ÷ (24 × 316) × 1.5
    assert charges(chugoku, "2023-07")["outage_rebate"] == -949_367


def test_okinawa_accepts_available_kw_afterwards(world, okinawa):
    relief = trip(world, okinawa, kw=30_000).reliefs.get()
    with pytest.raises(InvalidOutage):
        accept(world, relief, kw=Decimal(30_001))
    accept(world, relief, kw=Decimal(25_000))
    # 1,200,000,000 × 3 ÷ (24 × 321) × 1.5, in the next month
    assert charges(okinawa, "2023-08")["outage_rebate"] == -700_934


def test_force_majeure_holds_for_the_span_that_the_tso_accepts(world, chugoku):
    outage = trip(world, chugoku, end="2023-07-14 06:00")
    relief = claim(world.operator, outage, "force_majeure", "2023-07-10 18:00", "2023-07-13")
    with pytest.raises(Forbidden):
        reliefs.accept_relief(actor=world.operator, relief=relief, now=LATER)
    with pytest.raises(InvalidOutage):
        accept(world, relief, end=jst("2023-07-13 01:00"))
    accept(world, relief, end=jst("2023-07-12 09:00"))
    assert [(row.planned, bool(row.exemption)) for row in outages_for(chugoku)] == [(False, True), (True, False)]
    # What is left of 12 July is an outage day, not the first day of a new trip.
    assert "outage_rebate" not in charges(chugoku, "2023-07")
    assert used(chugoku) == 3
    with pytest.raises(AlreadyDecided):
        reliefs.reject_relief(actor=world.clerk2, relief=relief, reason="不可", now=LATER)
    reliefs.revoke_relief(actor=world.clerk, relief=relief, reason="誤り", now=LATER)
    assert (charges(chugoku, "2023-07")["outage_rebate"], used(chugoku)) == (-1_424_050, 4)


def test_the_tsos_own_fault_holds_as_soon_as_it_says_so(world, chugoku):
    outage = trip(world, chugoku)
    with pytest.raises(InvalidOutage):
        claim(world.clerk, outage, "force_majeure", "2023-07-10 18:00")
    claim(world.clerk, outage, "tso_fault", "2023-07-10 18:00")
    assert ("outage_rebate" in charges(chugoku, "2023-07"), used(chugoku)) == (False, 0)


@pytest.mark.parametrize(
    ("start", "changed", "field"),
    [
        ("2023-07-10 18:00", {"offered_at": "2023-07-09 09:00"}, "start"),
        ("2023-07-12", {"offered_at": "2023-07-11 12:00:01"}, "offered_at"),
        ("2023-07-12", {"offered_at": None}, "offered_at"),
        ("2023-07-12", {"substitute_name": ""}, "substitute_name"),
        ("2023-07-12", {"substitute_contract": ""}, "substitute_contract"),
        ("2023-07-12", {"spare_capacity": False}, "spare_capacity"),
        ("2023-07-20", {}, "start"),
    ],
)
def test_okinawas_conditions_on_a_substitute(world, okinawa, start, changed, field):
    outage, good = trip(world, okinawa, end="2023-07-15"), SUBSTITUTE | {"offered_at": "2023-07-11 12:00"}
    with pytest.raises(Refusal) as refused:
        claim(world.operator, outage, "substitute", start, **good | changed)
    assert refused.value.field == field
    accept(world, claim(world.operator, outage, "substitute", "2023-07-12", **good))
    assert used(okinawa) == 1


def test_a_substitute_in_the_portal_is_checked_against_its_records(world, okinawa):
    machine = {"name": "別の発電所", "unit_number": "1号機", "rated_kw": 100_000}
    second = make_contract(world, SHIKOKU, units={"S": machine}).units.get()
    first = make_contract(world, CHUGOKU, units={"S": machine | {"contract_kw": 60_000}}).units.get()
    rivals = make_contract(world, SHIKOKU, provider=world.rival).units.get()
    itself = make_contract(world, SHIKOKU).units.get()
    outage = agree(world, okinawa)

    def offer(unit, kind="partial_substitute", kw=30_000, start="2023-10-02"):
        return claim(
            world.operator, outage, kind, start, kw=Decimal(kw), substitute_unit=unit, spare_capacity=True, now=NOW
        )

    for unit, why in ((first, "電源Ⅱ契約の設備ではありません"), (rivals, "同じ当事者間"), (itself, "そのもの")):
        with pytest.raises(InvalidSubstitute, match=why):
            offer(unit)
    with pytest.raises(InvalidSubstitute, match="40,000 kW で、必要な 50,000"):
        offer(second, "substitute")
    accept(world, offer(second))
    assert used(okinawa) == 2  # 5 days × 20,000 ÷ 50,000
    with pytest.raises(InvalidSubstitute, match="10,000 kW で"):
        offer(second, kw=15_000)
    agree(world, second.contract, "2023-10-06", "2023-10-08", code="S")
    with pytest.raises(InvalidSubstitute, match="停止します"):
        offer(second, kw=5_000)


def test_a_correction_cannot_slip_a_substitute_onto_the_first_day(world, okinawa):
    outage = agree(world, okinawa)
    accept(world, claim(world.operator, outage, "substitute", "2023-10-02", now=NOW, **SUBSTITUTE))
    proposals.propose_correction(
        actor=world.clerk,
        outage=outage,
        stoppage=stop("2023-10-02 18:00", "2023-10-07"),
        planned=False,
        reason="事故",
        now=LATER,
    )
    approve(world.operator, outage)
    # 1,200,000,000 × 6 ÷ (24 × 321) × 1.5
    assert (charges(okinawa, "2023-11")["outage_rebate"], used(okinawa)) == (-1_401_869, 0)


def test_actual_times_replace_the_agreed_ones(world, chugoku):
    outage = agree(world, chugoku)

    def report(start, end):
        return reports.report_actuals(actor=world.operator, outage=outage, start=jst(start), end=jst(end), now=LATER)

    for start, end in (("2023-10-01 23:00", "2023-10-07"), ("2023-10-07", "2023-10-09"), ("2023-10-02", "2023-12-02")):
        with pytest.raises(InvalidOutage):
            report(start, end)
    report("2023-10-02 08:00", "2023-10-08 17:00")
    assert (used(chugoku), outage.agreed_end) == (7, jst("2023-10-07"))
    with pytest.raises(WrongState):
        report("2023-10-02 08:00", "2023-10-03")


def test_a_correction_needs_the_other_side_and_marks_both_the_old_days_and_the_new(world, chugoku):
    outage, heard = trip(world, chugoku), []
    correction = {"actor": world.operator, "outage": outage, "planned": False, "reason": "入力の誤り", "now": LATER}
    with pytest.raises(NotDeclaredBeforehand):
        proposals.propose_correction(stoppage=stop("2023-07-10 18:00", "2023-07-12 06:00", 5), **correction)
    proposals.propose_correction(stoppage=stop("2023-08-10 18:00", "2023-08-12"), **correction)
    assert spans(chugoku) == [("07-10 18:00", "07-12 06:00")]

    def hear(first_day, last_day, **_):
        heard.append((str(first_day), str(last_day)))

    inputs_were_changed.connect(hear)
    approve(world.clerk, outage)
    inputs_were_changed.disconnect(hear)
    assert (spans(chugoku), heard) == ([("08-10 18:00", "08-12 00:00")], [("2023-07-10", "2023-08-11")])


def test_a_correction_made_before_the_recovery_does_not_undo_it(world, chugoku):
    outage = trip(world, chugoku, end=None)
    proposals.propose_correction(
        actor=world.clerk,
        outage=outage,
        stoppage=stop("2023-07-10 17:00"),
        planned=False,
        reason="指令所の記録",
        now=LATER,
    )
    reports.report_recovery(actor=world.operator, outage=outage, end=jst("2023-07-11"), now=LATER)
    approve(world.operator, outage)
    assert spans(chugoku) == [("07-10 17:00", "07-11 00:00")]
