"""The queue for SQLite's one write lock: urgent writers first, and otherwise in order of arrival.

SQLite's own waiting is a poll that slows down, so that the newest writer is the likeliest to win. Here the threads of a
process stand in line and only the first of them polls. Other processes learn that an urgent writer is waiting from a
shared lock on a file beside the database, which the system releases if its holder dies.
"""

import itertools
import os
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar

from django.db import OperationalError

try:
    import fcntl
except ImportError:  # on Windows, where one process does all the work
    fcntl = None  # type: ignore[assignment]

T = TypeVar("T")
POLL = 0.002
# Milliseconds for which SQLite polls by itself for a bid: each poll in Python takes the interpreter from the bid in front.
URGENT_TRY = 8

_changed = threading.Condition()
_line: list[tuple[bool, float, int]] = []
_tickets = itertools.count()


class LockUnavailable(OperationalError):
    """A writer waited for a lock as long as it may."""


@contextmanager
def _flag(database: Any, mode: int) -> Iterator[None]:
    descriptor = os.open(f"{database.settings_dict['NAME']}-urgent", os.O_RDONLY | os.O_CREAT, 0o644)
    try:
        fcntl.flock(descriptor, mode)
        yield
    finally:
        fcntl.flock(descriptor, fcntl.LOCK_UN)  # a forked child may share the descriptor
        os.close(descriptor)


def urgent_writer_waits(database: Any) -> bool:
    """In any process."""
    if not fcntl:
        with _changed:
            return any(not ordinary for ordinary, _since, _ticket in _line)
    try:
        with _flag(database, fcntl.LOCK_EX | fcntl.LOCK_NB):
            return False
    except BlockingIOError:
        return True


@contextmanager
def _in_line(place: tuple[bool, float, int]) -> Iterator[None]:
    with _changed:
        _line.append(place)
    try:
        yield
    finally:
        with _changed:
            _line.remove(place)
            _changed.notify_all()


def in_turn(database: Any, write: Callable[[], T], *, urgent: bool, since: float, until: float) -> T:
    """Run a statement that takes the write lock. `since` orders the line, and `until` is on the monotonic clock."""
    raw, place = database.connection, (not urgent, since, next(_tickets))
    usual = database.settings_dict["OPTIONS"].get("timeout", 5)
    raw.execute(f"PRAGMA busy_timeout = {URGENT_TRY if urgent else 0}")
    try:
        with _in_line(place), _flag(database, fcntl.LOCK_SH) if urgent and fcntl else nullcontext():
            while True:
                with _changed:
                    first = _changed.wait_for(lambda: min(_line) == place, until - time.monotonic())
                if first and (urgent or not urgent_writer_waits(database)):
                    try:
                        return write()
                    except OperationalError as error:
                        if getattr(error.__cause__, "sqlite_errorcode", 0) & 0xFF != sqlite3.SQLITE_BUSY:
                            raise
                if time.monotonic() >= until:
                    raise LockUnavailable("database is locked")
                time.sleep(POLL)
    finally:
        raw.execute(f"PRAGMA busy_timeout = {round(usual * 1000)}")
