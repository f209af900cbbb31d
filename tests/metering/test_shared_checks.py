"""Pages, the API and files refuse the same values, and a bad record stops no list."""

from datetime import UTC, date, datetime

import pytest
import time_machine
from django.urls import reverse

from billing.metering.models import MarketDay, SeriesDay
from billing.metering.selectors.coverage import missing_counts, months_to_submit
from billing.metering.services.series import revise_day
from contracts.common.agenda import todos_for
from contracts.dispatch.models import Activation
from contracts.registry.models import UnitTerms
from contracts.tabular.series import WIDE_HEADERS
from contracts.tabular.writing import to_csv
from contracts.terms.clock import Month
from tests.support import api_client, jst, make_contract, text_of
from tests.uploads.sending import confirm, send

NOW, JULY = jst("2023-08-10 10:00"), Month(2023, 7)
YEARS = "2000年から2099年までの日付にしてください。"


def post_day(world, contract, *, kind="actual", day="2023-07-01", first=1, reason=""):
    days = [{"unit": "G1", "day": day, "kwh": [first] + [0] * 47}]
    body = {"contract": contract.pk, "kind": kind, "reason": reason, "days": days}
    answer = api_client(world.clerk).post("/api/v1/series/", body)
    return answer.status_code, [detail["field"] for detail in answer.json().get("error", {}).get("details", ())]


def revise_url(contract, day="2023-07-01", kind="actual"):
    return reverse("metering:revise", args=[contract.units.get().pk, day, kind])


@pytest.mark.parametrize("day", [date(1999, 12, 31), date(2100, 1, 1)])
def test_no_way_in_takes_a_day_of_an_unknown_year(world, client_of, day):
    contract, clerk = make_contract(world, "winter-supply"), client_of(world.clerk)
    assert post_day(world, contract, day=str(day)) == (400, ["days.0.day"])
    assert clerk.get(revise_url(contract, day)).status_code == 404
    values = send(clerk, contract, "series", to_csv(WIDE_HEADERS, [["G1", day, *[1] * 48]]), kind="actual")
    assert f"日付 {day:%Y/%m/%d}: {YEARS}" in text_of(values)
    prices = send(
        clerk, contract, "jepx", to_csv(["受渡日", "時刻コード", "エリアプライス四国(円/kWh)"], [[day, 1, 7]])
    )
    assert f"2 受渡日 {day:%Y/%m/%d}: {YEARS}" in text_of(prices)
    for preview in (values, prices):
        confirm(clerk, preview, skip_unusable="on")
    assert (SeriesDay.objects.count(), MarketDay.objects.count()) == (0, 0)


def test_no_way_in_takes_pumping_values_where_no_energy_is_settled(world, client_of):
    winter, clerk = make_contract(world, "winter-supply"), client_of(world.clerk)
    assert post_day(world, winter, kind="demand_actual") == (409, ["kind"])
    assert clerk.get(revise_url(winter, kind="demand_actual")).status_code == 404
    assert "kind" in send(clerk, winter, "series", b"x", kind="demand_actual").context["form"].errors
    assert post_day(world, make_contract(world), kind="demand_actual") == (201, [])


@pytest.mark.parametrize("value", ["1000000000.001", "-1000000000.001", "0.0001", "1e99"])
def test_the_api_and_the_form_refuse_the_same_energy_and_reason(world, client_of, value):
    contract, reason = make_contract(world), "あ" * 201
    assert post_day(world, contract, first=value, reason=reason) == (400, ["reason", "days.0.kwh.0"])
    page = client_of(world.clerk).post(revise_url(contract), {"seen": 0, "slot1": value, "reason": reason})
    assert list(page.context["form"].errors) == ["reason", "slot1"]


@pytest.mark.parametrize("day", [date(1950, 1, 1), date(2199, 12, 31)])
def test_a_stored_day_of_an_unknown_year_can_still_be_read(world, client_of, day):
    contract, clerk = make_contract(world), client_of(world.clerk)
    unit = contract.units.get()
    revise_day(actor=world.clerk, unit=unit, kind="actual", day=day, wh=[10**12] * 48, seen=0, reason="", now=NOW)
    page = clerk.get(reverse("metering:day", args=[unit.pk, day]))
    assert (page.context["totals"], page.context["kinds"]) == ([48 * 10**9], [])
    assert clerk.get(reverse("metering:contract", args=[contract.pk]), {"month": Month.of(day)}).status_code == 200
    assert api_client(world.clerk).get("/api/v1/series/").json()["results"][0]["day"] == str(day)


@time_machine.travel(NOW)
@pytest.mark.bad_records
def test_a_contract_with_a_bad_record_hides_no_other_contract(world, client_of):
    bad, good = make_contract(world), make_contract(world)
    UnitTerms.objects.filter(unit__contract=bad).update(valid_until=date.min)
    keys = {todo.key for todo in todos_for(world.clerk, NOW)}
    assert {f"metering:{good.pk}:2023-07", "incomplete"} <= keys
    assert f"metering:{bad.pk}:2023-07" not in keys
    table = client_of(world.clerk).get(reverse("metering:index")).context["table"]
    assert {row[0]["text"]: row[4]["text"] for row in table} == {bad.number: "表示できません", good.number: "62件"}
    with pytest.raises(OverflowError):  # a check before a write must not take it for a complete month
        missing_counts([bad], [JULY], NOW.date())


@time_machine.travel(NOW)
def test_an_endless_activation_counts_only_within_the_provision_period(world, client_of):
    contract = make_contract(world, "winter-supply", end=date(2023, 8, 31))
    span = {"start": jst("2023-07-10 09:00"), "end": datetime(9999, 12, 31, tzinfo=UTC)}
    Activation.objects.create(contract=contract, serial=1, kind="dispatch", status="recorded", **span)
    assert months_to_submit([contract]) == {(contract.pk, JULY), (contract.pk, JULY + 1)}
    assert missing_counts([contract], [JULY], NOW.date()) == {(contract.pk, JULY): 22}
    assert client_of(world.clerk).get(reverse("metering:contract", args=[contract.pk])).status_code == 200
