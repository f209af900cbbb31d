"""Prices follow an activation's decision and the order in which they arrived, and faulty activations are listed."""

from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from contracts.bids.models import Sheet
from contracts.bids.rules import errors
from contracts.bids.rules.drafts import WeekDraft
from contracts.bids.rules.labels import url_of
from contracts.bids.rules.prices import Prices
from contracts.bids.selectors import doubts as price_doubts
from contracts.bids.services import requests
from contracts.bids.services.receipts import open_receipt
from contracts.common.errors import Forbidden, Refusal
from contracts.dispatch.models import Activation
from contracts.dispatch.selectors import doubts as dispatch_doubts
from contracts.dispatch.services import activations
from contracts.registry.models import Contract
from contracts.registry.selectors import doubts as registry_doubts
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
    WEEK,
    WINTER,
    Grid,
    ask,
    bands,
    change,
    flat,
    initial,
    register,
    v1_at,
)
from tests.support import api_client, jst, make_contract, submit, text_of
from tests.tabular.saving import as_csv
from tests.uploads.sending import confirm, send

EDGES = ("2023-07-10 13:30", "2023-07-10 14:00", "2023-07-10 16:30", "2023-07-10 17:00")


def around(contract):
    return [v1_at(contract, moment) for moment in EDGES]


def store(contract, prices, received):
    """A week's sheet as release 0.1.0 wrote it: ranked by id, and checked against no activation."""
    due = jst("2023-07-04 14:00")
    receipt = open_receipt(contract, "weekly", actor=None, unit_count=1, now=jst(received), week=WEEK, due_at=due)
    span = {"start": jst("2023-07-08 00:00"), "end": jst("2023-07-15 00:00")}
    Sheet.objects.create(receipt=receipt, unit=contract.units.get(), figures=prices.to_json(), **span)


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
