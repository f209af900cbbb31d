"""Records with extreme values, put straight into the database, stop no page, list or reminder."""

from datetime import UTC, date, datetime

import pytest
from django.urls import reverse

from contracts.activity.models import Notice
from contracts.activity.services.notices import remind
from contracts.common.agenda import events_for, todos_for
from contracts.outages.models import Draft, Outage, Round
from tests.outages.steps import NOW, agree
from tests.support import api_client, jst, text_of

pytestmark = [pytest.mark.bad_records, pytest.mark.usefixtures("clock")]
WARNING = "記録に不備があり"


def plant(contract, start, end, number="OUT-9999", **fields):
    usual = {"planned": True, "status": "recorded", "is_actual": True, "created_at": NOW}
    unit = contract.units.get(code="G2")
    return Outage.objects.create(unit=unit, number=number, start=start, end=end, **usual | fields)


def lists_of(contract):
    return [reverse(name) for name in ("home", "outages:index", "outages:year")] + [
        reverse("outages:contract", args=[contract.pk])
    ]


def test_a_round_due_in_the_year_9999_stops_neither_the_home_page_nor_reminders(world, chugoku, okinawa, client_of):
    bad = Round.objects.create(contract=chugoku, fiscal_year=2023, due_on=date.max)
    good = Round.objects.create(contract=okinawa, fiscal_year=2023, due_on=date(2023, 4, 11))
    for person in (world.operator, world.clerk):
        client = client_of(person)
        assert {client.get(url).status_code for url in lists_of(chugoku)} == {200}
    assert client.get(reverse("outages:settle-round", args=[bad.pk])).status_code == 200
    assert client_of(world.operator).get(reverse("outages:submit-year", args=[chugoku.pk, 2023])).status_code == 200
    assert {f"outage-round:{call.pk}" for call in (bad, good)} <= {todo.key for todo in todos_for(world.operator, NOW)}
    rounds = api_client(world.operator).get("/api/v1/outage-rounds/").json()["results"]
    assert [each["due_on"] for each in rounds] == ["2023-04-11", "9999-12-31"]
    remind(NOW)
    assert Notice.objects.filter(recipient=world.operator, key__startswith=f"remind:outage-round:{good.pk}:").exists()


def test_the_widest_outage_that_a_bundle_can_hold_is_shown_and_priced(world, chugoku, client_of):
    good = agree(world, chugoku)
    wide = plant(chugoku, jst("1950-01-01"), jst("2199-12-31"))
    plant(chugoku, jst("1950-01-01"), None, "OUT-9998", planned=False, available_kw="999999999.999999")
    Draft.objects.create(unit=wide.unit, start=jst("1950-01-01"), end=jst("2199-12-31"))
    client = client_of(world.operator)
    pages = [*lists_of(chugoku), good.get_absolute_url(), wide.get_absolute_url()]
    for url in [*pages, reverse("outages:submit-year", args=[chugoku.pk, 2023])]:
        response = client.get(url)
        assert (response.status_code, WARNING in text_of(response)) == (200, False), url
    assert {f"outage:{good.pk}", f"outage:{wide.pk}"} <= {event.key for event in events_for(world.operator, NOW)}


def test_an_unreadable_outage_is_named_and_the_rest_are_shown(world, chugoku, client_of):
    good = agree(world, chugoku)
    bad = plant(chugoku, jst("2023-05-01"), datetime(9999, 12, 31, 23, tzinfo=UTC))  # in Japan it is the year 10000
    client = client_of(world.operator)
    for url in (reverse("outages:year"), reverse("outages:contract", args=[chugoku.pk])):
        response = client.get(url)
        assert WARNING in text_of(response)
        assert f"outages.Outage {bad.pk}" in text_of(response)
        bars = [bar["url"] for row in response.context["chart"]["rows"] for bar in row.get("bars", ())]
        assert bars == [good.get_absolute_url()]
    assert "outlook" not in response.context  # a sum of money is never shown without one of its parts
    listed = text_of(client.get(reverse("outages:index")))
    assert good.number in listed
    assert "表示できません" in listed
    rows = api_client(world.operator).get("/api/v1/outages/").json()["results"]
    assert {row["id"]: "error" in row for row in rows} == {good.pk: False, bad.pk: True}
    assert f"outage:{good.pk}" in {event.key for event in events_for(world.operator, NOW)}
