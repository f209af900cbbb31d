"""A price that a closed week lacks is supplied by agreement, and no other price changes."""

from datetime import date

import pytest
from django.contrib.auth.hashers import make_password

from contracts.bids.models import ChangeRequest
from contracts.bids.rules import errors
from contracts.bids.rules.drafts import WeekDraft
from contracts.bids.rules.labels import url_of
from contracts.bids.rules.prices import Prices
from contracts.bids.services import requests
from contracts.bids.services.loading import load_prices
from contracts.common.errors import Forbidden, Refusal
from contracts.dispatch.rules.starts import review_unit_record
from contracts.dispatch.services import starts
from contracts.registry.services.daily import advance_all
from contracts.terms.faults import BadInput
from tests.bids.mending import AUGUST, LATER, approve, charges, codes, correct, doubts, meter, start, supply
from tests.bids.steps import (
    CHUGOKU,
    EARLY,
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

V3 = {"G1": Prices(v3=bands((0, 500_000)))}
NO_V3 = "V3がありません"


@pytest.fixture
def blocked(world):
    """A week without V3, and then one start."""
    contract = make_contract(world)
    register(world, contract, 10)
    meter(contract)
    start(world, contract)
    return contract


@pytest.mark.parametrize(
    ("form_id", "terms"), [("shikoku-ii-frequency", {}), (CHUGOKU, {}), ("okinawa-i-gf", {"standalone": True})]
)
def test_a_week_without_v3_is_accepted_with_a_warning_and_mended_by_agreement(world, form_id, terms):
    contract = make_contract(world, form_id, terms=terms, units={"G1": THERMAL})
    [line] = WeekDraft(contract, WEEK, jst(EARLY)).lines
    assert [NO_V3 in str(warning) for warning in line.warnings(thermal(v3=()))] == [True]
    register(world, contract, {"G1": thermal(v3=())})
    meter(contract)
    assert "V3がありません" in review_unit_record(contract, start(world, contract), LATER)[0]
    request = supply(world, contract, {"G1": Prices(v3=thermal().v3)})
    with pytest.raises(BadInput, match="V3"):
        charges(contract)
    assert codes(contract) == ["price_request_unanswered", "start_without_v3"]
    approve(world, request)
    found = charges(contract)
    # Down for 10 hours, so the band from 8 hours; 25,000 kWh in the band from 140,000 kW, at 12 yen.
    assert (found["start_up"], found["up_energy"], codes(contract)) == (2_000_000, 300_000, [])


def test_only_what_is_missing_can_be_supplied(world, blocked):
    for prices, fault in (
        (Prices(bands((0, 99)), v3=bands((0, 1))), "V1 は補えません"),
        (flat(10), "不足している単価を入力"),
        (Prices(v3=bands((4, 1))), "合意した区分"),
        (Prices(v3=bands((0, "0.5"))), "1円単位"),
    ):
        with pytest.raises(BadInput, match=fault):
            supply(world, blocked, {"G1": prices})
    with pytest.raises(errors.WrongProcedure):
        supply(world, blocked, V3, now=jst(EARLY))
    approve(world, supply(world, blocked, {"G1": Prices(flat(10).v1, flat(10).v2, bands((0, 500_000)))}))
    with pytest.raises(errors.NothingMissing):
        supply(world, blocked, {"G1": Prices(v3=bands((0, 900_000)))})
    assert charges(blocked)["start_up"] == 500_000


def test_each_stretch_of_a_changed_week_keeps_its_own_prices(world, blocked):
    change(world, blocked, {"G1": Prices(flat(11).v1, flat(11).v2, bands((0, 700_000)))}, "2023-07-11 09:00")
    change(world, blocked, 12, "2023-07-13 09:00")
    for day in (12, 14):
        start(world, blocked, f"2023-07-{day} 06:00", f"2023-07-{day} 01:00")
    approve(world, supply(world, blocked, V3))
    assert [v1_at(blocked, f"2023-07-{day} 06:00") for day in (10, 12, 14)] == [10, 11, 12]
    assert charges(blocked)["start_up"] == 500_000 + 700_000 + 500_000


def test_a_v3_registered_while_the_request_waits_is_not_replaced(world, blocked):
    request = supply(world, blocked, V3, now=jst("2023-07-05 09:00"))
    change(world, blocked, {"G1": Prices(flat(10).v1, flat(10).v2, bands((0, 700_000)))}, "2023-07-06 09:00")
    with pytest.raises(errors.NothingMissing):
        approve(world, request)


@pytest.mark.parametrize("has_initial", [True, False])
def test_supplying_a_missed_week_does_not_register_it(world, has_initial):
    contract, now = make_contract(world), jst("2023-07-05 09:00")
    if has_initial:
        initial(world, contract, 9)
    approve(world, supply(world, contract, V3 if has_initial else 9, now=now), now)
    with pytest.raises(errors.NotRegisteredInTime):
        change(world, contract, 11, "2023-07-06 09:00")
    assert v1_at(contract, "2023-07-10 00:00") == 9


def test_the_slots_before_a_late_agreement_get_a_price_of_their_own(world):
    contract = make_contract(world, CHUGOKU)
    approve(world, ask(world, contract, 11, "2023-07-11 09:00"), jst("2023-07-11 09:00"))
    meter(contract)
    approve(world, supply(world, contract, 8))
    assert (charges(contract)["up_energy"], v1_at(contract, "2023-07-12 00:00")) == (25_000 * 8, 11)


def test_a_loaded_sheet_gets_the_v2_and_the_first_downtime_band_that_it_lacks(world):
    contract = make_contract(world, units={"G1": {"downtime_bands": ["12"]}})
    load_prices(contract, [build.sheet(v1={0: 10}, v3={12: 900_000})], LATER)
    meter(contract, actual=80_000)
    start(world, contract)
    approve(world, supply(world, contract, {"G1": Prices(v2=bands((0, 7)), v3=bands((0, 400_000)))}))
    assert dict(charges(contract)) == {"down_energy": -70_000, "start_up": 400_000}


def test_a_batterys_start_can_be_priced(world):
    contract = make_contract(world, units={"G1": {"kind": "battery"}})
    register(world, contract, 10)
    start(world, contract)
    assert codes(contract) == ["start_without_v3"]
    approve(world, supply(world, contract, V3))
    assert codes(contract) == []


def test_a_kind_corrected_backwards_leaves_a_month_that_can_be_mended(world, blocked):
    correct(world, blocked, units={"G1": {"kind": "load", "contract_kw": 1000, "loss_rate": "0"}})
    [doubt] = doubts(blocked)
    row = blocked.units.get().starts.get()
    assert (doubt.code, doubt.url, doubt.needs_correction) == ("start_of_a_load", row.get_absolute_url(), True)
    starts.remove(actor=world.clerk, row=row, reason="負荷設備", version=None, now=LATER)
    assert (dict(charges(blocked)), codes(blocked)) == ({"down_energy": -25_000}, [])


def test_a_unit_added_backwards_can_be_given_prices(world):
    contract = make_contract(world)
    initial(world, contract, 10)
    correct(world, contract, units={"G2": {"name": "追加"}})
    meter(contract, units=("G1", "G2"))
    approve(world, supply(world, contract, {"G2": flat(20)}))
    assert charges(contract)["up_energy"] == 25_000 * (10 + 20)


@pytest.mark.parametrize("how", ["renewed", "extended", "begun earlier"])
def test_days_added_to_the_contract_can_be_given_prices(world, how):
    old = (
        {"start": date(2023, 8, 1)} if how == "begun earlier" else {"start": date(2022, 7, 1), "end": date(2023, 6, 30)}
    )
    contract = make_contract(world, CHUGOKU, **old)
    if how == "renewed":
        advance_all(now=LATER)
    else:
        correct(world, contract, values={"start": date(2022, 7, 1), "end": date(2024, 3, 31)})
    meter(contract)
    approve(world, supply(world, contract, 10))
    assert charges(contract)["up_energy"] == 250_000


def test_a_variant_switched_on_can_be_given_a_loss_rate_and_prices(world, client_of, clock):
    clock(AUGUST)
    contract = make_contract(world, "okinawa-i-gf", units={"G1": {"kind": "load"}})
    with pytest.raises(BadInput, match="損失率"):
        correct(world, contract, values={"standalone": True})
    assert "loss_rate" in client_of(world.clerk).get(f"/contracts/units/{contract.units.get().pk}/edit/").text
    correct(world, contract, units={"G1": {"loss_rate": "0"}})
    correct(world, contract, values={"standalone": True})
    meter(contract, actual=80_000)
    approve(world, supply(world, contract, 10))
    assert charges(contract)["up_energy"] == 100_000


def test_initial_prices_that_wait_for_approval_are_held_to_a_lowered_cap(world):
    contract = make_contract(world, WINTER)
    _receipt, request = initial(world, contract, 70, AUGUST)
    correct(world, contract, values={"price_cap": "50"})
    with pytest.raises(Refusal, match="上限"):
        approve(world, request)


def test_by_page_the_doubt_leads_to_the_form_and_the_clerk_sees_what_is_filled(world, blocked, client_of, clock):
    clock(AUGUST)
    operator, clerk = client_of(world.operator), client_of(world.clerk)
    [doubt] = doubts(blocked)
    assert (doubt.first_day, doubt.last_day, doubt.needs_correction) == (date(2023, 7, 10), date(2023, 7, 10), True)
    address = url_of("supply", blocked.pk, week=WEEK)
    assert address in operator.get(doubt.url).text
    grid = Grid(operator, address)
    assert list(grid.names) == ["見本発電所 G1 V3"]
    grid["V3"] = "500,000"
    assert "500,000" in text_of(grid.review(reason="登録漏れ"))
    grid.confirm(reason="登録漏れ")
    asked = ChangeRequest.objects.get()
    seen = text_of(clerk.get(url_of("approve", asked.pk)))
    assert all(part in seen for part in ("登録済みの単価は変わりません", "10.00", "500,000"))
    assert "起動1件に適用され、起動費は 500,000円" in seen
    # 250,000 of energy and 500,000 for the start, with 2,652 and 5,305 of business tax, × 1.1.
    assert "算定できません → 833,752円" in text_of(clerk.post(url_of("approve", asked.pk)))
    submit(clerk, url_of("approve", asked.pk))
    asked.refresh_from_db()
    for url in (
        asked.get_absolute_url(),
        asked.receipt.get_absolute_url(),
        doubt.url,
        url_of("timeline", blocked.units.get().pk, day=WEEK),
    ):
        assert "500,000" in text_of(clerk.get(url))
    assert charges(blocked)["start_up"] == 500_000


def test_the_page_the_api_and_a_file_all_warn_of_a_missing_v3(world, operator, clock):
    contract = make_contract(world)
    grid = Grid(operator, url_of("register", week=WEEK))
    grid["V1"], grid["V2"] = "10", "9"
    assert NO_V3 in text_of(grid.review())
    table = as_csv([["設備ID", "V1", "V2"], ["G1", "10", "9"]])
    assert NO_V3 in text_of(send(operator, contract, "prices", table, week=WEEK))
    units = [{"unit": "G1", "v1": [{"lower": 0, "price": 10}], "v2": [{"lower": 0, "price": 9}]}]
    answer = api_client(world.operator).post(
        "/api/v1/prices/weeks/", {"contract": contract.pk, "week": WEEK, "units": units}
    )
    assert answer.status_code == 201 and NO_V3 in answer.json()["warnings"][0]


@pytest.mark.parametrize("way", ["api", "change request", "file"])
def test_v3_is_supplied_by_the_api_or_a_file(world, blocked, client_of, clock, way):
    clock(AUGUST)
    if way == "api":
        units = [{"unit": "G1", "v3": [{"lower": 0, "price": 500_000}]}]
        body = {"contract": blocked.pk, "week": WEEK, "units": units, "reason": "登録漏れ"}
        assert api_client(world.operator).post("/api/v1/price-requests/missing/", body).json()["request"]["fills_gaps"]
    elif way == "change request":
        assert ask(world, blocked, {"G1": Prices(flat(10).v1, flat(10).v2, bands((0, 500_000)))}, AUGUST).fills_gaps
    else:
        operator = client_of(world.operator)
        table = as_csv([["設備ID", "V1", "V2", "V3"], ["G1", "", "", "500000"]])
        confirm(operator, send(operator, blocked, "missing-prices", table, week=WEEK, reason="登録漏れ"))
    api_client(world.clerk).post(f"/api/v1/price-requests/{ChangeRequest.objects.get().pk}/approve/")
    assert charges(blocked)["start_up"] == 500_000


def test_two_clerks_supply_the_prices_of_a_provider_with_nobody_in_the_portal(world, blocked, client_of, clock):
    clock(AUGUST)
    clerk, address = client_of(world.clerk), url_of("supply", blocked.pk, week=WEEK)
    assert clerk.get(address).status_code == 403
    world.provider.people.update(password=make_password(None))
    assert address in clerk.get(doubts(blocked)[0].url).text
    grid = Grid(clerk, address)
    grid["V3"] = "500,000"
    grid.confirm(reason="書面で受領")
    call = {"request": ChangeRequest.objects.get(), "now": LATER}
    with pytest.raises(Forbidden):
        requests.approve(actor=world.clerk, answer="8月9日付の単価表", **call)
    with pytest.raises(Refusal, match="書面"):
        requests.approve(actor=world.clerk2, **call)
    requests.approve(actor=world.clerk2, answer="8月9日付の単価表", **call)
    assert charges(blocked)["start_up"] == 500_000


def test_the_clerk_sees_what_initial_prices_for_closed_weeks_come_to(world, client_of, clock):
    clock(AUGUST)
    contract = make_contract(world)
    meter(contract)
    _receipt, request = initial(world, contract, 10, AUGUST)
    # 25,000 kWh at 10 yen, with 2,652 of business tax, × 1.1.
    assert "算定できません → 277,917円" in text_of(client_of(world.clerk).post(url_of("approve", request.pk)))
