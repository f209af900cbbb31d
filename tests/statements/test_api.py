import hashlib

import pytest
import time_machine

from billing.settlement.bundle.reading import read_bundle
from billing.settlement.engine import settle
from tests.statements.steps import NOW, load
from tests.support import make_contract


@pytest.fixture
def call(client_of):
    def send(person, path, body=None, status=200, **headers):
        client, path = client_of(person), f"/api/v1/{path}"
        response = (
            client.get(path, headers=headers)
            if body is None
            else client.post(path, body, "application/json", headers=headers)
        )
        assert response.status_code == status, response.content
        return response.json() if response["Content-Type"] == "application/json" else response.content

    with time_machine.travel(NOW):
        yield send


def test_a_month_from_calculation_to_reissue(world, call):
    period = {"contract": load("chugoku-i-one-trip").pk, "period": "2023-07"}
    run = call(world.clerk, "runs/", period, 201)
    assert run["result"]["charges"] == {"base_fee": 100_000_000, "outage_rebate": -1_139_240}
    assert call(world.operator, "runs/")["results"] == []
    assert call(world.clerk, f"runs/{run['id']}/issue/", {}, 409)["error"]["code"] == "same_person"
    issued = [call(world.finance, f"runs/{run['id']}/issue/", {}, 201, idempotency_key="july") for _ in range(2)]
    assert issued[0] == issued[1] and len(issued[0]["documents"]) == 2

    bundle = call(world.operator, f"runs/{run['id']}/bundle/", accept="application/zip")
    assert settle(read_bundle(bundle), "2023-07").charges == run["result"]["charges"]
    (rebate,) = call(world.operator, "statements/?period=2023-07&total_to=2000000")["results"]
    pdf = call(world.operator, f"statements/{rebate['id']}/pdf/", accept="application/pdf")
    assert hashlib.sha256(pdf).hexdigest() == rebate["sha256"]
    assert call(world.operator, f"statements/{rebate['id']}/consent/", {})["standing"] == "agreed"
    call(world.rival_operator, f"statements/{rebate['id']}/pdf/", status=404)

    (statement,) = call(world.operator, "statements/?kind=purchase_statement")["results"]
    assert [line["key"] for line in call(world.operator, f"statements/{statement['id']}/")["lines"]] == ["base_fee"]
    complaint = {"document": statement["id"], "line_key": "total", "reason": "調相運転費がありません"}
    call(world.rival_operator, "objections/", complaint, 400)
    objection = call(world.operator, "objections/", complaint, 201)
    assert (
        call(world.clerk, f"objections/{objection['id']}/answer/", {"accept": True, "text": "訂正します"})["status"]
        == "accepted"
    )
    call(
        world.clerk,
        "agreed-amounts/",
        period | {"description": "調相運転費", "payer": "tso", "amount_yen": 100, "tax": "none"},
        201,
    )
    again = call(world.clerk, "runs/", period, 201)
    consultation = call(world.clerk, "consultations/", {"run": again["id"], "reason": "計上漏れ"}, 201)
    assert call(world.operator, f"consultations/{consultation['id']}/reply/", {"agree": True})["difference_yen"] == 100
    (corrected,) = call(world.finance, f"runs/{again['id']}/issue/", {"reason": "計上漏れ"}, 201)["documents"]
    assert (corrected["replaces"], corrected["total"]) == (statement["id"], statement["total"] + 100)
    assert call(world.operator, "objections/?status=corrected")["count"] == 1


def test_bad_input_is_a_failed_run_and_a_bad_request_is_refused(world, call):
    contract = make_contract(world).pk
    run = call(world.clerk, "runs/", {"contract": contract, "period": "2023-07"}, 201)
    assert run["failed"] and run["result"] is None and "実績電力量" in run["faults"][0]
    assert (
        call(world.clerk, "runs/", {"contract": contract, "period": "2025-07"}, 409)["error"]["code"]
        == "no_such_period"
    )
    call(world.clerk, "runs/", {"contract": contract, "period": "2023-13"}, 400)
    call(world.viewer, "runs/", {"contract": contract, "period": "2023-07"}, 403)
