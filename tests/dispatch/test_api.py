from tests.dispatch.build import bid, issue, report
from tests.support import api_client


def post(client, path, status=200, **body):
    response = client.post(f"/api/v1/{path}/", body, format="json")
    assert response.status_code == status, response.content
    return response.json() if response.content else None


def test_an_activation_from_issue_to_stop(world, winter):
    clerk, operator = api_client(world.clerk), api_client(world.operator)
    span = {"contract": winter.pk, "kind": "dispatch", "start": "2024-01-15T12:00", "end": "2024-01-15T15:00"}
    assert post(clerk, "activations", 409, **span)["error"]["code"] == "response_time"
    post(operator, "activations", 403, **span)
    row = post(clerk, "activations", 201, **span | {"start": "2024-01-15T13:30"})
    assert (row["start"], row["grounds"], row["awaits_answer"]) == ("2024-01-15T13:30:00+09:00", [], True)
    path = f"activations/{row['id']}"
    assert post(operator, f"{path}/decline", 409, reason="都合")["error"]["code"] == "must_comply"
    assert post(operator, f"{path}/acknowledge")["status"] == "acknowledged"
    assert post(clerk, f"{path}/stop", 409, stopped_from="2024-01-15T14:00", version=1)["error"]["code"] == "stale"
    assert post(clerk, f"{path}/stop", stopped_from="2024-01-15T14:00")["awaits_answer"]
    assert post(clerk, f"{path}/relieve", excused_kw=0, exemption="系統の制約")["exemption"] == "系統の制約"
    recorded = span | {"start": "2024-01-10T12:00", "end": "2024-01-10T15:00"}
    path = f"activations/{post(clerk, 'activations/record', 201, **recorded)['id']}"
    assert clerk.put(f"/api/v1/{path}/", recorded | {"end": "2024-01-10T16:00"}, format="json").status_code == 200
    usage = operator.get("/api/v1/activations/usage/", {"contract": winter.pk}).json()
    assert usage == {"count": 3, "count_limit": 12, "days": "1.7", "day_limit": 6, "warnings": []}
    assert post(clerk, f"{path}/void", reason="誤り")["status"] == "void"
    assert operator.get("/api/v1/activations/", {"status": "void", "contract": winter.pk}).json()["count"] == 1


def test_a_days_trades_come_back_exact_with_their_warnings(world, winter):
    issue(world, winter, kind="market", hours=0.5)
    line = {"slot": 33, "market": "spot", "bid_kwh": 5000, "bid_price": 30.1, "cleared_kwh": "0.1", "price": 41.07}
    answer = post(api_client(world.operator), "trades", contract=winter.pk, day="2024-01-16", trades=[line])
    assert (answer["trades"][0]["price"], len(answer["warnings"])) == ("41.070000", 1)
    post(api_client(world.operator, "dispatch:read"), "trades", 403, contract=winter.pk, day="2024-01-16", trades=[])


def test_starts_and_overpower_runs_are_written_corrected_and_removed(world, thermal):
    clerk, unit = api_client(world.clerk), thermal.units.get(code="G1").pk
    bodies = {
        "starts": {"unit": unit, "planned": False, "started_at": "2024-01-10T06:00", "stopped_at": "2024-01-09T22:00"},
        "overpower": {"unit": unit, "start": "2024-01-10T06:00", "end": "2024-01-10T08:00"},
    }
    for name, body in bodies.items():
        path = f"{name}/{post(clerk, name, 201, **body)['id']}"
        assert post(clerk, name, 409, **body)["error"]["code"] == "duplicate"
        other = body | {"unit": thermal.units.get(code="G2").pk, "version": 1}
        assert clerk.put(f"/api/v1/{path}/", other, format="json").json()["unit_code"] == "G2"
        listed = [
            clerk.get(f"/api/v1/{name}/", {"first_day": day}).json()["count"] for day in ("2024-01-10", "2024-01-11")
        ]
        assert listed == [1, 0]
        post(clerk, f"{path}/remove", 204, reason="誤り")
        assert clerk.get(f"/api/v1/{path}/").status_code == 404


def test_another_company_sees_and_changes_nothing(world, winter):
    row = issue(world, winter)
    report(world, winter, bid(33))
    rival = api_client(world.rival_operator)
    assert [rival.get(f"/api/v1/{name}/").json()["count"] for name in ("activations", "trades")] == [0, 0]
    assert rival.get("/api/v1/activations/usage/", {"contract": winter.pk}).status_code == 404
    post(rival, f"activations/{row.pk}/acknowledge", 404)
    post(rival, "trades", 400, contract=winter.pk, day="2024-01-16", trades=[])
