"""A record with an absurd value, planted straight into the database, stops no page, feed or scheduled job."""

from datetime import UTC, date, datetime, timedelta

import icalendar
import pytest
import time_machine
from django.core import mail
from django.core.files.base import ContentFile
from django.urls import reverse

from contracts.activity.models import Notice
from contracts.activity.services import notices
from contracts.common import agenda
from contracts.outages.models import Round
from contracts.parties.services.people import replace_feed
from contracts.registry.models import ChangeRequest, Contract, Demand
from contracts.registry.services.daily import advance_all
from contracts.terms.text import msg
from contracts.uploads.models import Upload
from contracts.uploads.services import uploads
from tests.support import api_client, jst, make_contract

pytestmark = pytest.mark.bad_records

NOW = jst("2023-07-03 15:00")  # within a day of the weekly prices' deadline
DEADLINE = jst("2023-07-04 14:00")
ABSURD = [date.max, date(2199, 12, 31), date(1950, 1, 1), date.min]
INCOMPLETE = "表示できない項目があります"


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(NOW):
        yield


def feed_of(client, person):
    response = client.get(reverse("activity:feed", args=[replace_feed(actor=person)]))
    assert response.status_code == 200
    return icalendar.Calendar.from_ical(response.content).events


def reminded():
    return {notice.recipient for notice in Notice.objects.filter(key__startswith="remind:bids")}


@pytest.mark.parametrize("day", ABSURD, ids=str)
def test_an_outage_round_with_an_absurd_due_date(world, client, client_of, day):
    contract = make_contract(world)
    make_contract(world, provider=world.rival)
    Round.objects.create(contract=contract, fiscal_year=2023, due_on=day)

    home = client_of(world.operator).get(reverse("home"))
    assert home.status_code == 200 and "2023年度の停止計画を提出する" in home.text and INCOMPLETE not in home.text
    assert {DEADLINE, day} <= {event.start for event in feed_of(client, world.operator)}
    notices.remind(NOW)
    assert reminded() == {world.operator, world.rival_operator}


@pytest.mark.parametrize("day", ABSURD, ids=str)
def test_contracts_requests_and_demands_with_absurd_dates(world, client, client_of, day):
    odd = [make_contract(world, start=day, end=day, status=status) for status in ("draft", "in_force")]
    good = make_contract(world)
    over = make_contract(world, "chugoku-i-frequency", start=date(2022, 4, 1), end=date(2023, 3, 31))
    asked = {"side": "provider", "requested_by": world.operator, "requested_at": NOW, "reason": "改造"}
    changes = [
        ChangeRequest.objects.create(contract=good, number=number, kind="amendment", effective_on=when, **asked)
        for number, when in enumerate([day, date(2023, 7, 4)], 1)
    ]
    demand = Demand.objects.create(contract=good, side="provider", breach="未払", served_on=day, cure_by=day)

    browser, api = client_of(world.clerk), api_client(world.clerk)
    assert reverse("registry:request", args=[changes[1].pk]) in browser.get(reverse("home")).text
    lists = [reverse(name) for name in ("registry:contracts", "registry:requests", "activity:log")]
    pages = [record.get_absolute_url() for record in (*odd, good, *changes, demand)]
    pages += [reverse("registry:provider", args=[world.provider.pk])]
    pages += [reverse("registry:appendix", args=[contract.pk]) for contract in odd]
    for url in (*lists, *(f"{url}?export=xlsx" for url in lists), *pages):
        assert browser.get(url).status_code == 200, url
    for name, count in {"contracts": 4, "units": 4, "change-requests": 2}.items():
        assert len(api.get(f"/api/v1/{name}/").json()["results"]) == count
    assert good.end in [event.start for event in feed_of(client, world.clerk)]

    notices.remind(NOW)
    assert Notice.objects.filter(recipient=world.clerk, key__startswith=f"remind:registry:request:{changes[1].pk}:")
    advance_all(now=NOW)
    assert Contract.objects.get(pk=over.pk).status == "ended"


def test_a_contract_that_cannot_be_read_holds_up_no_other(world, client_of):
    broken = make_contract(world, number="A-1")
    Contract.objects.filter(pk=broken.pk).update(form_id="no-such-form")
    over = make_contract(world, "chugoku-i-frequency", number="B-1", start=date(2022, 4, 1), end=date(2023, 3, 31))
    draft = make_contract(world, number="C-1", status="draft")
    advance_all(now=NOW)
    assert Contract.objects.get(pk=over.pk).status == "ended"
    keys = {todo.key for todo in agenda.todos_for(world.clerk, NOW)}
    assert {"incomplete", f"registry:contract:{draft.pk}:{draft.end}"} <= keys


def test_a_reminder_that_cannot_be_made_costs_only_itself(world, monkeypatch):
    def todos(user, now):
        yield agenda.Todo(key="a", title=msg("%(x)s", x=object()), url="/", due=DEADLINE)
        yield agenda.Todo(key="b", title=msg("用事"), url="/", due=DEADLINE, reminders=("soon",))
        yield agenda.Todo(key="bids", title=msg("用事"), url="/", due=DEADLINE)
        if user == world.admin:  # a time with no zone cannot be sorted among the others
            yield agenda.Todo(key="c", title=msg("用事"), url="/", due=DEADLINE.replace(tzinfo=None))

    monkeypatch.setattr(agenda.todo_sources, "function", lambda: [todos])
    notices.remind(NOW)
    assert reminded() >= {world.clerk, world.operator, world.viewer}


def test_the_feed_says_so_when_it_leaves_an_event_out(world, client, monkeypatch):
    def events(user, now):
        yield agenda.Event(key="bad", title=msg("用事"), url="/", start=jst("0001-01-01 00:00"))
        yield agenda.Event(key="good", title=msg("用事"), url="/", start=DEADLINE)

    monkeypatch.setattr(agenda.event_sources, "function", lambda: [events])
    good, warning = feed_of(client, world.viewer)
    assert good.start == datetime(2023, 7, 4, 5, tzinfo=UTC)
    assert warning.start == date(2023, 7, 3) and INCOMPLETE in warning["summary"]


def test_a_notice_that_cannot_be_mailed_holds_up_no_other(world):
    waiting = {"recipient": world.clerk, "url": "/", "created_at": NOW, "mail_due_at": NOW}
    bad = Notice.objects.create(key="bad", message={}, **waiting)
    Notice.objects.create(key="good", message=msg("用事").to_json(), **waiting)
    notices.send_due_mail(NOW)
    bad.refresh_from_db()
    assert [each.subject for each in mail.outbox] == ["[Chosei] 用事"]
    assert bad.mail_error and bad.mail_due_at > NOW


def test_an_upload_that_cannot_be_deleted_holds_up_no_other(world, monkeypatch):
    def delete(upload, sound=Upload.delete):
        sound(upload)
        if upload.filename == "bad.csv":
            raise ValueError

    for name, days in {"old.csv": 10, "bad.csv": 9, "late.csv": 8, "new.csv": 1}.items():
        given = {"contract": None, "importer": "holidays", "file": ContentFile(b"x", name), "options": {}}
        upload, content = uploads.draft(actor=world.clerk, now=NOW - timedelta(days=days), **given)
        uploads.receive(upload=upload, content=content)
    monkeypatch.setattr(Upload, "delete", delete)
    uploads.discard_abandoned(now=NOW)
    assert {upload.filename for upload in Upload.objects.all()} == {"bad.csv", "new.csv"}
