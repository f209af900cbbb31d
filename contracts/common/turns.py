"""Named locks that long work holds between its transactions. No bid needs one, and a process that dies frees its own.

They only save work from being done twice: what is written is guarded by the database's locks.
"""

import hashlib
import os
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from django.conf import settings
from django.db import Error as DatabaseFailure
from django.db import connection

try:
    import fcntl
except ImportError:  # on Windows, where one process does all the work
    fcntl = None  # type: ignore[assignment]

POLL_SECONDS = 0.02

_holders: dict[int, object] = {}


@contextmanager
def turn(name: str, *, wait: float = 0) -> Iterator[bool]:
    """Hold the turn of that name if it is free within `wait` seconds, and say whether it was."""
    until = time.monotonic() + wait
    while True:
        with _try(name) as held:
            if held or time.monotonic() >= until:
                yield held
                return
        time.sleep(POLL_SECONDS)


def is_taken(name: str) -> bool:
    with turn(name) as held:
        return not held


def _try(name: str) -> AbstractContextManager[bool]:
    number = int.from_bytes(hashlib.sha256(name.encode()).digest()[:7])
    if connection.vendor == "postgresql":
        return _advisory_lock(number)
    return _file_lock(number) if fcntl else _process_lock(number)


@contextmanager
def _process_lock(number: int) -> Iterator[bool]:
    mine = object()
    held = _holders.setdefault(number, mine) is mine
    try:
        yield held
    finally:
        if held:
            del _holders[number]


@contextmanager
def _advisory_lock(number: int) -> Iterator[bool]:
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_lock(%s)", [number])
        [held] = cursor.fetchone()
    try:
        yield held
    finally:
        if held:
            with suppress(DatabaseFailure), connection.cursor() as cursor:  # a lost connection has freed it
                cursor.execute("SELECT pg_advisory_unlock(%s)", [number])


@contextmanager
def _file_lock(number: int) -> Iterator[bool]:
    path = settings.DATA_DIR / "turns" / f"{number:x}"
    path.parent.mkdir(exist_ok=True)
    with path.open("w") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            held = os.path.samestat(path.stat(), os.fstat(file.fileno()))  # not if its last holder has just removed it
        except (BlockingIOError, FileNotFoundError):
            held = False
        try:
            yield held
        finally:
            if held:
                path.unlink(missing_ok=True)
