"""Who goes first at the database's locks: a bid is `urgent`, and a long transaction `gives_way` to it."""

import functools
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

from django.db import DEFAULT_DB_ALIAS, OperationalError, connections, transaction

from contracts.common.write_queue import LockUnavailable, in_turn, urgent_writer_waits

P = ParamSpec("P")
T = TypeVar("T")
logger = logging.getLogger(__name__)

MOMENT = 0.1  # seconds between looks for a waiting bid; one that is seen twice running is let through
GIVES_WAY_FOR = 60  # seconds, after which a transaction keeps its locks, so that a trickle of bids cannot starve it

_URGENT_MARK = 0x43686F73  # on PostgreSQL, every urgent transaction shares this advisory lock
_BLOCKS_URGENT = """
    WITH RECURSIVE waited_for(pid) AS (
        SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND objid = %s
        UNION SELECT unnest(pg_blocking_pids(pid)) FROM waited_for
    ) SELECT 1 FROM waited_for WHERE pid = %s
"""


@dataclass(frozen=True)
class _Urgency:
    since: float
    until: float


_urgency: ContextVar[_Urgency | None] = ContextVar("urgency", default=None)


@contextmanager
def urgent(*, since: float, patience: float) -> Iterator[None]:
    """Put this thread's writes before all others, and among the urgent in the order of `since`, a timestamp.

    A lock that cannot be had within `patience` seconds raises `LockUnavailable`.
    """
    token = _urgency.set(_Urgency(since, time.monotonic() + patience))
    try:
        yield
    finally:
        _urgency.reset(token)


def is_urgent() -> bool:
    return _urgency.get() is not None


def _queue_on_sqlite(execute: Callable[..., Any], sql: str, params: Any, many: bool, context: Any) -> Any:
    database, urgency = context["connection"], _urgency.get()
    writes = sql.startswith(("BEGIN IMMEDIATE", "INSERT", "UPDATE", "DELETE"))
    if many or not writes or database.connection.in_transaction:
        return execute(sql, params, many, context)
    turn = urgency or _Urgency(time.time(), time.monotonic() + database.settings_dict["OPTIONS"].get("timeout", 5))
    write = functools.partial(execute, sql, params, many, context)
    return in_turn(database, write, urgent=bool(urgency), since=turn.since, until=turn.until)


def _mark_on_postgresql(execute: Callable[..., Any], sql: str, params: Any, many: bool, context: Any) -> Any:
    database, urgency = context["connection"], _urgency.get()
    if urgency is None:
        return execute(sql, params, many, context)
    if database.in_atomic_block and database.connection.info.transaction_status.name == "IDLE":
        milliseconds = max(100, round((urgency.until - time.monotonic()) * 1000))
        with database.wrap_database_errors:
            database.connection.execute(
                f"SET LOCAL lock_timeout = {milliseconds}; SELECT pg_advisory_xact_lock_shared({_URGENT_MARK})"
            )
    try:
        return execute(sql, params, many, context)
    except OperationalError as error:
        if getattr(error.__cause__, "sqlstate", "") == "55P03":  # lock_not_available
            raise LockUnavailable(str(error)) from error
        raise


def install(connection: Any, **kwargs: Any) -> None:
    """Receives `connection_created`."""
    if connection.vendor == "sqlite" and connection.is_in_memory_db():
        return
    wrapper = _queue_on_sqlite if connection.vendor == "sqlite" else _mark_on_postgresql
    if wrapper not in connection.execute_wrappers:
        connection.execute_wrappers.insert(0, wrapper)


class _GaveWay(BaseException):
    """Not an `Exception`, so that no handler within the work takes it for a fault."""


class _Watcher(threading.Thread):
    """Rolls another thread's transaction back when it keeps a bid waiting, whatever that thread is doing."""

    def __init__(self, database: Any) -> None:
        super().__init__(name="give-way", daemon=True)
        self.database, self.raw = database, database.connection
        self.on_sqlite = database.vendor == "sqlite"
        self.backend = None if self.on_sqlite else self.raw.info.backend_pid
        self.in_statement, self.finished = threading.RLock(), threading.Event()
        self.gave_way = False

    def guard(self, execute: Callable[..., Any], *statement: Any) -> Any:
        with self.in_statement:
            if self.gave_way:
                raise _GaveWay
            return execute(*statement)

    def _blocks_a_bid(self) -> bool:
        if self.on_sqlite:
            return urgent_writer_waits(self.database)
        with connections[DEFAULT_DB_ALIAS].cursor() as cursor:  # this thread's own connection
            cursor.execute(_BLOCKS_URGENT, [_URGENT_MARK, self.backend])
            return bool(cursor.fetchone())

    def _roll_back(self) -> None:
        self.gave_way = True
        while not self.in_statement.acquire(timeout=MOMENT):
            (self.raw.interrupt if self.on_sqlite else self.raw.cancel_safe)()
        try:
            self.raw.rollback()
            if self.on_sqlite:
                self.raw.execute("BEGIN")  # takes no lock, and keeps a write past the guard from committing itself
        finally:
            self.in_statement.release()

    def run(self) -> None:
        seen = 0
        try:
            while seen < 2 and not self.finished.wait(MOMENT):
                seen = seen + 1 if self._blocks_a_bid() else 0
            if not self.finished.is_set():
                self._roll_back()
        except Exception as error:  # the work then keeps its locks, or rolls back by itself at its next statement
            logger.warning("a transaction could not give way at once: %r", error)
        finally:
            connections.close_all()


@contextmanager
def _watched(database: Any) -> Iterator[None]:
    watcher = _Watcher(database)
    watcher.start()
    try:
        with database.execute_wrapper(watcher.guard):
            yield
            if not watcher.on_sqlite and not database.needs_rollback:
                database.check_constraints()  # or the commit would do it, when it is too late to give way
    except Exception:
        if not watcher.gave_way:
            raise
    finally:
        watcher.finished.set()
        watcher.join()
    if watcher.gave_way:
        raise _GaveWay


def giving_way(work: Callable[[], T]) -> T:
    """Call `work` in one transaction. If that keeps a bid waiting, roll it back, and call `work` again a little later.

    So `work` must be repeatable: it reads its rows afresh, and keeps nothing from an earlier call. Within another
    transaction this is only a savepoint.
    """
    database, first = connections[DEFAULT_DB_ALIAS], time.monotonic()
    while not (database.in_atomic_block or is_urgent()) and time.monotonic() < first + GIVES_WAY_FOR:
        try:
            with transaction.atomic(), _watched(database):
                return work()
        except _GaveWay:
            logger.info("a transaction gave way to a bid")
            time.sleep(min(2 * (time.monotonic() - first), 5))  # longer each time: in a rush, every try holds bids up
    with transaction.atomic():
        return work()


def gives_way(work: Callable[P, T]) -> Callable[P, T]:
    """`transaction.atomic` for work that may be long; see `giving_way`."""

    @functools.wraps(work)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> T:
        return giving_way(lambda: work(*args, **kwargs))

    return wrapped
