"""Slow work without the lock. On SQLite every transaction holds the one write lock, and each bid needs it.

A service with a slow part is written from top to bottom like any other, and wraps that part in `unlocked`:

    @long_write
    def issue(...):
        contract = lock_contract(...)
        explanation = unlocked("settled", mark_of(contract, period), lambda: settled_again(run))
        ...

On reaching it the transaction is rolled back, the slow part is done with no lock, and the service is called again.
This time the result is there, provided that its key, which is read under the lock, is still the same. So every check
is made in the transaction that writes, and a result that has been overtaken is worked out anew.
"""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

from django.db import connection, transaction

from contracts.common import priority
from contracts.common.turns import turn

P = ParamSpec("P")
T = TypeVar("T")

TRIES = 4  # a result that has been overtaken this often is worked out under the lock, so that the work ends
TURN_WAIT = 60  # seconds, after which work goes on without its turn


class _StepOut(BaseException):
    """Unwinds the transaction, past every `except Exception`."""

    def __init__(self, work: Callable[[], object]) -> None:
        self.work = work


@dataclass
class _Memory:
    """What outlives the transactions of one restartable call."""

    is_outermost: bool
    gives_way: bool
    turns: ExitStack
    kept: dict[str, dict[Any, Any]] = field(default_factory=lambda: defaultdict(dict))


_memory: ContextVar[_Memory | None] = ContextVar("restartable", default=None)


@contextmanager
def _remembering(memory: _Memory | None) -> Iterator[None]:
    token = _memory.set(memory)
    try:
        yield
    finally:
        _memory.reset(token)


def _run(work: Callable[[], T], *, gives_way: bool) -> T:
    if _memory.get():
        if gives_way:
            give_way()
        with transaction.atomic():
            return work()
    with ExitStack() as turns:
        memory, is_under_way, patient_until = _Memory(not connection.in_atomic_block, gives_way, turns), False, math.inf

        def attempt() -> T:
            nonlocal is_under_way, patient_until
            if is_under_way:  # it gave way. Stepping out must not put off for ever the time when it stops doing so.
                patient_until = min(patient_until, time.monotonic() + priority.GIVES_WAY_FOR)
            is_under_way = True
            with _remembering(memory):
                return work()

        while True:
            try:
                if memory.gives_way and time.monotonic() < patient_until:
                    return priority.giving_way(attempt)
                return transaction.atomic(attempt)()
            except _StepOut as out:
                slow_part, is_under_way = out.work, False
            slow_part()


def restartable(function: Callable[P, T]) -> Callable[P, T]:
    """`transaction.atomic` for a function that may be called again after a rollback. Of several, the outermost is."""

    @wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> T:
        return _run(partial(function, *args, **kwargs), gives_way=False)

    return wrapped


def long_write(function: Callable[P, T]) -> Callable[P, T]:
    """`restartable`, and started again as well when it keeps a bid waiting."""

    @wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> T:
        return _run(partial(function, *args, **kwargs), gives_way=True)

    return wrapped


def give_way() -> None:
    """Make the restartable call that is under way a `long_write`."""
    if (memory := _memory.get()) and not memory.gives_way:
        step_out(partial(setattr, memory, "gives_way", True))


def step_out(work: Callable[[], object]) -> None:
    """Roll back, do the work with no lock, and start again. With nothing to restart, just do the work."""
    if _memory.get():
        raise _StepOut(work)
    work()


def kept(name: str) -> dict[Any, Any]:
    """A dictionary that is still there when the transaction starts again."""
    memory = _memory.get()
    return memory.kept[name] if memory else {}


def unlocked(name: str, key: object, compute: Callable[[], T]) -> T:
    """The result of `compute`, or its exception, worked out with no lock.

    `key` stands for all that the result depends on and that others can change. `compute` cannot see what the
    transaction has written so far.
    """
    tries = kept(name)

    def attempt() -> None:
        try:
            tries[len(tries)] = key, compute(), None
        except Exception as error:  # it may come of a change in mid-read, so it counts only if the key holds
            tries[len(tries)] = key, None, error

    for known, result, error in tries.values():
        if known == key:
            if error:
                raise error
            return result
    if _memory.get() and len(tries) < TRIES:
        raise _StepOut(attempt)
    with _remembering(None):
        return compute()


def take_turns(names: Iterable[str]) -> None:
    """Wait, with no lock, until no other restartable call has these turns, and keep them until this one ends."""
    memory = _memory.get()
    if memory is None or not memory.is_outermost:
        return
    held = kept("turns")

    def take(wanted: list[str]) -> None:
        for name in wanted:
            held[name] = memory.turns.enter_context(turn(name, wait=TURN_WAIT))

    if wanted := sorted(set(names) - held.keys()):
        step_out(partial(take, wanted))


@contextmanager
def one_state() -> Iterator[None]:
    """Read the database as it stands at one moment, keeping nobody from writing. Nothing may be written inside.

    Within a transaction this does nothing, and the caller's locks must see to it.
    """
    if connection.in_atomic_block:
        yield
        return
    with ExitStack() as stack:
        if connection.vendor == "sqlite":
            sqlite: Any = connection
            sqlite.ensure_connection()  # connecting sets the mode
            usual, sqlite.transaction_mode = sqlite.transaction_mode, "DEFERRED"
            try:
                stack.enter_context(transaction.atomic())
            finally:
                sqlite.transaction_mode = usual
        else:
            stack.enter_context(transaction.atomic())
            with connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
        yield
