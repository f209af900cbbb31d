from datetime import date

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from contracts.dispatch import agenda, urls
from contracts.dispatch.models import Overpower, Start
from contracts.dispatch.selectors import trades_for
from contracts.dispatch.services import reports, starts
from contracts.terms.clock import Month
from tests.dispatch.build import NOW, TUESDAY, bid, issue, past, report, span
from tests.support import jst, make_contract, submit, text_of

OPERATORS = {"acknowledge", "confirm-decision", "decline", "choose-day", "trade-day", "submit-report"}
EVERYONES = {
    "index",
    "contract",
    "starts",
    "start",
    "overpower",
    "overpower-run",
    "activations",
    "activation",
    "trades",
    "reports",
    "report",
}


@pytest.fixture
def routes(world, winter, thermal):
    """Every route of the app, on records that exist."""
    by = {"actor": world.clerk, "unit": thermal.units.get(code="G1"), "now": NOW}
    start = starts.record(**by, model=Start, planned=False, started_at=NOW, stopped_at=NOW)
    run = starts.record(**by, model=Overpower, **span("2024-01-10 10:00", 1))
    activation = issue(world, winter, kind="market")
    report(world, winter, bid(33, 100, 40))
    later = jst("2024-03-01 10:00")
    sent = reports.submit(
        actor=world.operator, contract=winter, kind="refund", month=Month(2024, 2), total=0, now=later
    )
    found = {}
    for pattern in urls.urlpatterns:
        path = str(pattern.pattern)
        record = next(
            (row for word, row in (("starts", start), ("overpower", run), ("reports", sent)) if word in path),
            activation,
        )
        contract = thermal if record in (start, run) else winter
        values = {"contract_pk": contract.pk, "pk": record.pk, "day": TUESDAY, "kind": "refund", "month": "2024-02"}
        found[pattern.name] = reverse(
            f"dispatch:{pattern.name}", kwargs={name: values[name] for name in pattern.pattern.converters}
        )
    return found


@pytest.mark.parametrize("person", ["clerk", "operator", "viewer", "provider_finance"])
def test_everyone_in_a_party_reads_and_only_its_role_opens_a_form(world, routes, client_of, person):
    client = client_of(getattr(world, person))
    for name, url in routes.items():
        allowed = name in EVERYONES or person == ("operator" if name in OPERATORS else "clerk")
        assert client.get(url, follow=True).status_code == (200 if allowed else 403), name


@pytest.mark.parametrize("person", ["rival_operator", "other_clerk"])
def test_another_company_finds_nothing(world, routes, winter, client_of, person):
    client = client_of(getattr(world, person))
    assert winter.number not in text_of(client.get(routes.pop("index")))
    for name, url in routes.items():
        assert client.get(url, {"export": "csv"}).status_code == 404, name
        assert client.post(url).status_code in (404, 405), name


def test_the_index_has_the_forms_that_keep_such_records(world, client_of):
    standalone = make_contract(world, "okinawa-i-gf", terms={"standalone": True})
    plain = make_contract(world, "okinawa-i-gf")
    client = client_of(world.clerk)
    assert list(client.get(reverse("dispatch:index")).context["page"]) == [standalone]
    assert "電源Ⅱ契約で精算" in text_of(client.get(reverse("dispatch:contract", args=[plain.pk])))
    assert client.get(reverse("dispatch:starts", args=[plain.pk])).status_code == 404


def test_a_correction_opens_with_what_is_stored_and_may_cross_midnight(world, winter, client_of):
    row = past(world, winter, "2024-01-10 23:00", kind="market", stopped_from=jst("2024-01-11 00:30"), excused_kw=1000)
    url, client = reverse("dispatch:correct-activation", args=[row.pk]), client_of(world.clerk)
    initial = client.get(url).context["form"].initial
    assert (initial["start"], initial["end"], initial["stopped_from"], initial["excused_kw"]) == (46, 52, 49, "1000")
    submit(client, url, initial | {"stopped_from": "", "excused_kw": "２,０００"})
    row.refresh_from_db()
    assert (row.until, row.excused_kw) == (jst("2024-01-11 02:00"), 2000)


def test_the_grid_has_a_line_for_every_stored_trade_and_takes_no_blank_for_zero(world, winter, client_of):
    report(world, winter, bid(2, 10, 40), bid(2, 20, 41))
    url, client = reverse("dispatch:trade-day", args=[winter.pk, TUESDAY]), client_of(world.operator)
    form = client.get(url).context["form"]
    assert form.lines[:3] == [(2, 0), (2, 1), (19, 0)]
    data = {field.name: "" if field.value() is None else field.value() for field in form}
    refused = submit(client, url, data | {"spot-19-0-bid_kwh": "5,000"})
    assert list(refused.context["form"].errors) == ["spot-19-0-cleared_kwh"]
    submit(client, url, data | {"spot-19-0-bid_kwh": "5,000", "spot-19-0-cleared_kwh": "０"})
    assert [(each.slot, each.cleared_kwh) for each in trades_for(winter)] == [(2, 10), (2, 20), (19, 0)]
    assert "他の人が内容を変更" in text_of(submit(client, url, data))
    assert client.get(url.replace("01-16", "02-30")).status_code == 404


def test_lists_and_the_agenda_ask_no_more_of_the_database_as_records_grow(world, winter, client_of):
    client = client_of(world.operator)

    def queries():
        with CaptureQueriesContext(connection) as captured:
            client.get(reverse("dispatch:index"))
            for name in ("activations", "trades", "reports"):
                client.get(reverse(f"dispatch:{name}", args=[winter.pk]))
            list(agenda.todos(world.operator, NOW))
        return len(captured)

    def add(day):
        past(world, winter, f"2024-01-{day} 10:00", kind="market")
        report(world, winter, bid(21, day=date(2024, 1, day)), day=date(2024, 1, day))
        issue(world, make_contract(world, "winter-supply"))

    add(10)
    queries()
    few = queries()
    add(11)
    add(12)
    assert queries() == few
