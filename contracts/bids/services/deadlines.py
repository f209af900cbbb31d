"""Storing weekly deadlines, so that a later edit of the calendar cannot move them, and reporting those that are missed."""

from collections.abc import Iterable
from contextlib import nullcontext
from datetime import datetime, timedelta

from django.db import transaction

from contracts.activity.services.notices import notify_counterparty
from contracts.bids.models import Deadline
from contracts.bids.rules.labels import week_name
from contracts.bids.selectors.deadlines import Guard, announced_weeks, schedules
from contracts.bids.selectors.registrations import WeekStatus, week_statuses
from contracts.common.containment import contained
from contracts.parties.models import Company, Role
from contracts.registry.models import SIGNED, Contract
from contracts.terms.clock import DAY, WEEK, day_of
from contracts.terms.text import msg


def store(deadlines: Iterable[Deadline]) -> None:
    Deadline.objects.bulk_create(deadlines, ignore_conflicts=True, batch_size=2000)


def store_announced(contracts: Iterable[Contract], now: datetime, *, guard: Guard = nullcontext) -> None:
    """Store every deadline that has passed or been announced."""
    deadlines = []
    for schedule in schedules(contracts, guard=guard):
        with guard(schedule.contract):
            last = max([day_of(now) + WEEK, *announced_weeks(schedule, now)])
            deadlines += schedule.unstored(schedule.weeks(last=last))
    store(deadlines)


def before_calendar_change(tso: Company, now: datetime) -> None:
    contracts = Contract.objects.filter(tso=tso, status__in=(*SIGNED, Contract.Status.CLOSED))
    store_announced(contracts.select_related("tso").prefetch_related("tso__calendar_days"), now)


def watch(now: datetime, *, grace: timedelta = timedelta()) -> None:
    """Store the deadlines that people can now see, and tell both parties of any that was missed in the last day.

    One that passed within `grace` is left for the next round, since a bid that arrived in time may still be waiting.
    """
    today = day_of(now)
    running = Contract.objects.filter(status__in=SIGNED, end__gte=today)
    contracts = list(running.select_related("provider", "tso").prefetch_related("tso__calendar_days"))
    store_announced(contracts, now, guard=contained)
    just_closed = []
    for schedule in schedules(contracts, today - WEEK, guard=contained):
        with contained(schedule.contract):
            weeks = schedule.weeks(today, today + 3 * WEEK)
            just_closed += [(schedule, week) for week in weeks if now - DAY < schedule.due_at(week) < now - grace]
    for status in week_statuses(just_closed, now, guard=contained):
        if status.missing:
            with contained(status.contract), transaction.atomic():
                _report_missed(status, now)


def _report_missed(status: WeekStatus, now: datetime) -> None:
    contract = status.contract
    if status.schedule.terms.by_agreement:
        outcome = msg("登録するには協議が必要です。")
    elif status.unpriced:
        outcome = msg("初期登録単価もないため、適用できる単価がありません。")
    else:
        outcome = msg("初期登録単価を適用します。")
    news = msg(
        "%(contract)s の %(week)s の申出単価は、%(count)s設備が未登録のまま期限を過ぎました。%(outcome)s",
        contract=contract.number,
        week=week_name(status.week),
        count=len(status.missing),
        outcome=outcome,
    )
    key = f"prices-missed:{contract.pk}:{status.week}"
    notify_counterparty(None, contract, [Role.OPERATOR, Role.CLERK], news, key=key, url=status.url, now=now)
