from concurrent.futures import ThreadPoolExecutor
from datetime import date
from decimal import Decimal
from threading import Barrier

import pytest
from django.db import DatabaseError, connection, transaction
from django.http import Http404
from django.test.utils import CaptureQueriesContext

from contracts.activity.models import AuditEntry, Notice
from contracts.bids.models import Receipt, Sheet
from contracts.bids.rules import errors
from contracts.bids.rules.drafts import WeekDraft
from contracts.bids.rules.prices import PriceEntry, Prices
from contracts.bids.selectors.sheets import price_sheets_for
from contracts.bids.services import prices as services
from contracts.bids.services import requests
from contracts.common.errors import AlreadyDecided, Forbidden, Refusal, Stale
from contracts.dispatch.models import Activation
from contracts.registry.services.locking import WrongStatus
from contracts.terms.faults import BadInput
from contracts.terms.records import Band
from tests.bids.steps import (
    CHUGOKU,
    EARLY,
    THERMAL,
    WEEK,
    WINTER,
    amend,
    ask,
    bands,
    change,
    entries,
    flat,
    initial,
    register,
    thermal,
    thermal_contract,
    v1_at,
)
from tests.support import jst, make_contract


def approve(world, request, now):
    return requests.approve(actor=world.clerk, request=request, now=jst(now))


def test_every_version_is_kept_numbered_and_logged(world):
    contract = make_contract(world, number="S-1")
    assert [register(world, contract, price).number for price in (10, 11)] == ["S-1-P0001", "S-1-P0002"]
    assert (Sheet.objects.count(), v1_at(contract, "2023-07-14 23:30")) == (2, 11)
    entry = AuditEntry.objects.filter(contract=contract).first()
    assert (entry.before, entry.after) == ({"G1 2023-07-08～": "V1 10; V2 1"}, {"G1 2023-07-08～": "V1 11; V2 1"})
    contract.refresh_from_db()
    assert contract.inputs_revision == 2
    with pytest.raises(DatabaseError), transaction.atomic():
        Sheet.objects.update(figures={})


def test_only_the_providers_operator_registers_and_only_under_a_signed_contract(world):
    contract = make_contract(world)
    given = {"contract": contract, "week": WEEK, "entries": entries(contract, 10), "now": jst(EARLY)}
    for actor, error in ((world.rival_operator, Http404), (world.clerk, Forbidden), (world.provider_viewer, Forbidden)):
        with pytest.raises(error):
            services.register_week(actor=actor, **given)
    with pytest.raises(WrongStatus):
        register(world, make_contract(world, status="draft"), 10)
    with pytest.raises(BadInput, match="契約設備ではありません"):
        services.register_week(actor=world.operator, **given | {"contract": make_contract(world)})


@pytest.mark.parametrize(
    ("prices", "fault"),
    [
        (thermal(v1=bands((0, "10.001"), (140000, 12))), "0.01円単位"),
        (thermal(v2=bands((0, -1), (140000, 12))), "0以上"),
        (thermal(v3=bands((0, "1000.5"), (8, 2000))), "1円単位"),
        (thermal(v1=bands((0, 10), (150000, 12))), "合意した区分"),
        (thermal(v2=()), "単価を入力"),
        (thermal(v3=bands((0, 1000))), "合意した区分"),
        (thermal(heat=(Decimal(1),)), "3つとも"),
        (thermal(v1=bands((0, 10**6), (140000, 12))), "未満"),
    ],
)
def test_bad_prices_are_refused_and_nothing_is_saved(world, prices, fault):
    with pytest.raises(BadInput, match=fault):
        register(world, thermal_contract(world), {"L1": flat(20), "G1": prices})
    assert not Receipt.objects.exists()


def test_what_differs_by_form_and_unit(world):
    register(world, thermal_contract(world, CHUGOKU), {"G1": thermal(v3=bands((0, "1000.55"), (8, 2000)))})
    with pytest.raises(BadInput, match="V4"):
        register(world, make_contract(world), {"G1": Prices(flat(9).v1, flat(9).v2, v4=Band(Decimal(1), Decimal(30)))})
    winter = make_contract(world, WINTER, units={"G1": THERMAL, "G2": {"price_cap": 50}})
    register(world, winter, {"G1": Prices(bands((0, 80))), "G2": Prices(bands((0, 50)))})
    for prices, fault in (
        ("80.01", "80.00円以下"),
        ({"G2": Prices(bands((0, "50.01")))}, "50.00円以下"),
        ({"G1": flat(9)}, "V2"),
    ):
        with pytest.raises(BadInput, match=fault):
            register(world, winter, prices)


def test_slips_are_warned_of_and_not_refused(world):
    contract = make_contract(world, units={"G1": THERMAL | {"output_bands": ["0", "320000"]}})
    usual = thermal(v1=bands((0, 10), (320000, 12)), v2=bands((0, 9), (320000, 11)))
    register(world, contract, {"G1": usual}, "2023-06-26 10:00", date(2023, 7, 1))
    [line] = WeekDraft(contract, WEEK, jst(EARLY)).lines
    [narrow] = map(str, line.warnings(usual))
    assert "320,000～ kW の幅" in narrow and "10%を" in narrow
    slipped = thermal(v1=bands((0, 100), (320000, 12)), v2=bands((0, 9), (320000, "12.01")))
    leap, inverted, _narrow = map(str, line.warnings(slipped))
    assert "桁を確かめて" in leap and "上回っています" in inverted
    assert register(world, contract, {"G1": slipped})


def test_a_stale_form_overwrites_nothing(world):
    contract = make_contract(world, units={"G1": {}, "G2": {}})
    register(world, contract, 10, seen=0)
    with pytest.raises(Stale):
        register(world, contract, 11, seen=0)
    register(world, contract, {"G2": flat(12)}, seen=0)
    register(world, contract, 13, week=date(2023, 7, 15), seen=0)
    assert v1_at(contract, "2023-07-08 00:00") == 10


def test_a_change_may_be_set_for_a_span_and_a_later_one_overrides_it(world):
    contract = make_contract(world)
    register(world, contract, 10)
    with pytest.raises(errors.WrongProcedure):
        change(world, contract, 11, "2023-07-04 14:00")
    change(world, contract, 11, "2023-07-05 09:00", start=jst("2023-07-12 08:00"), end=jst("2023-07-12 20:00"))
    probes = ("2023-07-12 07:30", "2023-07-12 08:00", "2023-07-12 19:30", "2023-07-12 20:00")
    assert [v1_at(contract, moment) for moment in probes] == [10, 11, 11, 10]
    change(world, contract, 12, "2023-07-11 09:00")
    assert [v1_at(contract, moment) for moment in probes] == [12] * 4
    assert Notice.objects.filter(recipient=world.clerk).count() == 2
    for span in (
        {"start": jst("2023-07-12 08:10")},
        {"end": jst("2023-07-16 00:00")},
        {"end": jst("2023-07-11 10:00")},
    ):
        with pytest.raises(Refusal) as refused:
            change(world, contract, 13, "2023-07-11 09:00", **span)
        assert refused.value.field in span


def test_a_missed_week_keeps_its_initial_prices(world):
    contract = make_contract(world, units={"G1": {}, "G2": {}})
    initial(world, contract, 9)
    register(world, contract, {"G2": flat(10)})
    with pytest.raises(errors.NotRegisteredInTime):
        change(world, contract, 11, "2023-07-05 09:00")
    with pytest.raises(errors.WrongProcedure):
        ask(world, contract, 11, "2023-07-05 09:00")
    assert v1_at(contract, "2023-07-10 00:00") == 9


@pytest.mark.parametrize(("now", "in_the_week"), [("2023-07-04 14:00:00", 20), ("2023-07-04 14:00:01", 9)])
def test_new_initial_prices_reach_only_weeks_whose_deadline_is_ahead(world, now, in_the_week):
    contract = make_contract(world)
    initial(world, contract, 9)
    june = price_sheets_for(contract, date(2023, 6, 1), date(2023, 6, 30))
    assert initial(world, contract, 20, now)[1] is None
    probes = ("2023-07-07 23:30", "2023-07-08 00:00", "2023-07-15 00:00", "2024-03-31 23:30")
    assert [v1_at(contract, moment) for moment in probes] == [9, in_the_week, 20, 20]
    assert price_sheets_for(contract, date(2023, 6, 1), date(2023, 6, 30)) == june


def test_first_initial_prices_fill_closed_weeks_only_with_the_clerks_approval(world):
    contract = make_contract(world)
    register(world, contract, 10)
    _receipt, request = initial(world, contract, 9, "2023-08-01 10:00")
    probes = ("2023-04-01 00:00", "2023-07-08 00:00", "2023-08-04 23:30", "2023-08-05 00:00")
    assert [v1_at(contract, moment) for moment in probes] == [None, 10, None, 9]
    assert initial(world, contract, 8, "2023-08-01 11:00")[1] is None
    approve(world, request, "2023-08-02 10:00")
    assert [v1_at(contract, moment) for moment in probes] == [9, 10, 9, 8]


def test_a_contract_entered_after_its_end_can_still_be_given_prices(world):
    contract = make_contract(world, status="ended")
    receipt, request = initial(world, contract, 9, "2025-01-10 10:00")
    assert receipt is None and v1_at(contract, "2023-07-08 00:00") is None
    approve(world, request, "2025-01-11 10:00")
    assert v1_at(contract, "2023-07-08 00:00") == 9
    with pytest.raises(errors.DeadlinePassed):
        initial(world, contract, 99, "2025-01-12 10:00")


def test_an_amendment_divides_the_week_only_if_it_changes_the_bands(world):
    contract = make_contract(world)
    amend(contract, date(2023, 7, 10), rated_kw=410_000)
    assert len(WeekDraft(contract, WEEK, jst(EARLY)).lines) == 1
    amend(contract, date(2023, 7, 12), output_bands=["0", "200000"])
    with pytest.raises(BadInput, match="合意した区分"):
        register(world, contract, 10)
    unit, two = contract.units.get().pk, bands((0, 11), (200000, 12))
    given = [PriceEntry(unit, flat(10), WEEK), PriceEntry(unit, Prices(two, two), date(2023, 7, 12))]
    services.register_week(actor=world.operator, contract=contract, week=WEEK, entries=given, now=jst(EARLY))
    assert [(sheet.start, len(sheet.v1)) for sheet in price_sheets_for(contract)] == [
        (jst("2023-07-08 00:00"), 1),
        (jst("2023-07-12 00:00"), 2),
    ]


@pytest.mark.parametrize("form_id", [CHUGOKU, WINTER])
@pytest.mark.parametrize(("approved", "at_nine"), [("2023-07-10 08:00:00", 11), ("2023-07-10 08:00:01", 10)])
def test_an_agreed_change_starts_at_the_first_gate_open_at_approval(world, form_id, approved, at_nine):
    contract = make_contract(world, form_id)
    register(world, contract, 10)
    with pytest.raises(errors.WrongProcedure):
        change(world, contract, 11, "2023-07-09 09:00")
    request = ask(world, contract, 11, "2023-07-09 09:00")
    assert v1_at(contract, "2023-07-14 00:00") == 10
    assert approve(world, request, approved).receipt.kind == "agreed"
    assert [v1_at(contract, f"2023-07-10 {slot}") for slot in ("08:30", "09:00", "09:30")] == [10, at_nine, 11]
    assert Notice.objects.filter(recipient=world.operator, key__endswith=":approved").exists()


def test_a_missed_deadline_is_mended_by_agreement(world):
    contract = make_contract(world, CHUGOKU)
    approve(world, ask(world, contract, 11, "2023-07-04 12:00:01"), "2023-07-05 10:00")
    assert [v1_at(contract, moment) for moment in ("2023-07-07 23:30", "2023-07-08 00:00")] == [None, 11]


def test_a_request_needs_a_reason_and_is_decided_once(world):
    contract, now = make_contract(world, CHUGOKU), jst("2023-07-05 11:00")
    with pytest.raises(Refusal, match="理由"):
        ask(world, contract, 11, "2023-07-05 10:00", reason=" ")
    request = ask(world, contract, 11, "2023-07-05 10:00")
    with pytest.raises(errors.AlreadyRequested):
        ask(world, contract, 12, "2023-07-05 10:00")
    with pytest.raises(Forbidden):
        requests.approve(actor=world.operator, request=request, now=now)
    with pytest.raises(Http404):
        requests.approve(actor=world.other_clerk, request=request, now=now)
    with pytest.raises(Refusal, match="理由"):
        requests.reject(actor=world.clerk, request=request, answer="", now=now)
    with pytest.raises(errors.GateClosed):
        approve(world, request, "2023-07-14 22:30:01")
    requests.reject(actor=world.clerk, request=request, answer="根拠が不足", now=now)
    with pytest.raises(AlreadyDecided):
        approve(world, request, "2023-07-05 11:00")
    again = ask(world, contract, 12, "2023-07-05 12:00")
    assert requests.withdraw(actor=world.operator, request=again, now=now).status == "withdrawn"
    assert not Sheet.objects.exists()


def test_a_request_is_checked_against_the_cap_at_approval(world):
    contract = make_contract(world, WINTER)
    request = ask(world, contract, 70, "2023-07-05 10:00")
    amend(contract, date(2023, 7, 7), price_cap=60)
    with pytest.raises(BadInput, match="上限"):
        approve(world, request, "2023-07-06 10:00")


def _activate(contract, decided, start, end):
    Activation.objects.create(
        contract=contract,
        serial=1,
        status="issued",
        kind="dispatch",
        issued_at=jst(decided),
        start=jst(start),
        end=jst(end),
    )


@pytest.mark.parametrize(
    ("now", "frozen"), [("09:59:59", False), ("10:00:00", True), ("16:59:59", True), ("17:00:00", False)]
)
def test_winters_prices_are_frozen_from_an_activations_decision_to_its_end(world, now, frozen):
    contract = make_contract(world, WINTER)
    register(world, contract, 30)
    request = ask(world, contract, 40, "2023-07-10 09:00")
    _activate(contract, "2023-07-10 10:00", "2023-07-10 14:00", "2023-07-10 17:00")
    if frozen:
        with pytest.raises(errors.PricesFrozen, match="17:00"):
            approve(world, request, f"2023-07-10 {now}")
        assert register(world, contract, 50, f"2023-07-10 {now}", date(2023, 7, 15))
    else:
        approve(world, request, f"2023-07-10 {now}")
    assert v1_at(contract, "2023-07-11 00:00") == (30 if frozen else 40)


def test_a_decided_activation_also_holds_the_prices_of_a_week_still_open(world):
    contract = make_contract(world, WINTER)
    initial(world, contract, 20)
    register(world, contract, 30)
    _activate(contract, "2023-07-03 11:00", "2023-07-10 14:00", "2023-07-10 17:00")
    with pytest.raises(errors.PricesFrozen):
        register(world, contract, 40, "2023-07-03 12:00")
    with pytest.raises(errors.PricesFrozen):
        initial(world, contract, 40, "2023-07-03 12:00")


def test_registering_takes_as_many_queries_for_many_units_as_for_one(world):
    counts = []
    for size in (1, 150):
        contract = make_contract(world, units={f"U{index}": {} for index in range(size)})
        given = [PriceEntry(unit.pk, flat(10)) for unit in contract.units.all()]
        with CaptureQueriesContext(connection) as queries:
            services.register_week(actor=world.operator, contract=contract, week=WEEK, entries=given, now=jst(EARLY))
        # SQLite takes 999 values in a statement, so Django inserts 150 sheets in two.
        inserts = sum('INSERT INTO "bids_sheet"' in query["sql"] for query in queries)
        assert inserts <= 2
        counts.append(len(queries) - inserts)
    assert counts[0] == counts[1]


def _at_once(*calls):
    start = Barrier(len(calls))

    def run(call):
        start.wait()
        try:
            return type(call())
        except Refusal as refusal:
            return type(refusal)
        finally:
            connection.close()

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(run, calls))


@pytest.mark.django_db(transaction=True)
def test_of_two_people_acting_at_once_only_one_wins(world):
    contract = make_contract(world, CHUGOKU)
    both = _at_once(*(lambda price=price: register(world, contract, price, seen=0) for price in (10, 11)))
    assert set(both) == {Receipt, Stale}
    request, now = ask(world, contract, 12, "2023-07-05 10:00"), jst("2023-07-05 11:00")
    both = _at_once(
        lambda: requests.approve(actor=world.clerk, request=request, now=now),
        lambda: requests.reject(actor=world.clerk2, request=request, answer="否", now=now),
    )
    assert both.count(AlreadyDecided) == 1
