"""A person's deadlines and outages as an iCalendar feed, at an address that only they know."""

from datetime import UTC, date, datetime

import icalendar
from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.utils import translation

from contracts.common.agenda import events_for
from contracts.common.http import Request
from contracts.parties.models import User
from contracts.parties.selectors import digest_of


def _universal(when: date) -> date:
    return when.astimezone(UTC) if isinstance(when, datetime) else when


@login_not_required
def feed(request: Request, secret: str) -> HttpResponse:
    person = get_object_or_404(User, feed_digest=digest_of(secret), is_active=True)
    calendar = icalendar.Calendar()
    for name, value in {"prodid": "-//Chosei//JA", "version": "2.0", "x-wr-calname": "Chosei"}.items():
        calendar.add(name, value)
    with translation.override(person.language):
        for event in events_for(person, request.now):
            entry = icalendar.Event()
            entry.add("uid", f"{event.key}@{settings.ALLOWED_HOSTS[-1]}")
            entry.add("dtstamp", _universal(request.now))
            entry.add("summary", str(event.title))
            entry.add("url", settings.CHOSEI_URL + event.url)
            entry.add("dtstart", _universal(event.start))
            if event.end:
                entry.add("dtend", _universal(event.end))
            calendar.add_component(entry)
    return HttpResponse(
        calendar.to_ical(), content_type="text/calendar; charset=utf-8", headers={"Cache-Control": "private, no-store"}
    )
