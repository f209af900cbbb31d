"""Weekly deadlines: the stored one where there is one, and otherwise what the TSO's calendar says today."""

from collections.abc import Iterable
from datetime import datetime

from contracts.activity.services.notices import notify_counterparty
from contracts.bids.models import Deadline
from contracts.bids.rules.labels import week_name
from contracts.bids.selectors.deadlines import announced_weeks, schedules
from contracts.bids.selectors.registrations import standings
from contracts.parties.models import Company, Role
from contracts.registry.models import SIGNED, Contract
from contracts.terms.clock import DAY, WEEK, day_of
from contracts.terms.text import msg


def store(deadlines: Iterable[Deadline]) -> None:
    Deadline.objects.bulk_create(deadlines, ignore_conflicts=True, batch_size=2000)


def store_announced(contracts: Iterable[Contract], now: datetime) -> None:
    """Fix every deadline that has passed or been announced."""
    store(
        deadline
        for schedule in schedules(contracts)
        for deadline in schedule.unstored(
            schedule.weeks(last=max([day_of(now) + WEEK, *announced_weeks(schedule, now)]))
        )
    )


def before_calendar_change(tso: Company, now: datetime) -> None:
    contracts = Contract.objects.filter(tso=tso, status__in=(*SIGNED, Contract.Status.CLOSED))
    store_announced(contracts.select_related("tso").prefetch_related("tso__calendar_days"), now)


def watch(now: datetime) -> None:
    """Fix the deadlines that people can now see, and tell both parties of any that was missed in the last day."""
    today = day_of(now)
    running = Contract.objects.filter(status__in=SIGNED, end__gte=today)
    contracts = list(running.select_related("provider", "tso").prefetch_related("tso__calendar_days"))
    store_announced(contracts, now)
    just_closed = [
        (schedule, week)
        for schedule in schedules(contracts, today - WEEK)
        for week in schedule.weeks(today, today + 3 * WEEK)
        if now - DAY < schedule.due_at(week) < now
    ]
    for standing in standings(just_closed, now):
        if not standing.missing:
            continue
        contract = standing.contract
        if standing.schedule.terms.by_agreement:
            outcome = msg("登録するには協議が必要です。")
        elif standing.unpriced:
            outcome = msg("初期登録単価もないため、適用できる単価がありません。")
        else:
            outcome = msg("初期登録単価を適用します。")
        news = msg(
            "%(contract)s の %(week)s の申出単価は、%(count)s設備が未登録のまま期限を過ぎました。%(outcome)s",
            contract=contract.number,
            week=week_name(standing.week),
            count=len(standing.missing),
            outcome=outcome,
        )
        key = f"prices-missed:{contract.pk}:{standing.week}"
        notify_counterparty(None, contract, [Role.OPERATOR, Role.CLERK], news, key=key, url=standing.url, now=now)
