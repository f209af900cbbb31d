"""Where a Winter contract stands against Art. 7, and what one more activation would do to that."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise

from django.db.models import Max

from contracts.dispatch.selectors import activations_for
from contracts.parties.selectors import calendar_of
from contracts.registry.models import Contract
from contracts.registry.selectors import units_on
from contracts.terms.clock import DAY, at, day_and_slot, days_touched, slot_numbers, slot_start
from contracts.terms.provisions import Supply
from contracts.terms.records import Activation
from contracts.terms.runs import Usage, in_provision_hours, merge_runs, usage
from contracts.terms.text import Message, msg


def supply_of(contract: Contract) -> Supply:
    supply = contract.form.supply
    assert supply is not None
    return supply


def response_time(contract: Contract, day: date) -> timedelta | None:
    """The contract's response time, which is that of its slowest unit (Art. 7(1))."""
    minutes = units_on(contract, day).aggregate(minutes=Max("response_minutes"))["minutes"]
    return None if minutes is None else timedelta(minutes=minutes)


def provided_days(contract: Contract, start: datetime, end: datetime) -> list[date]:
    """The days of the provision period that a span touches."""
    return days_touched(max(start, at(contract.start)), min(end, at(contract.last_day + DAY)))


def _provided(contract: Contract, activations: Iterable[Activation]) -> list[Activation]:
    """The activations, each cut to the provision period."""
    opens, closes = at(contract.start), at(contract.last_day + DAY)
    return [replace(each, start=max(each.start, opens), end=min(each.end, closes)) for each in activations]


def usage_of(contract: Contract) -> Usage:
    return usage(supply_of(contract), _provided(contract, activations_for(contract)), calendar_of(contract.tso))


def days_used(used: Usage) -> Decimal:
    """The activation days, rounded for display. They come in thirds, so one decimal never hides a passed limit."""
    return round(Decimal(used.days.numerator) / used.days.denominator, 1)


@dataclass(frozen=True)
class LimitAssessment:
    before: Usage
    after: Usage
    grounds: list[Message]  # the limits that it passes: each needs the provider's agreement, so it may decline


def assess(contract: Contract, candidate: Activation) -> LimitAssessment:
    """Hold a candidate against the limits. One with the label of a stored activation takes that one's place."""
    supply, calendar = supply_of(contract), calendar_of(contract.tso)
    others = _provided(contract, (each for each in activations_for(contract) if each.label != candidate.label))
    (inside,) = _provided(contract, [candidate])
    before, after = usage(supply, others, calendar), usage(supply, [*others, inside], calendar)
    grounds, clauses = [], supply.clauses
    if inside != candidate:
        ground = msg("提供期間の外にかかります（%(clause)s）。期間外の分は料金の対象になりません。")
        grounds.append(ground.citing(clauses.outside_period))
    starts = (slot_start(*day_and_slot(number)) for number in slot_numbers(inside.start, inside.end))
    if not all(in_provision_hours(supply, start, calendar) for start in starts):
        hours = {"opens": f"{supply.hours_from:%H:%M}", "closes": f"{supply.hours_to:%H:%M}"}
        ground = msg("提供時間（平日の%(opens)s～%(closes)s）の外にかかります（%(clause)s）。", **hours)
        grounds.append(ground.citing(clauses.hours))
    if after.count > max(before.count, supply.count_limit):
        counts = {"count": after.count, "limit": supply.count_limit}
        ground = msg("発動回数が%(count)s回になり、%(limit)s回を超えます（%(clause)s）。", **counts)
        grounds.append(ground.citing(clauses.count_limit))
    if after.days > before.days and after.days > supply.day_limit:
        days = {"days": days_used(after), "limit": supply.day_limit}
        ground = msg("発動日数が%(days)s日分になり、%(limit)s日分を超えます（%(clause)s）。", **days)
        grounds.append(ground.citing(clauses.count_limit))
    return LimitAssessment(before, after, [*grounds, *_daily_grounds(supply, others, inside)])


def _daily_grounds(supply: Supply, others: Sequence[Activation], candidate: Activation) -> Iterator[Message]:
    before, after = merge_runs(others), merge_runs([*others, candidate])
    day = next((run.day for run in after if candidate in run.activations), None)
    was, count = (sum(run.counts(supply) for run in runs if run.day == day) for runs in (before, after))
    if count > max(was, supply.daily_limit):
        yield msg(
            "この日の発動が%(count)s回になり、1日%(limit)s回を超えます（%(clause)s）。",
            count=count,
            limit=supply.daily_limit,
        ).citing(supply.clauses.daily_limit)
    least = timedelta(hours=supply.gap_hours)
    old, new = ({(a.end, b.start) for a, b in pairwise(runs) if b.start - a.end < least} for runs in (before, after))
    if new - old:
        ground = msg("前後の発動との間隔が%(hours)s時間未満になります（%(clause)s）。", hours=supply.gap_hours)
        yield ground.citing(supply.clauses.daily_limit)
