"""A bid that is kept on disk still comes before those that arrived after it."""

import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from contracts.bids.models import Receipt
from contracts.bids.services import prices
from contracts.common.write_queue import LockUnavailable
from contracts.uploads.services import uploads
from portal.reception import kept_bids
from tests.bids.steps import WEEK, register, v1_at
from tests.support import api_client, make_contract

NOON = "2023-07-08 12:00"


@pytest.fixture
def contract(world, clock):
    clock("2023-07-03 09:00")
    made = make_contract(world)
    register(world, made, 10, "2023-07-03 09:00")
    return made


@pytest.fixture
def locked(monkeypatch, tmp_path):
    """`locked(n)` fails the next n tries for the lock. No thread retries."""
    monkeypatch.setattr(kept_bids, "_folder", lambda: tmp_path / "kept")
    monkeypatch.setattr(kept_bids, "retry_in_background", lambda: None)
    real, failures = prices.lock_contract, []

    def lock(*args, **kwargs):
        if failures:
            raise failures.pop()
        return real(*args, **kwargs)

    monkeypatch.setattr(prices, "lock_contract", lock)
    monkeypatch.setattr(uploads, "lock_contract", lock)
    return lambda times: failures.extend([LockUnavailable()] * times)


@pytest.fixture
def send(world, contract, clock):
    client = api_client(world.operator)

    def post(route, price, at):
        clock(at)
        if route == "file":
            file = SimpleUploadedFile("単価.csv", f"設備ID,V1,V2\nG1,{price},1\n".encode())
            body = {"importer": "prices", "contract": contract.pk, "options": json.dumps({"week": str(WEEK)})}
            return client.post("/api/v1/uploads/", body | {"file": file}, format="multipart").status_code
        unit = {"unit": "G1", "v1": [{"lower": 0, "price": price}], "v2": [{"lower": 0, "price": 1}]}
        body = {"contract": contract.pk, "week": str(WEEK), "units": [unit]}
        return client.post(f"/api/v1/prices/{route}/", body, format="json").status_code

    return post


def test_a_file_that_goes_back_to_the_old_price_holds_over_a_kept_bid(contract, locked, send):
    locked(1)
    assert send("weeks", 12, "2023-07-03 10:00") == 202
    assert send("file", 10, "2023-07-03 10:01") == 201
    kept_bids.register_waiting()
    assert (v1_at(contract, NOON), Receipt.objects.count()) == (10, 3)


def test_a_kept_bid_that_misses_the_lock_again_is_not_passed_by_the_next(contract, locked, send):
    locked(1)
    assert send("weeks", 12, "2023-07-03 10:00") == 202
    locked(2)
    assert send("file", 10, "2023-07-03 10:01") == 202
    locked(1)
    kept_bids.register_waiting()
    kept_bids.register_waiting()
    assert (v1_at(contract, NOON), kept_bids.waiting()) == (10, [])


def test_a_change_after_the_deadline_counts_a_kept_registration_as_made_in_time(world, clock, locked):
    clock("2023-07-03 09:00")
    contract, client = make_contract(world), api_client(world.operator)

    def post(route, price):
        unit = {"unit": "G1", "v1": [{"lower": 0, "price": price}], "v2": [{"lower": 0, "price": 1}]}
        body = {"contract": contract.pk, "week": str(WEEK), "units": [unit]}
        return client.post(f"/api/v1/prices/{route}/", body, format="json").status_code

    clock("2023-07-04 13:59")
    locked(1)
    assert post("weeks", 12) == 202
    clock("2023-07-04 14:01")
    assert (post("changes", 13), v1_at(contract, NOON)) == (201, 13)
