"""One bad record never stops a list or a scheduled job: its fault is logged, and the work goes on to the next."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from django.contrib import messages
from django.db import InterfaceError, OperationalError
from django.db.models import Model
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from contracts.common.formats import joined, noted
from contracts.terms.text import msg

UNREADABLE = _("表示できません")  # in place of one value or row
INCOMPLETE = msg("記録に不備があり、表示できない項目があります。システムの管理者に連絡してください")
NAMED = 4  # of the records that were passed over, so many are named to the reader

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
        if (outer := _passed_over.get()) is not None:
            outer.extend(names)


def named(missing: list[str]) -> str:
    names = list(dict.fromkeys(missing))
    return joined(names[:NAMED]) + "…" * (len(names) > NAMED)


@contextmanager
def warn_of_passed_over(request: HttpRequest) -> Iterator[list[str]]:
    """Put a warning on the page that is being made if anything inside this was contained."""
    with passed_over() as missing:
        yield missing
    if missing and request.method == "GET" and "export" not in request.GET:  # else it would show on the next page
        messages.warning(request, noted(INCOMPLETE, named(missing)))
