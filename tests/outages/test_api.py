import pytest

from contracts.outages.models import Outage
from tests.outages.steps import LATER, spans, submit
from tests.support import api_client

pytestmark = pytest.mark.usefixtures("clock")
OCTOBER = {"start": "2023-10-02T00:00+09:00", "end": "2023-10-07T00:00+09:00"}


def post(client, path, body=None, status=200, **more):
    response = client.post(f"/api/v1/{path}/", body or {}, **more)
    assert response.status_code == status, response.content
    return response.json()


def test_a_plan_from_check_to_decision(world, chugoku):
    operator, clerk = api_client(world.operator), api_client(world.clerk)
    plan = {"unit": chugoku.units.first().pk, "start": "2023-09-01T00:00", "end": "2023-10-24T00:00", "reason": "点検"}
    checked = post(operator, "outages/check", plan)
    assert (checked["conflicts"][0]["code"], checked["estimate"]["total_yen"]) == ("high_load", 11_392_405)
    assert checked["suggestions"][0]["start"] == "2023-10-01T00:00:00+09:00"
    assert post(operator, "outages", plan, 409)["error"]["details"][0]["field"] == "high_load_reason"

    plan["high_load_reason"] = "検査期限"
    outage, again = (post(operator, "outages", plan, 201, headers={"Idempotency-Key": "a"}) for _ in range(2))
    assert (outage, Outage.objects.count()) == (again, 1)
    proposal = f"outage-proposals/{outage['open_proposal']}"
    assert clerk.get(f"/api/v1/{proposal}/assessment/").json()["estimate"]["days_left"] == "-3.00"
    post(operator, f"{proposal}/approve", {"high_load_consent": True}, 403)
    post(api_client(world.clerk, "outages:read"), f"{proposal}/approve", {"high_load_consent": True}, 403)
    assert post(clerk, f"{proposal}/approve", {}, 409)["error"]["code"] == "high_load"
    counter = post(clerk, f"outages/{outage['id']}/propose", OCTOBER | {"reason": "短く"}, 201)
    assert post(clerk, f"{proposal}/reject", {"reason": "不可"}, 409)["error"]["code"] == "already_decided"
    assert post(operator, f"outage-proposals/{counter['id']}/approve")["status"] == "agreed"
    cancellation = post(operator, f"outages/{outage['id']}/cancel", {"reason": "中止"}, 201)
    post(operator, f"outage-proposals/{cancellation['id']}/withdraw")
    assert spans(chugoku) == [("10-02 00:00", "10-07 00:00")]


def test_a_forced_outage_its_relief_and_its_correction(world, okinawa, clock):
    clock.move_to(LATER)
    operator, clerk = api_client(world.operator), api_client(world.clerk)
    report = {"unit": okinawa.units.get().pk, "start": "2023-07-10T09:00Z", "reason": "事故"}
    path = f"outages/{post(operator, 'outages/forced', report, 201)['id']}"
    assert operator.get("/api/v1/outages/", {"state": "ongoing", "kind": "forced"}).json()["count"] == 1
    post(operator, f"{path}/recovery", {"end": "2023-07-12T06:00", "version": 9}, 409)
    post(operator, f"{path}/recovery", {"end": "2023-07-12T06:00"})
    relief = post(
        operator, f"{path}/relief", {"kind": "partial", "start": "2023-07-11T00:00", "kw": "0.1", "reason": "一部"}, 201
    )
    assert post(clerk, f"outage-reliefs/{relief['id']}/accept")["kw"] == "0.100000"
    correction = {"start": "2023-07-10T17:00", "end": "2023-07-11T06:00", "planned": False, "reason": "記録"}
    post(operator, f"outage-proposals/{post(clerk, f'{path}/correct', correction, 201)['id']}/approve")
    assert spans(okinawa) == [("07-10 17:00", "07-11 00:00"), ("07-11 00:00", "07-11 06:00")]


def test_a_round_through_drafts(world, chugoku):
    operator, clerk = api_client(world.operator), api_client(world.clerk)
    call = post(clerk, "outage-rounds", {"contract": chugoku.pk, "fiscal_year": 2023, "due_on": "2023-04-28"}, 201)
    first, _second = (
        post(operator, "outage-drafts", OCTOBER | {"unit": unit.pk, "reason": "点検"}, 201)
        for unit in chugoku.units.all()
    )
    assert clerk.get("/api/v1/outage-drafts/").json()["count"] == 0
    assert operator.delete(f"/api/v1/outage-drafts/{first['id']}/").status_code == 204
    assert post(operator, f"outage-rounds/{call['id']}/submit")["submitted_at"]
    post(clerk, f"outage-rounds/{call['id']}/settle", {}, 409)
    assert clerk.get("/api/v1/outage-proposals/", {"status": "open", "contract": chugoku.pk}).json()["count"] == 1


def test_another_company_and_bad_values(world, chugoku):
    outage, rival = submit(world, chugoku), api_client(world.rival_operator)
    assert rival.get("/api/v1/outages/").json()["count"] == 0
    post(rival, f"outages/{outage.pk}/cancel", {"reason": "x"}, 404)
    plan = OCTOBER | {"unit": outage.unit_id, "reason": "点検"}
    for path in ("outages", "outages/check", "outages/forced", "outage-drafts"):
        assert post(rival, path, plan, 400)["error"]["details"][0]["field"] == "unit"
    for bad in ({"end": "9999-12-31T23:59Z"}, {"start": "0001-01-01T00:00+14:00"}, {"available_kw": "-1"}):
        post(api_client(world.operator), "outages", plan | bad, 400)
