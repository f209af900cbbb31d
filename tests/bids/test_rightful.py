"""Prices follow corrected bands and caps, an activation's decision, and the order in which they arrived."""

from datetime import date
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from billing.settlement.bundle.reading import read_bundle
from billing.settlement.bundle.writing import write_bundle
from billing.settlement.engine import settle
from billing.statements.models import Settlement
from billing.statements.selectors.inputs import collect
from billing.statements.services import issuing
from billing.statements.services.rechecks import recheck_due
from billing.statements.services.runs import calculate
from contracts.activity.models import Notice
from contracts.bids.models import Sheet
from contracts.bids.rules import errors
from contracts.bids.rules.drafts import WeekDraft
from contracts.bids.rules.labels import url_of
from contracts.bids.rules.prices import Prices
from contracts.bids.rules.rightful import rebanded
from contracts.bids.selectors import doubts as price_doubts
from contracts.bids.selectors.sheets import price_sheets_for
from contracts.bids.services import requests
from contracts.bids.services.loading import load_prices
from contracts.bids.services.receipts import open_receipt
from contracts.bids.services.repairs import restore
from contracts.common.errors import Forbidden, Refusal, Stale
from contracts.dispatch.models import Activation
from contracts.dispatch.selectors import doubts as dispatch_doubts
from contracts.dispatch.services import activations
from contracts.registry.models import Contract
from contracts.registry.selectors import doubts as registry_doubts
from contracts.registry.services import requests as changes
from contracts.registry.services.daily import advance_all
from contracts.terms.clock import Month
from contracts.terms.faults import BadInput
from tests.bids.mending import AUGUST, LATER, approve, charges, codes, correct, doubts, meter, start, supply
from tests.bids.steps import (
    CHUGOKU,
    THERMAL,
    WEEK,
    WINTER,
    Grid,
    ask,
    bands,
    change,
    flat,
    initial,
    register,
    thermal,
    v1_at,
)
from tests.settlement import build
from tests.support import api_client, jst, make_contract, submit, text_of
from tests.tabular.saving import as_csv
from tests.uploads.sending import confirm, send

DISPATCH = {"kind": "dispatch", "start": jst("2023-07-10 14:00"), "end": jst("2023-07-10 17:00")}
EDGES = ("2023-07-10 13:30", "2023-07-10 14:00", "2023-07-10 16:30", "2023-07-10 17:00")


@pytest.fixture
def banded(world):
    """Bands from 0 at 10 yen and from 140,000 kW at 12 yen; one slot goes from 90,000 to 115,000 kWh."""
    contract = make_contract(world, CHUGOKU, units={"G1": THERMAL})
    meter(contract)
    return contract


@pytest.fixture
def winter(world):
    """It provides in July, and delivers 25,000 kWh in the first slot of `DISPATCH`."""
    contract = make_contract(world, WINTER, start=date(2023, 7, 1), end=date(2023, 7, 31))
    meter(contract)
    return contract


def dispatch(world, contract, now="2023-07-03 09:00", **more):
    return activations.issue(actor=world.clerk, contract=contract, now=jst(now), **DISPATCH | more)


def around(contract):
    return [v1_at(contract, moment) for moment in EDGES]


def store(contract, prices, received):
    """A week's sheet as release 0.1.0 wrote it: ranked by id, and checked against no activation."""
    due = jst("2023-07-04 14:00")
    receipt = open_receipt(contract, "weekly", actor=None, unit_count=1, now=jst(received), week=WEEK, due_at=due)
    span = {"start": jst("2023-07-08 00:00"), "end": jst("2023-07-15 00:00")}
    Sheet.objects.create(receipt=receipt, unit=contract.units.get(), figures=prices.to_json(), **span)


def put_right(world, contract):
    restore(actor=world.clerk, contract=contract, now=LATER)
    assert codes(contract) == []


@pytest.mark.parametrize(
    ("old", "new", "moved"),
    [
        ((0, 140), (0, 200), {0: 1, 200: 2}),
        ((0, 140), (0,), {0: 1}),
        ((0, 140), (0, 100, 140), {0: 1, 140: 2}),
        ((0, 140), (0, 130, 300), {0: 1, 130: 2}),
        ((0, 100, 200), (0, 210), {0: 1, 210: 3}),
        ((0,), (-50, 0), {0: 1}),
    ],
)
def test_a_price_stays_with_its_band(old, new, moved):
    priced = bands(*((edge, price) for price, edge in enumerate(old, 1)))
    assert rebanded(priced, list(map(Decimal, new))) == bands(*moved.items())


@pytest.mark.usefixtures("no_typesetting")
@pytest.mark.parametrize("way", ["weekly", "initial", "loaded"])
def test_corrected_bands_reach_the_past_and_mark_the_issued_month(world, banded, way):
    if way == "loaded":
        load_prices(banded, [build.sheet(v1={0: 10, 140000: 12}, v3={0: 1_000_000, 8: 2_000_000})], LATER)
    else:
        {"weekly": register, "initial": initial}[way](world, banded, {"G1": thermal()})
    start(world, banded)
    run = calculate(actor=world.clerk, contract=banded, period=Month.parse("2023-07"), now=LATER)
    issuing.issue(actor=world.finance, run=run, now=LATER)
    assert dict(charges(banded)) == {"up_energy": 300_000, "start_up": 2_000_000}
    correct(world, banded, units={"G1": {"output_bands": [0, 200_000], "downtime_bands": [0, 12]}})
    # The edge lies at 100,000 kWh: 10,000 × 10 + 15,000 × 12. Ten hours of downtime fall in the first band.
    assert dict(charges(banded)) == {"up_energy": 280_000, "start_up": 1_000_000}
    recheck_due(LATER)
    assert (Settlement.objects.get().needs_correction, codes(banded)) == (True, [])
    assert Notice.objects.filter(recipient=world.operator, key__startswith="prices:").count() == 1


def test_a_correction_that_is_undone_brings_the_first_prices_back(world, banded):
    register(world, banded, {"G1": thermal()})
    correct(world, banded, units={"G1": {"output_bands": []}})
    assert charges(banded)["up_energy"] == 250_000
    correct(world, banded, units={"G1": {"output_bands": [0, 140_000]}})
    assert (charges(banded)["up_energy"], codes(banded)) == (300_000, [])


def test_corrected_initial_prices_give_way_to_new_ones_and_outlast_a_renewal(world, banded):
    initial(world, banded, {"G1": thermal()})
    correct(world, banded, units={"G1": {"output_bands": []}})
    advance_all(now=jst("2024-01-01 00:00"))
    banded.refresh_from_db()
    assert [
        len(sheet.v1) for sheet in price_sheets_for(banded, date(2024, 6, 1), date(2024, 6, 30)) if sheet.start
    ] == [1]
    initial(world, banded, 30, "2024-01-09 10:00")
    assert [v1_at(banded, f"2024-01-{day} 00:00") for day in (12, 13)] == [10, 30]


def test_a_band_that_a_correction_adds_is_a_doubt_until_it_has_a_price(world, banded):
    register(world, banded, {"G1": thermal()})
    correct(world, banded, units={"G1": {"output_bands": [0, 140_000, 200_000]}})
    assert (charges(banded)["up_energy"], codes(banded)) == (300_000, ["band_without_price"])
    approve(world, supply(world, banded, {"G1": Prices(bands((200_000, 14)), bands((200_000, 13)))}))
    assert (charges(banded)["up_energy"], codes(banded)) == (10_000 * 12 + 15_000 * 14, [])
    correct(world, banded, units={"G1": {"output_bands": [0, 140_000, 220_000]}})
    assert (charges(banded)["up_energy"], codes(banded)) == (20_000 * 12 + 5_000 * 14, [])


def test_bands_corrected_before_prices_followed_them_are_listed_and_not_changed(world, banded, monkeypatch):
    register(world, banded, {"G1": thermal()})
    monkeypatch.setattr(changes, "prices_follow_terms", lambda *args, **kwargs: None)
    correct(world, banded, units={"G1": {"output_bands": [0, 200_000]}})
    assert (charges(banded)["up_energy"], codes(banded)) == (300_000, ["prices_off_bands"])
    put_right(world, banded)
    assert charges(banded)["up_energy"] == 280_000


@pytest.mark.parametrize("whose", ["contract", "unit"])
@pytest.mark.parametrize("way", ["weekly", "initial", "both"])
def test_a_cap_corrected_below_a_past_v1_holds_it_to_the_cap(world, winter, whose, way):
    if way != "weekly":
        initial(world, winter, 70 if way == "both" else 60)
    for week in (date(2023, 7, day) for day in (1, 8, 15, 22, 29)) if way != "initial" else ():
        register(world, winter, 60, "2023-06-01 10:00", week)
    dispatch(world, winter)
    for cap, v1 in (("50", 50), ("80", 60)):
        correct(
            world,
            winter,
            **{"values": {"price_cap": cap}} if whose == "contract" else {"units": {"G1": {"price_cap": cap}}},
        )
        assert (charges(winter)["energy_fee"], codes(winter)) == (25_000 * v1, [])


def test_an_amended_cap_changes_no_price_that_is_fixed(world, winter):
    initial(world, winter, 60)
    dispatch(world, winter)
    now = jst("2023-07-05 10:00")
    call = {
        "actor": world.clerk,
        "contract": winter,
        "units": {"G1": {"price_cap": 50}},
        "reason": "見直し",
        "now": now,
    }
    for day in (5, 10):
        with pytest.raises(Refusal, match=r"見本発電所 G1 の 2023/07/.*適用日を後にする"):
            changes.request_amendment(**call, effective_on=date(2023, 7, day))
    changes.approve(
        actor=world.operator, change=changes.request_amendment(**call, effective_on=date(2023, 7, 11)), now=now
    )
    assert (charges(winter)["energy_fee"], v1_at(winter, "2023-07-11 00:00"), codes(winter)) == (25_000 * 60, 50, [])


def test_a_stored_v1_above_the_cap_is_put_right_on_the_doubts_page(world, winter, client_of, clock):
    clock(AUGUST)
    register(world, winter, 60)
    dispatch(world, winter, "2023-07-10 09:00")
    Contract.objects.update(terms=winter.terms | {"price_cap": "50"})
    with pytest.raises(BadInput, match="上限"):
        charges(winter)
    [doubt] = doubts(winter)
    assert (doubt.code, doubt.first_day, doubt.last_day, doubt.needs_correction) == (
        "price_above_cap",
        WEEK,
        date(2023, 7, 14),
        True,
    )
    assert "50.00 変更前 60.00" in text_of(client_of(world.operator).get(doubt.url))
    with pytest.raises(Forbidden):
        restore(actor=world.operator, contract=winter, now=LATER)
    with pytest.raises(Stale):
        restore(actor=world.clerk, contract=winter, seen=0, now=LATER)
    assert "50.00 変更前 60.00" in text_of(submit(client_of(world.clerk), url_of("restore", winter.pk), {"seen": 1}))
    assert (charges(winter)["energy_fee"], codes(winter)) == (25_000 * 50, [])


def test_a_first_registration_is_taken_and_leaves_a_decided_dispatch_its_v1(world, winter):
    initial(world, winter, 20)
    row = dispatch(world, winter)
    assert "AC-0001" in str(*WeekDraft(winter, WEEK, jst("2023-07-03 10:00")).cautions())
    register(world, winter, 80)
    assert (around(winter), charges(winter)["energy_fee"], codes(winter)) == ([80, 20, 20, 80], 25_000 * 20, [])
    with pytest.raises(errors.PricesFrozen):
        register(world, winter, 79, "2023-07-03 11:00")
    activations.order_stop(
        actor=world.clerk, activation=row, stopped_from=jst(EDGES[2]), version=None, now=jst(EDGES[1])
    )
    assert around(winter) == [80, 20, 80, 80]
    activations.void(actor=world.clerk, activation=row, reason="誤り", version=None, now=LATER)
    assert (around(winter), codes(winter)) == ([80] * 4, [])


@pytest.mark.parametrize("way", ["page", "api", "file"])
def test_no_way_in_changes_v1_for_a_decided_dispatch(world, winter, operator, clock, way):
    initial(world, winter, 20)
    dispatch(world, winter)
    if way == "page":
        grid = Grid(operator, url_of("register", week=WEEK))
        grid["V1"] = "80"
        told = text_of(grid.review())
        grid.confirm()
    elif way == "api":
        body = {"contract": winter.pk, "week": WEEK, "units": [{"unit": "G1", "v1": [{"lower": 0, "price": 80}]}]}
        told = str(api_client(world.operator).post("/api/v1/prices/weeks/", body).json()["warnings"])
    else:
        preview = send(operator, winter, "prices", as_csv([["設備ID", "V1"], ["G1", "80"]]), week=WEEK)
        told = text_of(preview)
        confirm(operator, preview)
    assert "決定済み" in told and around(winter) == [80, 20, 20, 80]


def test_initial_prices_sent_again_leave_a_decided_dispatch_its_v1(world, winter):
    _receipt, request = initial(world, winter, 20, "2023-07-01 10:00")
    requests.withdraw(actor=world.operator, request=request, now=jst("2023-07-01 11:00"))
    dispatch(world, winter)
    initial(world, winter, 80, "2023-07-03 10:00")
    assert around(winter) == [80, 20, 20, 80]


def test_a_unit_with_no_price_at_the_decision_takes_its_first(world, winter):
    dispatch(world, winter)
    register(world, winter, 30)
    assert (around(winter), codes(winter)) == ([30] * 4, [])


@pytest.mark.parametrize("way", ["recorded", "issued", "corrected"])
def test_a_dispatch_entered_late_takes_the_v1_of_its_decision(world, winter, way):
    register(world, winter, 20)
    approve(world, ask(world, winter, 80, "2023-07-10 08:00"), jst("2023-07-10 09:00"))
    decided = {"decided_at": jst("2023-07-10 07:00")}
    if way == "issued":
        dispatch(world, winter, "2023-07-10 10:00", **decided)
    elif way == "recorded":
        activations.record_past(actor=world.clerk, contract=winter, now=LATER, **DISPATCH | decided)
    else:
        call = {
            "actor": world.clerk,
            "version": None,
            "now": LATER,
            "activation": dispatch(world, winter, "2023-07-10 10:00"),
        }
        assert around(winter) == [80] * 4
        with pytest.raises(Refusal, match="決定日時"):
            activations.correct(**call, decided_at=jst("2023-07-10 10:30"))
        activations.correct(**call, **decided)
    assert (around(winter), codes(winter)) == ([80] * 4, ["decision_unconfirmed"])
    call = {"activation": Activation.objects.get(), "version": None, "now": LATER}
    with pytest.raises(Forbidden):
        activations.confirm_decision(actor=world.clerk, **call)
    activations.confirm_decision(actor=world.operator, **call)
    assert (around(winter), codes(winter)) == ([80, 20, 20, 80], [])
    activations.correct(actor=world.clerk, decided_at=jst("2023-07-01 07:00"), **call)
    assert (around(winter), codes(winter)) == ([80] * 4, ["decision_unconfirmed"])


def test_the_provider_sees_the_yen_before_it_confirms_a_time_of_decision(world, winter, client_of, clock):
    clock(AUGUST)
    register(world, winter, 20)
    approve(world, ask(world, winter, 80, "2023-07-10 08:00"), jst("2023-07-10 09:00"))
    call = {"actor": world.clerk, "contract": winter, "now": LATER, "exemption": "系統の事故"}
    row = activations.record_past(**call, decided_at=jst("2023-07-10 07:00"), **DISPATCH)
    operator, address = client_of(world.operator), reverse("dispatch:confirm-decision", args=[row.pk])
    assert address in operator.get(doubts(winter)[0].url).text
    # 25,000 kWh fall from 80 to 20 yen, and business tax on them from 21,222 to 5,305: 1,515,917 × 1.1.
    assert "1,667,509円" in text_of(operator.post(address, {"_version": row.version}))
    assert charges(winter)["energy_fee"] == 25_000 * 80
    submit(operator, address)
    assert charges(winter)["energy_fee"] == 25_000 * 20


@pytest.mark.usefixtures("no_typesetting")
def test_a_lowered_cap_shows_its_yen_before_consent_and_marks_the_issued_period(world, winter, client_of, clock):
    clock(AUGUST)
    initial(world, winter, 60)
    activations.record_past(actor=world.clerk, contract=winter, now=LATER, exemption="系統の事故", **DISPATCH)
    run = calculate(actor=world.clerk, contract=winter, period=Month.parse("2023-07"), now=LATER)
    issuing.issue(actor=world.finance, run=run, now=LATER)
    asked = changes.request_correction(
        actor=world.clerk, contract=winter, values={"price_cap": "50"}, reason="誤り", now=LATER
    )
    operator, address = client_of(world.operator), reverse("registry:approve", args=[asked.pk])
    # 25,000 kWh fall from 60 to 50 yen, and business tax on them from 15,917 to 13,264: 252,653 × 1.1.
    assert "277,918円" in text_of(operator.post(address))
    assert charges(winter)["energy_fee"] == 25_000 * 60
    submit(operator, address)
    recheck_due(LATER)
    bundle = read_bundle(write_bundle(collect(Contract.objects.get(), Month.parse("2023-07"))))
    assert (settle(bundle).charges["energy_fee"], Settlement.objects.get().needs_correction) == (25_000 * 50, True)


def test_corrected_bands_reach_both_sides_of_an_amendment_and_the_bundle(world, banded):
    initial(world, banded, {"G1": thermal()})
    call = {"actor": world.clerk, "contract": banded, "reason": "改称", "now": LATER}
    asked = changes.request_amendment(**call, units={"G1": {"name": "新発電所"}}, effective_on=date(2023, 8, 10))
    changes.approve(actor=world.operator, change=asked, now=LATER)
    correct(world, banded, units={"G1": {"output_bands": [0, 200_000]}})
    bundle = read_bundle(write_bundle(collect(banded, Month.parse("2023-07"))))
    assert (settle(bundle, "2023-07").charges["up_energy"], codes(banded)) == (280_000, [])


def test_a_stored_v1_changed_for_a_decided_dispatch_is_listed_and_not_changed(world, winter):
    initial(world, winter, 20)
    row = dispatch(world, winter)
    store(winter, Prices(bands((0, 80))), "2023-07-03 10:00")
    activations.correct(actor=world.clerk, activation=row, note="連絡", version=None, now=LATER)
    assert (charges(winter)["energy_fee"], codes(winter)) == (25_000 * 80, ["price_changed_after_decision"])
    put_right(world, winter)
    assert charges(winter)["energy_fee"] == 25_000 * 20


def test_the_last_to_arrive_holds_whichever_is_saved_first(world):
    contract = make_contract(world)
    register(world, contract, 11, "2023-07-04 13:59:59")
    register(world, contract, 10, "2023-07-04 13:59:58")
    assert (v1_at(contract, EDGES[0]), codes(contract)) == (11, [])


def test_stored_sheets_out_of_order_are_listed_and_not_changed(world):
    contract = make_contract(world)
    store(contract, flat(11), "2023-07-04 13:59:59")
    store(contract, flat(10), "2023-07-04 13:59:58")
    change(world, contract, 12, "2023-07-10 13:00")
    assert (around(contract), codes(contract)) == ([10, 12, 12, 12], ["sheets_out_of_order"])
    approve(world, supply(world, contract, {"G1": Prices(v3=bands((0, 500_000)))}))
    start(world, contract)
    meter(contract)
    assert codes(contract) == ["sheets_out_of_order"]
    put_right(world, contract)
    assert (around(contract), charges(contract)["start_up"]) == ([11, 12, 12, 12], 500_000)


def test_dispatch_only_switched_on_leaves_an_instruction_that_can_be_struck_out(world, winter):
    row = dispatch(world, winter, kind="market")
    correct(world, winter, values={"dispatch_only": True})
    assert codes(winter) == ["instruction_not_in_contract"]
    activations.void(actor=world.clerk, activation=row, reason="誤り", version=None, now=LATER)
    assert (dict(charges(winter)), codes(winter)) == ({"base_fee": 36_000_000}, [])


@pytest.mark.parametrize("word", ["×", "なし", " － "])
def test_a_word_for_none_exempts_nothing(world, winter, word):
    row = activations.record_past(actor=world.clerk, contract=winter, now=LATER, exemption=word, **DISPATCH)
    call = {"actor": world.clerk, "activation": row, "version": None, "now": LATER, "exemption": word}
    saved = [row, activations.correct(**call), activations.relieve(**call, excused_kw=Decimal(0))]
    assert [each.exemption for each in saved] == [""] * 3


def test_a_stored_word_for_none_is_listed_until_a_clerk_clears_it(world, winter, client_of, clock):
    clock(AUGUST)
    initial(world, winter, 20)
    row = dispatch(world, winter)
    Activation.objects.update(exemption="×")
    assert (codes(winter), "shortfall_rebate" in charges(winter)) == (["exemption_means_none"], False)
    clerk, address = client_of(world.clerk), reverse("dispatch:relieve", args=[row.pk])
    assert address in clerk.get(doubts(winter)[0].url).text
    assert "免除しません" in text_of(clerk.post(address, {"exemption": "×"}))
    submit(clerk, address, {"exemption": "×"})
    # Five of six slots are wholly short: 5 ÷ 72 × 36,000,000 × 1.5.
    assert (codes(winter), charges(winter)["shortfall_rebate"]) == ([], -3_750_000)


def test_doubts_take_as_many_queries_for_many_contracts_as_for_a_few(world):
    counts = []
    for _round in range(2):
        energy, capped = make_contract(world), make_contract(world, WINTER)
        store(energy, flat(11), "2023-07-04 13:59:59")
        store(energy, flat(10), "2023-07-04 13:59:58")
        start(world, energy)
        dispatch(world, capped)
        store(capped, Prices(bands((0, 90))), "2023-07-03 10:00")
        contracts = list(Contract.objects.all())
        with CaptureQueriesContext(connection) as queries:
            found = [
                doubt
                for app in (registry_doubts, price_doubts, dispatch_doubts)
                for doubt in app.doubts(contracts, LATER)
            ]
        counts.append((len(queries), len(found)))
    assert counts == [(counts[0][0], 3), (counts[0][0], 6)]
