"""Prices to register and requests to answer, and each week's deadline for the calendar feed."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from django.db.models import Q

from contracts.bids.models import ChangeRequest
from contracts.bids.rules.labels import url_of, week_name
from contracts.bids.selectors.deadlines import Schedule, announced_weeks, schedules
from contracts.bids.selectors.registrations import WeekStatus, week_statuses
from contracts.common.agenda import Event, Todo
from contracts.common.containment import contained
from contracts.parties.models import Role, User
from contracts.registry.models import SIGNED, Contract
from contracts.registry.selectors import live_contracts_of
from contracts.terms.clock import WEEK, day_of, first_open_slot, week_of
from contracts.terms.text import msg

REMINDERS = (timedelta(days=1), timedelta(hours=2))
WEEKS_IN_FEED = 13


def _running(user: User, now: datetime) -> list[Schedule]:
    today = day_of(now)
    return schedules(live_contracts_of(user).filter(end__gte=today), week_of(today), guard=contained)


def _key(contract: Contract, week: object) -> str:
    return f"bids:{contract.pk}:{week}"


def todos(user: User, now: datetime) -> Iterator[Todo]:
    if user.can(Role.OPERATOR):
        yield from _registrations(user, now)
    if user.can(Role.CLERK):
        yield from _approvals(user, now)


def _registrations(user: User, now: datetime) -> Iterator[Todo]:
    today = day_of(now)
    weeks = []
    for schedule in _running(user, now):
        with contained(schedule.contract):
            last = max([today + WEEK, *announced_weeks(schedule, now)])
            weeks += [(schedule, week) for week in schedule.weeks(today, last)]
    pending = ChangeRequest.objects.visible_to(user).filter(status=ChangeRequest.Status.PENDING)
    asked = set(pending.values_list("contract", "week"))
    for status in week_statuses(weeks, now, guard=contained):
        with contained(status.contract):
            if status.is_open:
                yield from _before_deadline(status)
            elif status.has_open_slots and (status.contract.pk, status.week) not in asked:
                yield from _after_deadline(status)


def _before_deadline(status: WeekStatus) -> Iterator[Todo]:
    contract, week = status.contract, status.week
    if status.missing or status.outdated:
        yield Todo(
            key=_key(contract, week),
            title=msg("%(week)s の申出単価を登録する", week=week_name(week)),
            subject=contract.number,
            url=url_of("register", week=week),
            due=status.due_at,
            reminders=REMINDERS,
        )
    if status.unpriced and not status.schedule.terms.by_agreement and week == status.schedule.open_week(status.now):
        yield Todo(
            key=_key(contract, "initial"),
            title=msg("登録を忘れた週に備えて、初期登録単価を登録する"),
            subject=contract.number,
            url=url_of("initial", contract.pk),
            due=status.due_at,
            reminders=(),
        )


def _after_deadline(status: WeekStatus) -> Iterator[Todo]:
    name = week_name(status.week)
    if status.missing and status.schedule.terms.by_agreement:
        title = msg("期限を過ぎた %(week)s の単価について、協議を申請する", week=name)
    elif status.outdated:
        title = msg("変更後の区分に合わせて、%(week)s の単価を変更する", week=name)
    else:
        return
    url = url_of("change", status.contract.pk, week=status.week)
    yield Todo(key=_key(status.contract, f"{status.week}:late"), title=title, subject=status.contract.number, url=url)


def _approvals(user: User, now: datetime) -> Iterator[Todo]:
    alive = Q(week=None) | Q(fills_gaps=True) | Q(week__gte=week_of(day_of(first_open_slot(now))))
    pending = ChangeRequest.objects.visible_to(user).filter(
        alive, status=ChangeRequest.Status.PENDING, contract__status__in=SIGNED
    )
    for request in pending.select_related("contract__provider"):
        with contained(request):
            yield Todo(
                key=f"price-request:{request.pk}",
                title=msg("単価の協議に回答する"),
                subject=f"{request.number} {request.contract.provider}",
                url=request.get_absolute_url(),
            )


def events(user: User, now: datetime) -> Iterator[Event]:
    today = day_of(now)
    for schedule in _running(user, now) if user.can(Role.OPERATOR, Role.CLERK) else ():
        with contained(schedule.contract):
            contract = schedule.contract
            for week in schedule.weeks(today, today + WEEKS_IN_FEED * WEEK):
                yield Event(
                    key=_key(contract, week),
                    title=msg(
                        "申出単価の提出期限（%(week)s） %(contract)s", week=week_name(week), contract=contract.number
                    ),
                    url=url_of("week", contract.pk, week=week),
                    start=schedule.due_at(week),
                )
