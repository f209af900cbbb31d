"""How far long work has come. The work reports its steps, and whoever runs it decides where they are shown."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TextIO, TypeVar

T = TypeVar("T")
Listener = Callable[[str, int, int], None]  # the step, how much of it is done, and its total, which is 0 if unknown

COUNT_EVERY = 0.5  # seconds
BAR_WIDTH = 20
_listener: ContextVar[Listener | None] = ContextVar("progress", default=None)


@contextmanager
def reported_to(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def step(label: object, done: int = 0, total: int = 0) -> None:
    """Say what the work is doing. With nobody listening, this does nothing."""
    if listener := _listener.get():
        listener(str(label), done, total)


def counted(label: object, items: Iterable[T], total: int | None = None) -> Iterator[T]:
    """Go through the items as one step, saying now and then how many are done."""
    if total is None:
        total = len(items) if isinstance(items, Sized) else 0
    due = 0.0
    for done, item in enumerate(items):
        if time.monotonic() >= due:
            step(label, done, total)
            due = time.monotonic() + COUNT_EVERY
        yield item


@contextmanager
def on_terminal(stream: TextIO | None = None) -> Iterator[None]:
    """Show the steps on one line of standard error, and wipe it at the end. A file or a pipe gets nothing."""
    out = stream or sys.stderr
    if not out.isatty():
        yield
        return

    def show(label: str, done: int, total: int) -> None:
        line = f"{label} {done:,}" if done else f"{label} …"
        if total:
            line = f"[{'#' * (BAR_WIDTH * done // total):{BAR_WIDTH}}] {done:,}/{total:,} {label}"
        out.write(f"\r\x1b[K\x1b[?7l{line}\x1b[?7h")  # with wrapping off, so that a long line can be wiped too
        out.flush()

    try:
        with reported_to(show):
            yield
    finally:
        out.write("\r\x1b[K")
        out.flush()
