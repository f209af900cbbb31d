"""Merge a supply contract's activations into runs, count them, and compare them with the operating limits."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from fractions import Fraction
from itertools import pairwise

from contracts.terms.calendar import STANDARD, Calendar
from contracts.terms.clock import JST, day_and_slot, day_of, slot_numbers, slot_start
from contracts.terms.provisions import Supply
from contracts.terms.records import Activation
from contracts.terms.text import Message, msg


@dataclass(frozen=True, slots=True)
class Run:
    """Activations that overlap or touch, taken as one."""

    start: datetime
    end: datetime
    activations: tuple[Activation, ...]

    @property
    def day(self) -> date:
        return day_of(self.start)

    @property
    def slots(self) -> range:
        return slot_numbers(self.start, self.end)

    def counts(self, supply: Supply) -> int:
        """How many activations this run counts as: one for each `hours_per_count` that it begins."""
        return -((self.start - self.end) // timedelta(hours=supply.hours_per_count))


def merge_runs(activations: Iterable[Activation]) -> list[Run]:
    """Merge overlapping or touching activations of either kind into runs, in order of time."""
    runs: list[Run] = []
    for activation in sorted(activations, key=lambda each: (each.start, each.end)):
        if activation.end <= activation.start:
            continue
        if runs and activation.start <= runs[-1].end:
            last = runs[-1]
            runs[-1] = Run(last.start, max(last.end, activation.end), (*last.activations, activation))
        else:
            runs.append(Run(activation.start, activation.end, (activation,)))
    return runs


def counted(supply: Supply, runs: Sequence[Run], answered: Callable[[Run], bool]) -> list[int]:
    """What each run adds to the number of activations in the shortfall rebate's formula.

    Beyond the limit on activations, a run counts only if the provider answered it.
    """
    counts, room = [], supply.count_limit
    for run in runs:
        full = run.counts(supply)
        counts.append(full if full <= room or answered(run) else room)
        room = max(0, room - full)
    return counts


def in_provision_hours(supply: Supply, start: datetime, calendar: Calendar = STANDARD) -> bool:
    """Whether the slot that starts at `start` lies in provision hours (提供時間)."""
    local = start.astimezone(JST)
    return supply.hours_from <= local.time() < supply.hours_to and calendar.is_weekday(local.date())


@dataclass(frozen=True, slots=True)
class Usage:
    """The activations so far, measured against the limits. In `days`, three days of one activation count as two."""

    count: int
    days: Fraction
    warnings: tuple[Message, ...]
    about: tuple[Run, ...] = ()  # for each warning, the run that it is about, or the last that it counts


def usage(supply: Supply, activations: Iterable[Activation], calendar: Calendar = STANDARD) -> Usage:
    """Count activations against the limits. The parties may agree to exceed any, so that gives only a warning."""
    runs = merge_runs(activations)
    daily: Counter[date] = Counter()
    warnings: list[tuple[Message, Run]] = []
    clauses, last_of = supply.clauses, {run.day: run for run in runs}
    for run in runs:
        daily[run.day] += run.counts(supply)
        if not all(in_provision_hours(supply, slot_start(*day_and_slot(slot)), calendar) for slot in run.slots):
            message = msg("%(start)sからの発動に、提供時間外のコマがあります（%(clause)s）。", start=_when(run))
            warnings.append((message.citing(clauses.hours), run))
    warnings += [
        (
            msg(
                "%(day)sの発動は%(count)s回で、1日%(limit)s回を超えています（%(clause)s）。",
                day=day,
                count=count,
                limit=supply.daily_limit,
            ).citing(clauses.daily_limit),
            last_of[day],
        )
        for day, count in daily.items()
        if count > supply.daily_limit
    ]
    warnings += [
        (
            msg(
                "%(start)sからの発動は、前の発動との間隔が%(hours)s時間未満です（%(clause)s）。",
                start=_when(later),
                hours=supply.gap_hours,
            ).citing(clauses.daily_limit),
            later,
        )
        for earlier, later in pairwise(runs)
        if later.start - earlier.end < timedelta(hours=supply.gap_hours)
    ]
    count = daily.total()
    days = sum((Fraction(2, 3) if times == 1 else Fraction(1) for times in daily.values()), Fraction(0))
    if count > supply.count_limit:
        message = msg(
            "発動は%(count)s回で、%(limit)s回を超えています（%(clause)s）。", count=count, limit=supply.count_limit
        )
        warnings.append((message.citing(clauses.count_limit), runs[-1]))
    if days > supply.day_limit:
        message = msg("発動日数が%(limit)s日分を超えています（%(clause)s）。", limit=supply.day_limit)
        warnings.append((message.citing(clauses.count_limit), runs[-1]))
    return Usage(count, days, tuple(message for message, _run in warnings), tuple(run for _message, run in warnings))


def _when(run: Run) -> str:
    return f"{run.start.astimezone(JST):%Y-%m-%d %H:%M}"
