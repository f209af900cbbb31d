"""What a person has to do, derived from the data so that an item clears itself when the work is done.

An app defines `todos(user, now)` or `events(user, now)` in its `agenda` module, and `portal.wiring` lists them. To-do
items make the home page and the reminders; they and the events make the calendar feed.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import TYPE_CHECKING, TypeVar

from django.urls import reverse
from django.utils import timezone

from contracts.common.containment import INCOMPLETE, contained, named, passed_over
from contracts.common.hooks import Hook
from contracts.common.validators import LAST_DAY
from contracts.terms.text import Message, msg

if TYPE_CHECKING:
    from contracts.parties.models import User

T = TypeVar("T")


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
        day = min(self.due, LAST_DAY)  # a stored date may be 9999-12-31, which has no next day
        return datetime.combine(day + timedelta(days=1), time(), timezone.get_default_timezone())


@dataclass(frozen=True, kw_only=True)
class Event:
    key: str
    title: Message
    url: str
    start: datetime | date
    end: datetime | date | None = None


@Hook
def todo_sources() -> Iterable[Callable[["User", datetime], Iterable[Todo]]]:
    """Each app's `agenda.todos`."""


@Hook
def event_sources() -> Iterable[Callable[["User", datetime], Iterable[Event]]]:
    """Each app's `agenda.events`."""


def _gather(sources: Iterable[Callable[["User", datetime], Iterable[T]]], user: "User", now: datetime) -> list[T]:
    """A source contains the fault of each record itself. Should one get out, the other sources still count."""
    found: list[T] = []
    for source in sources:
        with contained(source.__module__):
            found.extend(source(user, now))
    return found


def todos_for(user: "User", now: datetime) -> list[Todo]:
    """Soonest first. Work that waits on this person with no date, such as an approval, counts as due now."""
    with passed_over() as missing:
        found = _gather(todo_sources(), user, now)
    if missing:
        found.append(Todo(key="incomplete", title=INCOMPLETE, subject=named(missing), url=reverse("home")))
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
    events.update({event.key: event for event in _gather(event_sources(), user, now)})
    return list(events.values())
