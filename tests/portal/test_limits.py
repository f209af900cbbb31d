"""Each route takes what it needs, and no more."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from django.urls import get_resolver, reverse

from portal.reception import lanes
from portal.reception.limits import ROUTES
from tests.support import api_client, make_contract, text_of

FORM = "application/x-www-form-urlencoded"


def test_every_route_that_is_named_exists():
    for name in {*ROUTES, *lanes._BID_PAGES, *lanes._PRICE_CALLS, *lanes._SIGN_IN}:
        space, _colon, own = name.rpartition(":")
        assert own in (get_resolver().namespace_dict[space][1] if space else get_resolver()).reverse_dict, name


@pytest.mark.parametrize(
    ("route", "signed_in", "body", "told"),
    [
        ("account_login", False, "a=" + "x" * 33_000, "32 kB"),
        ("account_login", True, "a=" + "x" * 33_000, "32 kB"),
        ("account_login", False, "a&" * 100, "100 個"),
        ("bids:register", False, "a=" + "x" * 33_000, "ログインしてから"),
        ("bids:register", True, "a&" * 50_000, "50,000 個"),
        ("parties:own", True, "a=" + "x" * 2**20, "1 MB"),
        ("parties:own", True, "a&" * 2000, "2,000 個"),
    ],
    ids=lambda value: str(value)[:15],
)
def test_a_form_over_its_limit_is_told_the_limit(world, client_of, route, signed_in, body, told):
    client = client_of(world.operator) if signed_in else Client()
    answer = client.post(reverse(route), body, content_type=FORM)
    assert answer.status_code == 413 and told in text_of(answer)


def test_the_grid_takes_a_thousand_units(world, client_of):
    body = "&".join(f"p-{number}-0a1b2c3d-v1-0=1234.56" for number in range(15_000))
    assert client_of(world.operator).post(reverse("bids:register"), body, content_type=FORM).status_code == 200


def test_only_a_route_for_files_takes_a_large_one_and_never_as_text(world, client_of):
    client, url = client_of(world.operator), reverse("uploads:new", args=[make_contract(world).pk, "prices"])

    def file():
        return {"file": SimpleUploadedFile("a.csv", b"x" * 2**21)}

    assert client.post(url, file()).status_code == 200  # the week is asked for
    assert client.post(url, {"week": "x" * 2**21}).status_code == 413
    assert client.post(url, {f"f{number}": "" for number in range(2001)}).status_code == 413
    assert client.post(reverse("parties:own"), file()).status_code == 413
    assert Client().post(url, file()).status_code == 413


def test_the_api_refuses_in_its_own_shape(world):
    refused = api_client(world.operator).post("/api/v1/outages/", {"reason": "x" * 2**20}, format="json")
    assert (refused.status_code, refused.json()["error"]["code"]) == (413, "too_large")
    body, headers = {"units": "x" * 2**20}, {"Authorization": "Bearer wrong"}
    assert Client().post("/api/v1/prices/weeks/", body, "application/json", headers=headers).status_code == 401
