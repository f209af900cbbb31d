"""Prices follow corrected bands and caps."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils.html import escape

from billing.settlement.bundle.reading import read_bundle
from billing.settlement.bundle.writing import write_bundle
from billing.settlement.engine import settle
from billing.statements.models import Settlement
from billing.statements.selectors.inputs import collect
from billing.statements.services import issuing
from billing.statements.services.rechecks import recheck_due
from billing.statements.services.runs import calculate
from contracts.activity.models import Notice
from contracts.bids.rules import errors
from contracts.bids.rules.labels import url_of
from contracts.bids.rules.prices import Prices
from contracts.bids.rules.rightful import rebanded
from contracts.bids.selectors.sheets import price_sheets_for
from contracts.bids.services import requests
from contracts.bids.services.loading import load_prices
from contracts.bids.services.repairs import restore
from contracts.common.errors import Forbidden, Refusal, Stale
from contracts.dispatch.services import activations
from contracts.registry.models import Contract
from contracts.registry.selectors import doubts_about
from contracts.registry.services import requests as changes
from contracts.registry.services.daily import advance_all
from contracts.terms.clock import Month
from contracts.terms.faults import BadInput
from tests.bids.mending import (
    AUGUST,
    DISPATCH,
    LATER,
    approve,
    charges,
    codes,
    correct,
    dispatch,
    doubts,
    meter,
    put_right,
    start,
    supply,
)
from tests.bids.steps import (
    CHUGOKU,
    THERMAL,
    WEEK,
    Grid,
    bands,
    initial,
    register,
    thermal,
    v1_at,
)
from tests.settlement import build
from tests.support import jst, make_contract, submit, text_of


@pytest.fixture
def banded(world):
    """Bands from 0 at 10 yen and from 140,000 kW at 12 yen; one slot goes from 90,000 to 115,000 kWh."""
    contract = make_contract(world, CHUGOKU, units={"G1": THERMAL})
    meter(contract)
    return contract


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
    # 1,020,000 yen less, with the taxes on it.
    [marked] = doubts_about([banded], LATER)
    again = calculate(actor=world.clerk, contract=banded, period=Month.parse("2023-07"), now=LATER)
    assert marked.amount_yen == run.net_yen - again.net_yen > 1_020_000
    assert doubts_about([banded], LATER) == [marked]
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


def test_a_run_of_weeks_without_a_bands_price_is_one_doubt_and_one_request(world, banded, client_of, clock):
    clock(AUGUST)
    first, last, apart = date(2023, 6, 24), date(2023, 7, 15), date(2023, 7, 29)
    for week in (first, date(2023, 7, 1), WEEK, last, apart):
        register(world, banded, {"G1": thermal()}, "2023-06-01 10:00", week)
    register(world, banded, {"G1": replace(thermal(), v1=bands((0, 11), (140_000, 13)))}, "2023-06-02 10:00")
    correct(world, banded, units={"G1": {"output_bands": [0, 140_000, 200_000]}})
    run, single = doubts(banded)
    assert (run.first_day, run.last_day, single.first_day) == (first, date(2023, 7, 21), apart)
    operator, address = client_of(world.operator), url_of("supply", banded.pk, week=first, last_week=last)
    assert escape(address) in operator.get(run.url).text
    grid = Grid(operator, address)
    assert "登録済みの単価" in text_of(grid.page).partition("協議を申請する理由")[2]
    grid["V1"], grid["V2"], grid.data["reason"] = "14", "13", "区分の追加"
    grid.review()
    grid.confirm()
    request = banded.price_requests.get()
    assert (doubts(banded)[-1].code, doubts(banded)[-1].last_day) == ("price_request_unanswered", run.last_day)
    approve(world, request)
    # The third week keeps its own 13 yen below the new edge.
    assert (charges(banded)["up_energy"], doubts(banded)) == (10_000 * 13 + 15_000 * 14, [single])


@pytest.mark.parametrize("last", [date(2023, 7, 1), date(2023, 7, 16), date(2023, 8, 26)])
def test_a_run_ends_in_a_later_week_that_has_closed(world, banded, last):
    call = {"actor": world.operator, "contract": banded, "entries": [], "reason": "登録漏れ", "now": LATER}
    with pytest.raises(errors.NoSuchWeek, match="最後の週"):
        requests.request_supply(**call, week=WEEK, last_week=last)
