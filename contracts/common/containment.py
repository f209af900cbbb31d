"""One bad record never stops a list or a scheduled job: its fault is logged, and the work goes on to the next."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from django.db import InterfaceError, OperationalError
from django.db.models import Model

logger = logging.getLogger(__name__)
_passed_over: ContextVar[list[str] | None] = ContextVar("passed_over", default=None)


@contextmanager
def contained(record: object) -> Iterator[None]:
    """Wrap the work on one record of many. Work that writes needs a transaction of its own inside this.

    A database that cannot be reached is no record's fault, so that error comes out.
    """
    try:
        yield
    except (OperationalError, InterfaceError):
        raise
    except Exception:
        name = f"{record._meta.label} {record.pk}" if isinstance(record, Model) else str(record)
        logger.exception("%s was passed over", name)
        if (names := _passed_over.get()) is not None:
            names.append(name)


@contextmanager
def passed_over() -> Iterator[list[str]]:
    """Names what was contained inside it, so that the reader can be told that something is missing."""
    names: list[str] = []
    token = _passed_over.set(names)
    try:
        yield names
    finally:
        _passed_over.reset(token)
