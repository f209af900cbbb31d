"""What a person has to do, derived from the data so that an item clears itself when the work is done.

An app contributes by defining `todos(user, now)` or `events(user, now)` in its `agenda` module. To-do items
make the home page and the reminders; they and the events make the calendar feed.
"""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import TYPE_CHECKING

from django.utils import timezone

from contracts.common.discovery import app_attributes
from contracts.terms.text import Message, msg

if TYPE_CHECKING:
    from contracts.parties.models import User


@dataclass(frozen=True, kw_only=True)
class Todo:
    key: str  # names this piece of work for good, as "bids:12:2026-04-04"
    title: Message
    url: str  # of the form that does it
    subject: str = ""  # the contract or unit concerned
    due: datetime | date | None = None  # a date means by the end of that day
    reminders: tuple[timedelta, ...] = (timedelta(days=2),)  # how long before it is due

    @property
    def due_at(self) -> datetime | None:
        if self.due is None or isinstance(self.due, datetime):
            return self.due
        return datetime.combine(self.due + timedelta(days=1), time(), timezone.get_default_timezone())


@dataclass(frozen=True, kw_only=True)
class Event:
    key: str
    title: Message
    url: str
    start: datetime | date
    end: datetime | date | None = None


def todos_for(user: "User", now: datetime) -> list[Todo]:
    """Soonest first. Work that waits on this person with no date, such as an approval, counts as due now."""
    found = [todo for source in app_attributes("agenda", "todos") for todo in source(user, now)]
    return sorted(found, key=lambda todo: (todo.due_at or now, todo.key))


def events_for(user: "User", now: datetime) -> list[Event]:
    """An event and a to-do item with one key are one entry."""
    events = {
        todo.key: Event(
            key=todo.key,
            title=msg("%(title)s %(subject)s", title=todo.title, subject=todo.subject),
            url=todo.url,
            start=todo.due,
        )
        for todo in todos_for(user, now)
        if todo.due
    }
    events.update({event.key: event for source in app_attributes("agenda", "events") for event in source(user, now)})
    return list(events.values())
