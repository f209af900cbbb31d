"""A person's deadlines and outages as an iCalendar feed."""

from datetime import UTC, date, datetime

import icalendar
from django.conf import settings
from django.urls import reverse
from django.utils import translation

from contracts.common.agenda import Event, events_for
from contracts.common.containment import INCOMPLETE, contained, passed_over
from contracts.parties.models import User
from contracts.terms.clock import day_of


def _universal(when: date) -> date:
    return when.astimezone(UTC) if isinstance(when, datetime) else when


def _component(event: Event, now: datetime) -> icalendar.Event:
    component = icalendar.Event()
    component.add("uid", f"{event.key}@{settings.ALLOWED_HOSTS[-1]}")
    component.add("dtstamp", _universal(now))
    component.add("summary", str(event.title))
    component.add("url", settings.CHOSEI_URL + event.url)
    component.add("dtstart", _universal(event.start))
    if event.end:
        component.add("dtend", _universal(event.end))
    return component


def calendar_feed(person: User, now: datetime) -> bytes:
    """The feed, in the person's language. If an event cannot be written, an entry on today's date says so."""
    calendar = icalendar.Calendar()
    for name, value in {"prodid": "-//Chosei//JA", "version": "2.0", "x-wr-calname": "Chosei"}.items():
        calendar.add(name, value)
    with translation.override(person.language), passed_over() as missing:
        for event in events_for(person, now):
            with contained(event.key):
                calendar.add_component(_component(event, now))
        if missing:
            warning = Event(key="incomplete", title=INCOMPLETE, url=reverse("home"), start=day_of(now))
            calendar.add_component(_component(warning, now))
    return calendar.to_ical()
