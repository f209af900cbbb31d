from collections.abc import Iterator
from datetime import datetime, timedelta

from django.db.models import Q

from contracts.bids.models import ChangeRequest
from contracts.bids.rules.labels import url_of, week_name
from contracts.bids.selectors.deadlines import Schedule, announced_weeks, schedules
from contracts.bids.selectors.registrations import Standing, standings
from contracts.common.agenda import Event, Todo
from contracts.parties.models import Role, User
from contracts.registry.models import SIGNED, Contract
from contracts.registry.selectors import live_contracts_of
from contracts.terms.clock import WEEK, day_of, first_open_slot, week_of
from contracts.terms.text import msg

REMINDERS = (timedelta(days=1), timedelta(hours=2))
WEEKS_IN_FEED = 13


def _running(user: User, now: datetime) -> list[Schedule]:
    today = day_of(now)
    return schedules(live_contracts_of(user).filter(end__gte=today), week_of(today))


def _key(contract: Contract, week: object) -> str:
    return f"bids:{contract.pk}:{week}"


def todos(user: User, now: datetime) -> Iterator[Todo]:
    if user.can(Role.OPERATOR):
        yield from _registrations(user, now)
    if user.can(Role.CLERK):
        yield from _approvals(user, now)


def _registrations(user: User, now: datetime) -> Iterator[Todo]:
    today = day_of(now)
    weeks = [
        (schedule, week)
        for schedule in _running(user, now)
        for week in schedule.weeks(today, max([today + WEEK, *announced_weeks(schedule, now)]))
    ]
    pending = ChangeRequest.objects.visible_to(user).filter(status=ChangeRequest.Status.PENDING)
    asked = set(pending.values_list("contract", "week"))
    for standing in standings(weeks, now):
        if standing.is_open:
            yield from _before_deadline(standing)
        elif standing.has_open_slots and (standing.contract.pk, standing.week) not in asked:
            yield from _after_deadline(standing)


def _before_deadline(standing: Standing) -> Iterator[Todo]:
    contract, week = standing.contract, standing.week
    if standing.missing or standing.outdated:
        yield Todo(
            key=_key(contract, week),
            title=msg("%(week)s の申出単価を登録する", week=week_name(week)),
            subject=contract.number,
            url=url_of("register", week=week),
            due=standing.due_at,
            reminders=REMINDERS,
        )
    if (
        standing.unpriced
        and not standing.schedule.terms.by_agreement
        and week == standing.schedule.open_week(standing.now)
    ):
        yield Todo(
            key=_key(contract, "initial"),
            title=msg("登録を忘れた週に備えて、初期登録単価を登録する"),
            subject=contract.number,
            url=url_of("initial", contract.pk),
            due=standing.due_at,
            reminders=(),
        )


def _after_deadline(standing: Standing) -> Iterator[Todo]:
    name = week_name(standing.week)
    if standing.missing and standing.schedule.terms.by_agreement:
        title = msg("期限を過ぎた %(week)s の単価について、協議を申請する", week=name)
    elif standing.outdated:
        title = msg("変更後の区分に合わせて、%(week)s の単価を変更する", week=name)
    else:
        return
    url = url_of("change", standing.contract.pk, week=standing.week)
    yield Todo(
        key=_key(standing.contract, f"{standing.week}:late"), title=title, subject=standing.contract.number, url=url
    )


def _approvals(user: User, now: datetime) -> Iterator[Todo]:
    alive = Q(week=None) | Q(week__gte=week_of(day_of(first_open_slot(now))))
    pending = ChangeRequest.objects.visible_to(user).filter(
        alive, status=ChangeRequest.Status.PENDING, contract__status__in=SIGNED
    )
    for request in pending.select_related("contract__provider"):
        yield Todo(
            key=f"price-request:{request.pk}",
            title=msg("単価の協議に回答する"),
            subject=f"{request.number} {request.contract.provider}",
            url=request.get_absolute_url(),
        )


def events(user: User, now: datetime) -> Iterator[Event]:
    today = day_of(now)
    for schedule in _running(user, now) if user.can(Role.OPERATOR, Role.CLERK) else ():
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
