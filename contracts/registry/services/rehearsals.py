"""Trying a step out, so that a person sees its refusal, or the yen that it moves, before taking it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from typing import TypeVar

from django.db import transaction
from django.utils.translation import gettext as _

from contracts.common import formats
from contracts.common.transactions import TRIES, kept, long_write, step_out
from contracts.registry.hooks import payment_figures, period_mark, period_totals
from contracts.registry.models import Contract
from contracts.terms.clock import Month

T = TypeVar("T")
READING_SECONDS = 0.05


@contextmanager
def rehearsal() -> Iterator[None]:
    """Try out a service: whatever is written inside is undone, but a refusal is still raised."""
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


@long_write
def rehearse(step: Callable[[], T]) -> T:
    """What the step returns in a `rehearsal` that gives way to bids. It may be taken more than once."""
    with rehearsal():
        return step()


def _state_number(contract: Contract, last_day: date) -> int:
    """Counts the changes by others since the rehearsal began, up to a limit, so that the work ends."""
    seen = kept(f"states {contract.pk} {last_day}")
    if len(seen) < TRIES:
        seen[period_mark(Contract.objects.get(pk=contract.pk), Month.of(last_day))] = True
    return len(seen)


def _totals(when: str, contract: Contract, first_day: date, last_day: date) -> dict[Month, int | None]:
    """Read as many periods as a moment allows, settle them with no lock, and come back for the rest."""
    totals = kept(f"totals {when} {contract.pk} {first_day} {last_day}")
    read, until = {}, time.monotonic() + READING_SECONDS
    for period, total in period_totals(Contract.objects.get(pk=contract.pk), first_day, last_day, totals):
        read[period] = total
        if time.monotonic() > until:
            break
    if read:
        step_out(lambda: totals.update({period: total() for period, total in read.items()}))
    return totals


@long_write
def yen_moved(contract: Contract, step: Callable[[], object], first_day: date, last_day: date) -> list[str]:
    """A sentence for each period of those days whose total the step would change. Nothing is saved."""
    with rehearsal():
        state = _state_number(contract, last_day)  # both totals must be of one state of the records
        before = _totals(f"before {state}", contract, first_day, last_day)
        step()
        after = _totals(f"after {state}", contract, first_day, last_day)
    lines = []
    for period in sorted(before.keys() | after.keys()):
        old, new = before.get(period, 0), after.get(period, 0)
        if old == new:
            continue
        parts = {"month": formats.month(period.first), "old": _total(old), "new": _total(new)}
        line = _("%(month)s分の乙の支払額（税込）: %(old)s → %(new)s") % parts
        lines.append(line if old is None or new is None else formats.noted(line, formats.yen(new - old)))
    return lines


@long_write
def payments_moved(contract: Contract, step: Callable[[], object], today: date) -> list[str]:
    """A sentence for each payment whose dates, sums or interest the step would change. Nothing is saved."""
    with rehearsal():
        before = payment_figures(Contract.objects.get(pk=contract.pk), today)
        step()
        after = payment_figures(Contract.objects.get(pk=contract.pk), today)
    lines = []
    for name, figures in after.items():
        old = before.get(name, {})
        if moved := [_moved(label, old.get(label), new) for label, new in figures.items() if new != old.get(label, 0)]:
            lines.append(f"{name}: {formats.joined(moved)}")
    return lines


def _moved(label: str, old: int | str | None, new: int | str) -> str:
    if isinstance(new, str):
        return f"{label} {old} → {new}" if old else f"{label} {new}"
    was = int(old or 0)
    return formats.noted(f"{label} {formats.yen(was)} → {formats.yen(new)}", "+" * (new > was) + formats.yen(new - was))


def _total(yen: int | None) -> str:
    return _("算定できません") if yen is None else formats.yen(yen)
