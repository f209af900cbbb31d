from datetime import date

import pytest

from contracts.bids.models import Receipt
from tests.bids.steps import CHUGOKU, register, thermal_contract, v1_at
from tests.support import make_contract

pytestmark = pytest.mark.usefixtures("clock")
API = "/api/v1"
G1 = {
    "unit": "G1",
    "v1": [{"lower": "0", "price": "10.10"}, {"lower": "140000", "price": "12.00"}],
    "v2": [{"lower": "0", "price": "10.20"}, {"lower": "140000", "price": "11.00"}],
    "v3": [{"lower": "0", "price": "1000000"}, {"lower": "8", "price": "2000000"}],
    "v4": {"lower": "350000", "price": "30.00"},
    "heat_curve": {"a": "0.0004", "b": "1.9", "c": "-68"},
}


def post(client, path, body=None, **headers):
    return client.post(f"{API}/{path}/", body or {}, content_type="application/json", headers=headers)


def flat_unit(price):
    return [{"unit": "G1", "v1": [{"lower": 0, "price": price}], "v2": [{"lower": 0, "price": 1}]}]


def test_register_a_week_and_read_it_back(world, client_of):
    contract, client = thermal_contract(world), client_of(world.operator)
    body = {"contract": contract.pk, "week": "2023-07-08", "units": [G1]}
    first, again = (post(client, "prices/weeks", body, **{"Idempotency-Key": "k"}) for _try in range(2))
    assert first.status_code == 201 and again.json() == first.json() and Receipt.objects.count() == 1
    assert first.json()["receipt"]["due_at"] == "2023-07-04T14:00:00+09:00"
    assert "上回っています" in first.json()["warnings"][0]
    [sheet] = client.get(f"{API}/prices/", {"contract": contract.pk, "week": "2023-07-08"}).json()["results"]
    assert sheet["prices"] == G1 | {"day": None}
    assert (
        post(client, "prices/weeks", body | {"units": [sheet["prices"]], "seen": 0}).json()["error"]["code"] == "stale"
    )
    held = client.get(f"{API}/prices/in-force/", {"contract": contract.pk, "at": "2023-07-08T00:00:00+09:00"}).json()
    assert [row["sheet"] for row in held["results"]] == [sheet, None]
    weeks = client.get(f"{API}/prices/deadlines/", {"weeks": 2}).json()["results"]
    assert [(row["week"], row["is_open"], row["missing"]) for row in weeks] == [
        ("2023-07-01", False, ["G1", "L1"]),
        ("2023-07-08", True, ["L1"]),
    ]


def test_refusals_have_codes(world, client_of):
    contract = make_contract(world)
    body = {"contract": contract.pk, "week": "2023-07-08", "units": flat_unit(10.1)}
    for user, changes, status, code in (
        (world.operator, {"week": "2023-07-01"}, 409, "deadline_passed"),
        (world.operator, {"week": "2023-07-09"}, 409, "no_such_week"),
        (world.operator, {"week": "9999-12-31"}, 400, "invalid"),
        (world.operator, {"units": flat_unit("10.123")}, 409, "bad_input"),
        (world.operator, {"units": flat_unit("NaN")}, 400, "invalid"),
        (world.operator, {"units": flat_unit(1) * 2}, 409, "bad_input"),
        (world.operator, {"units": [G1 | {"unit": "G9"}]}, 409, "refused"),
        (world.operator, {"contract": make_contract(world, "chugoku-i-frequency").pk}, 409, "no_such_week"),
        (world.clerk, {}, 403, "forbidden"),
        (world.rival_operator, {}, 400, "invalid"),
    ):
        answer = post(client_of(user), "prices/weeks", body | changes)
        assert (answer.status_code, answer.json()["error"]["code"]) == (status, code), changes
    post(client_of(world.operator), "prices/weeks", body)
    assert str(v1_at(contract, "2023-07-08 00:00")) == "10.1"
    for path in ("prices", "prices/deadlines", "price-receipts", "price-requests"):
        assert client_of(world.rival_operator).get(f"{API}/{path}/").json()["results"] == []


def test_changes_initial_prices_and_agreement(world, client_of):
    operator, clerk = client_of(world.operator), client_of(world.clerk)
    free, agreed = make_contract(world), make_contract(world, CHUGOKU)
    register(world, free, 10, "2023-06-26 10:00", date(2023, 7, 1))
    body = {"week": "2023-07-01", "units": flat_unit(11)}
    assert post(operator, "prices/changes", body | {"contract": free.pk}).json()["receipt"]["kind"] == "change"
    assert (
        post(operator, "prices/initial", {"contract": free.pk, "units": flat_unit(9)}).json()["request"]["week"] is None
    )
    asked = post(operator, "price-requests", body | {"contract": agreed.pk, "reason": "燃料"}).json()["request"]
    assert post(operator, f"price-requests/{asked['id']}/approve").status_code == 403
    assert post(client_of(world.other_clerk), f"price-requests/{asked['id']}/approve").status_code == 404
    assert post(clerk, f"price-requests/{asked['id']}/reject").status_code == 409
    assert post(clerk, f"price-requests/{asked['id']}/approve").json()["status"] == "approved"
    assert post(operator, f"price-requests/{asked['id']}/withdraw").json()["error"]["code"] == "already_decided"
    assert [v1_at(contract, "2023-07-03 11:00") for contract in (free, agreed)] == [11, 11]
