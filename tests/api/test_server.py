"""Schemathesis and the manual's example, against the test server.

CHOSEI_FUZZ="seed examples" searches elsewhere, or for longer.
"""

import hashlib
import json
import os
import random
import subprocess
import sys
from collections import Counter

import hypothesis
import pytest
import requests
import schemathesis
from django.core.cache import cache
from django.urls import resolve
from schemathesis import GenerationMode, checks
from schemathesis.errors import FailureGroup

from billing.statements.models import Document
from contracts.bids.models import Receipt
from contracts.parties.services.people import create_token
from tests import routes
from tests.scene import NOW
from tests.support import ROOT, api_client, make_user

SEED, EXAMPLES = map(int, os.environ.get("CHOSEI_FUZZ", "1 3").split())
CHECKS = [
    checks.not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]
# Submitting a draft removes it. tests/portal/test_routes.py reaches this with the draft in place.
REMOVED_EARLIER = {"DELETE /api/v1/outage-drafts/{id}/"}


def cases_of(operation, mode):
    found = []

    @hypothesis.seed(SEED)
    @hypothesis.settings(
        max_examples=EXAMPLES,
        database=None,
        deadline=None,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(operation.as_strategy(generation_mode=mode))
    def collect(case):
        found.append(case)

    try:
        collect()
    except (hypothesis.errors.Unsatisfiable, schemathesis.core.control.SkipTest):
        assert mode == GenerationMode.NEGATIVE  # a route without parameters has no wrong ones
    return found


def variants(scene, operation, route):
    """Generated requests with real ids in place of made-up ones, and the table's own with one value swapped.

    The table's own comes last, since it may decide the record that the others try.
    """
    sound, place = scene.resolve(route.data), "query" if operation.method.upper() == "GET" else "body"
    ids = {name: sound[name] for name, value in route.data.items() if value != sound[name]}
    usual = {"path_parameters": {"id": scene.resolve(route.args)}} if route.args else {}
    if place == "body" and operation.body:
        usual["media_type"] = operation.body[0].media_type
    if "file" in sound:
        sound["file"] = sound["file"].encode()
    for mode in GenerationMode:
        for number, case in enumerate(cases_of(operation, mode)):
            made = getattr(case, place)
            if not isinstance(made, dict) or not made:
                case.path_parameters = usual.get("path_parameters", {}) if number % 2 else case.path_parameters
                yield case
                continue
            yield operation.Case(**usual, **{place: made | ids}, headers=dict(case.headers))
            name = sorted(made)[number % len(made)]
            yield operation.Case(**usual, **{place: sound | {name: made[name]}})
    yield operation.Case(**usual, **({place: sound} if place == "query" or operation.body else {}))


def no_float(text):
    raise AssertionError(f"{text} is a float")


@pytest.mark.django_db(transaction=True)
def test_schemathesis_finds_no_server_error_and_no_mismatch(scene, live_server):
    sessions = {}
    for key in ("provider operator", "rival operator", "tso clerk"):
        person = make_user(scene.people[key].company, key.replace(" ", "_"), key.split()[1], "finance")
        sessions[key] = session = requests.Session()
        session.trust_env = False
        session.headers["Authorization"] = api_client(person)._credentials["HTTP_AUTHORIZATION"]
    schema = schemathesis.openapi.from_dict(session.get(f"{live_server.url}/api/schema/?format=json").json())
    table = {(route.name, route.methods[0]): route for route in reversed(routes.API)}  # the first of each
    operations = [each.ok() for each in schema.get_all_operations()]
    random.Random(SEED).shuffle(operations)  # which of approving, rejecting and withdrawing gets the open request
    operations.sort(key=lambda each: ("get", "put", "post", "delete").index(each.method))
    faults, reached, succeeded = {}, Counter(), set()
    for operation in operations:
        route = table[resolve(operation.path.format(id=1)).view_name, operation.method.upper()]
        cache.clear()  # the throttle
        entitled = [each for key, each in sessions.items() if route.is_open_to(scene, key, "finance")]
        *generated, sound = variants(scene, operation, route)
        for number, case in enumerate([*generated, sound]):
            for session in sessions.values() if case is sound else [entitled[number % len(entitled)]]:
                case.headers["Authorization"] = session.headers["Authorization"]  # in place of a generated one
                response = case.call(base_url=live_server.url, session=session, allow_redirects=False, timeout=300)
                reached[operation.label] += response.status_code < 300 or response.status_code == 409
                succeeded |= {operation.label} if response.status_code < 300 else set()
                try:
                    case.validate_response(response, checks=CHECKS)
                    if response.headers.get("content-type") == ["application/json"]:
                        json.loads(response.content, parse_float=no_float)
                except (FailureGroup, AssertionError) as failure:
                    said = [str(each)[:300] for each in getattr(failure, "exceptions", [failure])]
                    faults.setdefault(operation.label, f"{said} {case.query!r} {case.body!r:.600}")
    assert not faults, "\n".join(f"{label}: {fault}" for label, fault in faults.items())
    assert {label for label, count in reached.items() if not count} <= REMOVED_EARLIER
    assert {each.label for each in operations if each.method == "get"} <= succeeded
    # The control: these checks do notice an answer of the wrong shape.
    listed = schema["/api/v1/contracts/"]["GET"].Case().call(base_url=live_server.url, session=session)
    with pytest.raises(FailureGroup):
        schema["/api/v1/units/"]["GET"].Case().validate_response(listed, checks=CHECKS)


@pytest.mark.django_db(transaction=True)
def test_the_manuals_example_registers_a_week_and_saves_a_statement(scene, live_server, tmp_path):
    operator, contract = scene.people["provider operator"], scene.records["contract"]
    scopes = ["contracts:read", "prices:read", "prices:write", "statements:read"]

    def run(token):
        command = [
            sys.executable,
            "-S",
            ROOT / "docs/examples/prices_and_statement.py",
            live_server.url,
            contract.number,
        ]
        env = {"CHOSEI_TOKEN": token, "PYTHONUTF8": "1"}
        return subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=300)

    done = run(create_token(actor=operator, name="例", scopes=scopes, days=1, now=NOW))
    assert done.returncode == 0, done.stderr
    receipt = Receipt.objects.get(actor=operator)
    assert (str(receipt.week), receipt.unit_count) == ("2026-12-19", 4)
    assert receipt.number in done.stdout
    statement = Document.objects.get(contract=contract, period="2026-10", kind="purchase_statement")
    assert hashlib.sha256((tmp_path / f"statement-{statement.pk}.pdf").read_bytes()).hexdigest() == statement.sha256
    assert run("wrong").stderr.startswith("authentication_failed: ")
