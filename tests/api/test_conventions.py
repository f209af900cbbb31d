"""What every route of the API shares."""

import hashlib
import json
from datetime import timedelta

import pytest
import time_machine
from django.core.management import call_command
from django.utils import timezone
from drf_spectacular.generators import SchemaGenerator
from rest_framework.test import APIClient
from rest_framework.throttling import UserRateThrottle

from contracts.activity.models import AuditEntry
from contracts.bids.models import Receipt, Sheet
from contracts.parties.models import API_AREAS, ApiToken
from contracts.parties.services.people import create_token, revoke_token
from portal.api import router
from tests.support import api_client, jst, make_contract

CONTRACTS, WEEKS = "/api/v1/contracts/", "/api/v1/prices/weeks/"


@pytest.fixture
def week(world):
    """The body that registers a week, before its deadline."""
    unit = {"unit": "G1", "v1": [{"lower": "0", "price": "10.10"}], "v2": [{"lower": "0", "price": "9.00"}]}
    with time_machine.travel(jst("2023-07-03 10:00").timestamp()):
        yield {"contract": make_contract(world).pk, "week": "2023-07-08", "units": [unit]}


def issue(user, days=30):
    return create_token(actor=user, name="連携", scopes=["contracts:read"], days=days, now=timezone.now())


def status_with(secret):
    return APIClient().get(CONTRACTS, HTTP_AUTHORIZATION=f"Bearer {secret}").status_code


def error_of(response, status):
    assert (response.status_code, response["Content-Type"]) == (status, "application/json")
    assert list(response.json()) == ["error"]
    error = response.json()["error"]
    assert set(error) == {"code", "message", "details"}
    assert error["message"]
    assert all(set(detail) == {"field", "message"} for detail in error["details"])
    return error


def test_only_a_tokens_digest_is_kept(world):
    secret = issue(world.operator)
    digest = ApiToken.objects.get().digest
    assert digest == hashlib.sha256(secret.encode()).hexdigest()
    assert secret not in str([*ApiToken.objects.values(), *AuditEntry.objects.values()])
    assert (status_with(secret), status_with(digest), status_with(secret[:-1])) == (200, 401, 401)


@pytest.mark.parametrize(("asked", "lasts"), [(30, 30), (5000, 366)])
def test_a_token_expires(world, asked, lasts):
    secret, end = issue(world.operator, asked), timezone.now() + timedelta(days=lasts)
    for moment, status in ((end - timedelta(minutes=1), 200), (end, 401)):
        with time_machine.travel(moment.timestamp()):
            assert status_with(secret) == status


def test_a_token_ends_when_it_is_revoked_or_its_owner_leaves(world):
    revoked, orphaned = issue(world.operator), issue(world.clerk)
    assert (status_with(revoked), status_with(orphaned)) == (200, 200)
    revoke_token(actor=world.provider_admin, token=world.operator.tokens.get(), now=timezone.now())
    world.clerk.is_active = False
    world.clerk.save()
    assert (status_with(revoked), status_with(orphaned)) == (401, 401)


def test_a_scope_opens_only_its_own_area(world):
    areas = {prefix: viewset.area for prefix, viewset, _name in router.registry if prefix != "uploads"}
    assert set(areas.values()) == set(API_AREAS)
    for area in API_AREAS:
        reader, writer = (api_client(world.operator, f"{area}:{access}") for access in ("read", "write"))
        for prefix, own in areas.items():
            url = f"/api/v1/{prefix}/"
            assert reader.get(url).status_code == (200 if own == area else 403), (area, prefix)
            assert reader.post(url).status_code == writer.get(url).status_code == 403, (area, prefix)
            assert (writer.post(url).status_code == 403) == (own != area), (area, prefix)


def test_a_token_opens_no_page_and_a_session_writes_nothing_without_its_csrf_token(world, week):
    assert api_client(world.operator).get("/contracts/").status_code == 302
    browser = APIClient(enforce_csrf_checks=True)
    browser.force_login(world.operator)
    error_of(browser.post(WEEKS, week, format="json"), 403)


def test_every_error_has_one_shape(world, week):
    client = api_client(world.operator)
    for response, status, code in (
        (client.post(WEEKS, "{", content_type="application/json"), 400, "parse_error"),
        (client.post(WEEKS, []), 400, "invalid"),
        (client.get(f"{CONTRACTS}?on=never"), 400, "invalid"),
        (APIClient().get(CONTRACTS), 401, "not_authenticated"),
        (api_client(world.provider_viewer).post(WEEKS, week), 403, "forbidden"),
        (client.get(f"{CONTRACTS}999999/"), 404, "not_found"),
        (client.get(f"{CONTRACTS}?page=9"), 404, "not_found"),
        (client.get("/api/v1/nothing/"), 404, "not_found"),
        (client.delete(CONTRACTS), 405, "method_not_allowed"),
        (client.post(WEEKS, week | {"week": "2023-07-01"}), 409, "deadline_passed"),
        (client.post(WEEKS, "a=1", content_type="text/plain"), 415, "unsupported_media_type"),
    ):
        assert error_of(response, status)["code"] == code
    week["units"][0]["v1"][0]["price"] = "高い"
    assert [each["field"] for each in error_of(client.post(WEEKS, week), 400)["details"]] == ["units.0.v1.0.price"]


def test_a_retry_with_the_same_key_does_nothing_again(world, week):
    client, key = api_client(world.operator), {"HTTP_IDEMPOTENCY_KEY": "one"}
    first, again = client.post(WEEKS, week, **key), client.post(WEEKS, week, **key)
    assert (first.status_code, again.status_code, again.json()) == (201, 201, first.json())
    assert (first.get("Idempotent-Replayed"), again["Idempotent-Replayed"]) == (None, "true")
    other = client.post(WEEKS, week | {"week": "2023-07-15"}, **key)
    assert error_of(other, 409)["code"] == "idempotency_key_reused"
    assert Receipt.objects.count() == 1
    assert client.post(WEEKS, week, HTTP_IDEMPOTENCY_KEY="two").json()["receipt"] != first.json()["receipt"]


def test_a_key_is_one_persons_and_outlives_no_refusal(world, week):
    client, key = api_client(world.operator), {"HTTP_IDEMPOTENCY_KEY": "one"}
    error_of(client.post(WEEKS, week | {"week": "2023-07-01"}, **key), 409)
    assert client.post(WEEKS, week, **key).status_code == 201
    error_of(api_client(world.rival_operator).post(WEEKS, week, **key), 400)


def test_each_person_is_throttled_by_themselves(world, monkeypatch):
    monkeypatch.setattr(UserRateThrottle, "THROTTLE_RATES", {"user": "3/min"})
    client = api_client(world.operator)
    assert [client.get(CONTRACTS).status_code for _try in range(3)] == [200] * 3
    refused = api_client(world.operator).get(CONTRACTS)  # a second token does not help
    assert error_of(refused, 429)["code"] == "throttled"
    assert 0 < int(refused["Retry-After"]) <= 60
    assert api_client(world.clerk).get(CONTRACTS).status_code == 200


def test_a_json_number_is_read_exactly(world, week):
    client, body = api_client(world.operator), json.dumps(week)
    # The nearest float to this is that of 10.1, which would be accepted.
    hidden = client.post(WEEKS, body.replace('"10.10"', "10.1000000000000000001"), content_type="application/json")
    error_of(hidden, 400)
    error_of(client.post(WEEKS, body.replace('"10.10"', "NaN"), content_type="application/json"), 400)
    assert client.post(WEEKS, body.replace('"10.10"', "10.10"), content_type="application/json").status_code == 201
    assert str(Sheet.objects.get().prices.v1[0].price) == "10.10"


def test_a_list_pages(world):
    numbers = {make_contract(world).number for _each in range(3)}
    client = api_client(world.operator)
    first = client.get(CONTRACTS, {"page_size": 2}).json()
    last = client.get(first["next"]).json()
    assert (first["count"], last["next"]) == (3, None)
    assert {row["number"] for row in first["results"] + last["results"]} == numbers


@pytest.mark.slow
def test_the_schema_is_valid_without_a_warning_or_a_float(db, tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema.yaml")
    schema = (tmp_path / "schema.yaml").read_text(encoding="utf-8")
    assert "type: integer" in schema
    assert "type: number" not in schema


def test_the_documentation_loads_from_this_server_alone(page_of, live_server):
    page, elsewhere = page_of(None), []

    def keep_local(route):
        if route.request.url.startswith(f"{live_server.url}/"):
            return route.continue_()
        elsewhere.append(route.request.url)
        return route.abort()

    page.route("**/*", keep_local)
    page.goto("/api/docs/")
    page.locator(".opblock-post .opblock-summary-control").first.click()
    page.get_by_text("Idempotency-Key").first.wait_for()
    assert not elsewhere


def test_the_schema_is_built_once_for_each_format(client, monkeypatch):
    first = client.get("/api/schema/?format=json")
    assert "/api/v1/contracts/" in first.json()["paths"]
    monkeypatch.setattr(SchemaGenerator, "get_schema", lambda *_given, **_named: {"built": "again"})
    again = client.get("/api/schema/?format=json")
    assert (again.content, again["Content-Type"]) == (first.content, "application/vnd.oai.openapi+json")
    assert client.get("/api/schema/?format=json&lang=en").json() == {"built": "again"}
