"""Where a Winter contract stands against Art. 7, and what one more activation would do to that."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise

from django.db.models import Max

from contracts.dispatch.selectors import activations_for
from contracts.parties.selectors import calendar_of
from contracts.registry.models import Contract
from contracts.registry.selectors import units_on
from contracts.terms.clock import DAY, at, day_and_slot, slot_numbers, slot_start
from contracts.terms.provisions import Supply
from contracts.terms.records import Activation
from contracts.terms.runs import Usage, in_provision_hours, merge_runs, usage
from contracts.terms.text import Message, msg


def supply_of(contract: Contract) -> Supply:
    supply = contract.form.supply
    assert supply is not None
    return supply


def response_time(contract: Contract, day: date) -> timedelta | None:
    """The whole contract kW is there when the slowest unit is (Art. 7(1))."""
    minutes = units_on(contract, day).aggregate(minutes=Max("response_minutes"))["minutes"]
    return None if minutes is None else timedelta(minutes=minutes)


def _provided(contract: Contract, activations: Iterable[Activation]) -> list[Activation]:
    opens, closes = at(contract.start), at(contract.last_day + DAY)
    return [replace(each, start=max(each.start, opens), end=min(each.end, closes)) for each in activations]


def usage_of(contract: Contract) -> Usage:
    return usage(supply_of(contract), _provided(contract, activations_for(contract)), calendar_of(contract.tso))


def days_used(used: Usage) -> Decimal:
    """For display. They come in thirds, so one place never hides that a limit is passed."""
    return round(Decimal(used.days.numerator) / used.days.denominator, 1)


@dataclass(frozen=True)
class Assessment:
    before: Usage
    after: Usage
    grounds: list[Message]  # the limits that it passes: each needs the provider's agreement, so it may decline


def assess(contract: Contract, candidate: Activation) -> Assessment:
    """A candidate with the label of a stored activation takes that one's place."""
    supply, calendar = supply_of(contract), calendar_of(contract.tso)
    others = _provided(contract, (each for each in activations_for(contract) if each.label != candidate.label))
    (inside,) = _provided(contract, [candidate])
    before, after = usage(supply, others, calendar), usage(supply, [*others, inside], calendar)
    grounds = []
    if inside != candidate:
        grounds.append(msg("提供期間の外にかかります（第1条第3項）。期間外の分は料金の対象になりません。"))
    starts = (slot_start(*day_and_slot(number)) for number in slot_numbers(inside.start, inside.end))
    if not all(in_provision_hours(supply, start, calendar) for start in starts):
        hours = {"opens": f"{supply.hours_from:%H:%M}", "closes": f"{supply.hours_to:%H:%M}"}
        grounds.append(msg("提供時間（平日の%(opens)s～%(closes)s）の外にかかります（第7条(2)）。", **hours))
    if after.count > max(before.count, supply.count_limit):
        counts = {"count": after.count, "limit": supply.count_limit}
        grounds.append(msg("発動回数が%(count)s回になり、%(limit)s回を超えます（第7条(3)）。", **counts))
    if after.days > before.days and after.days > supply.day_limit:
        days = {"days": days_used(after), "limit": supply.day_limit}
        grounds.append(msg("発動日数が%(days)s日分になり、%(limit)s日分を超えます（第7条(3)）。", **days))
    return Assessment(before, after, [*grounds, *_daily_grounds(supply, others, inside)])


def _daily_grounds(supply: Supply, others: Sequence[Activation], candidate: Activation) -> Iterator[Message]:
    before, after = merge_runs(others), merge_runs([*others, candidate])
    day = next((run.day for run in after if candidate in run.activations), None)
    was, count = (sum(run.counts(supply) for run in runs if run.day == day) for runs in (before, after))
    if count > max(was, supply.daily_limit):
        yield msg(
            "この日の発動が%(count)s回になり、1日%(limit)s回を超えます（第7条(4)）。",
            count=count,
            limit=supply.daily_limit,
        )
    least = timedelta(hours=supply.gap_hours)
    old, new = ({(a.end, b.start) for a, b in pairwise(runs) if b.start - a.end < least} for runs in (before, after))
    if new - old:
        yield msg("前後の発動との間隔が%(hours)s時間未満になります（第7条(4)）。", hours=supply.gap_hours)
