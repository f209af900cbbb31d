"""Weekly deadlines: the stored one where there is one, and otherwise what the TSO's calendar says today."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from datetime import date, datetime

from contracts.bids.models import Deadline
from contracts.parties.selectors import calendar_of
from contracts.registry.models import Contract
from contracts.terms.clock import WEEK, day_of, week_of
from contracts.terms.deadlines import price_deadline
from contracts.terms.provisions import WeeklyPrices

# Wraps the work on one contract of many. Lists and jobs pass `contained`, which leaves a faulty contract out.
Guard = Callable[[Contract], AbstractContextManager[object]]


class Schedule:
    """The weeks of one contract that has prices."""

    def __init__(self, contract: Contract, terms: WeeklyPrices, stored: dict[date, datetime]) -> None:
        self.contract, self.terms, self.stored = contract, terms, stored
        self.calendar = calendar_of(contract.tso)
        self.last_day = contract.last_day
        self.first_week, self.last_week = week_of(contract.start), week_of(self.last_day)

    def __contains__(self, week: date) -> bool:
        return week == week_of(week) and self.first_week <= week <= self.last_week

    def due_at(self, week: date) -> datetime:
        return self.stored.get(week) or price_deadline(self.terms, week, self.calendar)

    def weeks(self, first: date | None = None, last: date | None = None) -> Iterator[date]:
        week = max(self.first_week, week_of(first or self.first_week))
        while week <= min(self.last_week, last or self.last_week):
            yield week
            week += WEEK

    def open_week(self, now: datetime) -> date | None:
        """The first week whose deadline has not passed."""
        return next((week for week in self.weeks(day_of(now)) if now <= self.due_at(week)), None)

    def unstored(self, weeks: Iterable[date]) -> list[Deadline]:
        return [
            Deadline(contract=self.contract, week=week, due_at=self.due_at(week))
            for week in weeks
            if week not in self.stored
        ]


def schedules(
    contracts: Iterable[Contract], first: date = date.min, last: date = date.max, *, guard: Guard = nullcontext
) -> list[Schedule]:
    """A schedule for each contract that has prices. `first` and `last` bound the weeks that will be asked about."""
    found = {}
    for contract in contracts:
        with guard(contract):
            if terms := contract.form.prices:
                found[contract.pk] = Schedule(contract, terms, {})
    rows = Deadline.objects.filter(contract__in=found, week__range=(first, last)).order_by()
    for contract_id, week, due_at in rows.values_list("contract_id", "week", "due_at"):
        found[contract_id].stored[week] = due_at
    return list(found.values())


def announced_weeks(schedule: Schedule, now: datetime) -> list[date]:
    """The weeks that people are asked to register: the next to close, if it is near, and any that close within a week."""
    first = schedule.open_week(now)
    if first is None or schedule.due_at(first) > now + 3 * WEEK:
        return []
    return [
        week for week in schedule.weeks(first, first + 3 * WEEK) if week == first or schedule.due_at(week) < now + WEEK
    ]
