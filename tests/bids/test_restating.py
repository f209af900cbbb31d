"""Prices that are sent as they are registered still call off an earlier bid that is recorded after them."""

import pytest
from django.urls import reverse

from contracts.bids.models import Receipt
from contracts.common.priority import urgent
from tests.bids.steps import WEEK, Grid, flat, initial, register, v1_at
from tests.support import api_client, jst, make_contract
from tests.uploads.sending import confirm, send

NOON = "2023-07-08 12:00"


@pytest.fixture
def contract(world, clock):
    contract = make_contract(world, units={"G1": {}, "G2": {}})
    register(world, contract, {"G1": flat(10), "G2": flat(10)}, "2023-07-03 09:00")
    clock("2023-07-03 10:02")
    return contract


def send_file(operator, contract, second=10, key="prices"):
    confirm(operator, send(operator, contract, key, f"設備ID,V1,V2\nG1,10,1\nG2,{second},1\n".encode(), week=WEEK))


@pytest.mark.parametrize("second", [10, 12])
@pytest.mark.parametrize(("arrival", "holds"), [("10:01", 10), ("10:03", 11)])
def test_a_file_holds_against_what_arrived_before_it(world, contract, operator, second, arrival, holds):
    send_file(operator, contract, second)
    assert Receipt.objects.count() == 1 + (second != 10)
    register(world, contract, 11, f"2023-07-03 {arrival}")
    assert (v1_at(contract, NOON, "G1"), v1_at(contract, NOON, "G2")) == (holds, second)


def test_a_file_is_registered_once_and_as_of_its_arrival(world, contract, operator):
    send_file(operator, contract)
    for price, arrival in ((11, "10:01"), (12, "10:00")):
        register(world, contract, price, f"2023-07-03 {arrival}")
    assert Receipt.objects.filter(received_at__gte=jst("2023-07-03 10:02")).count() == 1
    assert v1_at(contract, NOON) == 10


def test_a_file_of_initial_prices_holds_too(world, contract, operator):
    initial(world, contract, {"G1": flat(10), "G2": flat(10)}, "2023-07-03 09:00")
    send_file(operator, contract, key="initial-prices")
    initial(world, contract, 11, "2023-07-03 10:01")
    assert v1_at(contract, "2023-07-15 12:00") == 10


def test_a_call_holds_against_what_arrived_before_it(world, contract):
    unit = {"unit": "G1", "v1": [{"lower": 0, "price": 10}], "v2": [{"lower": 0, "price": 1}]}
    api_client(world.operator).post("/api/v1/prices/weeks/", {"contract": contract.pk, "week": WEEK, "units": [unit]})
    register(world, contract, 11, "2023-07-03 10:01")
    assert v1_at(contract, NOON) == 10


def test_a_grid_sent_as_it_stands_calls_off_a_crossing_bid(world, contract, clock, operator):
    form = Grid(operator, f"{reverse('bids:register')}?week={WEEK}")
    clock("2023-07-03 10:05")
    with urgent(since=0, patience=60):
        register(world, contract, 11, "2023-07-03 10:01")
    clock("2023-07-03 10:02")
    form.confirm()
    assert v1_at(contract, NOON) == 10
