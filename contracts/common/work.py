"""Running recorded work once in effect, whatever becomes of its task or its worker.

A worker claims a `Work` row and holds its turn until it is done. A row that is overdue and whose turn is free was
lost by the broker or held by a worker that died, and is handed out again.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import TypeVar

from django.db import transaction
from django.db.models import F, QuerySet

from contracts.common.containment import contained
from contracts.common.models import Work
from contracts.common.turns import is_taken, turn

W = TypeVar("W", bound=Work)

QUEUED_FOR = timedelta(minutes=1)  # after which the broker is taken to have lost the task
LEASE = timedelta(minutes=1)  # after which a worker that does not hold the row's turn is taken to have died
MAX_ATTEMPTS = 3


def _turn_of(model: type[Work], pk: int) -> str:
    return f"{model._meta.label} {pk}"


@contextmanager
def claimed(model: type[W], pk: int, now: datetime) -> Iterator[QuerySet[W] | None]:
    """Claim a waiting row, or give None. What is given finds the row only while this claim is its latest."""
    with turn(_turn_of(model, pk), wait=0.2) as held:
        row = model.objects.filter(pk=pk)
        waiting = row.filter(status=Work.Status.WAITING)
        if held and waiting.update(status=Work.Status.RUNNING, attempts=F("attempts") + 1, overdue_at=now + LEASE):
            yield row.filter(status=Work.Status.RUNNING, attempts=row.values_list("attempts", flat=True).get())
        else:
            yield None


def resume(rows: QuerySet[W], now: datetime, *, queue: Callable[[int], None], give_up: Callable[[W], None]) -> list[W]:
    """Queue the lost rows again, and return them. One that has killed too many workers fails; `give_up` says why."""
    overdue, lost = rows.filter(status__in=Work.UNFINISHED, overdue_at__lte=now), []
    for pk in list(overdue.values_list("pk", flat=True)):
        if is_taken(_turn_of(rows.model, pk)):
            continue
        with contained(rows.model(pk=pk)), transaction.atomic():
            if row := overdue.filter(pk=pk).select_for_update(of=("self",), skip_locked=True).first():
                if row.attempts >= MAX_ATTEMPTS:
                    row.status, row.overdue_at = Work.Status.FAILED, None
                    give_up(row)
                else:
                    row.status, row.overdue_at = Work.Status.WAITING, now + QUEUED_FOR
                    queue(pk)
                row.save()
                lost.append(row)
    return lost
