"""Activations to answer and reports to send or receive, and the activations for the calendar feed."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

from django.db.models import Q
from django.urls import reverse
from django.utils import timezone

from contracts.common.agenda import Event, Todo
from contracts.common.containment import contained
from contracts.dispatch.models import Activation, Trade
from contracts.dispatch.rules.activations import KIND_NAMES
from contracts.dispatch.rules.limits import provided_days
from contracts.dispatch.rules.reports import required_reports
from contracts.parties.models import Role, User
from contracts.registry.models import SIGNED, Contract
from contracts.registry.selectors import live_contracts_of
from contracts.terms.clock import DAY, Month, day_of
from contracts.terms.deadlines import provider_report_by
from contracts.terms.forms import FORMS
from contracts.terms.text import msg

SUPPLY_FORMS = [form.id for form in FORMS.values() if form.supply]
# This long after its provision ended, a contract has been invoiced and nothing here is still worth chasing.
FORGOTTEN = 120 * DAY


def todos(user: User, now: datetime) -> Iterator[Todo]:
    if not user.can(Role.OPERATOR, Role.CLERK):
        return
    today = day_of(now)
    recent = Q(end__gte=today - FORGOTTEN) & (Q(terminated_on=None) | Q(terminated_on__gte=today - FORGOTTEN))
    live = live_contracts_of(user).filter(recent, form_id__in=SUPPLY_FORMS)
    contracts = list(live.prefetch_related("activations", "reports"))
    if user.can(Role.CLERK):
        for contract in contracts:
            with contained(contract):
                yield from _reports_to_receive(contract)
        return
    reported = set(Trade.objects.filter(contract__in=contracts).order_by().values_list("contract", "day").distinct())
    for contract in contracts:
        yield from _answers(contract)
        with contained(contract):
            for todo in (*_trades(contract, reported, now), *_reports_to_send(contract, now)):
                # A bundle does not say which reports were sent, so a loaded contract's are never overdue.
                if not contract.bundle_digest or (todo.due_at and now < todo.due_at):
                    yield todo


def _answers(contract: Contract) -> Iterator[Todo]:
    for row in contract.activations.all():
        if row.awaits_answer:
            with contained(row):
                stop = row.stop_ordered_at is not None
                yield Todo(
                    key=f"dispatch:answer:{row.pk}:{int(stop)}",
                    title=msg("終了指令を確認する") if stop else msg("%(kind)sに応答する", kind=KIND_NAMES[row.kind]),
                    subject=f"{contract.number} {row.label}",
                    url=row.get_absolute_url(),
                    due=timezone.localtime(row.until if stop else row.start),
                    reminders=(timedelta(hours=1),),
                )


def _trades(contract: Contract, reported: set[tuple[int, date]], now: datetime) -> Iterator[Todo]:
    instructions = (row for row in contract.activations.all() if row.stands and row.kind == Activation.Kind.MARKET)
    days = {day for row in instructions if row.until <= now for day in provided_days(contract, row.start, row.until)}
    for day in sorted(days):
        if (contract.pk, day) not in reported:
            yield Todo(
                key=f"dispatch:trades:{contract.pk}:{day}",
                title=msg("%(day)s の入札・約定を報告する", day=f"{day:%Y/%m/%d}"),
                subject=contract.number,
                url=reverse("dispatch:trade-day", args=[contract.pk, day]),
                due=provider_report_by(contract.form, Month.of(day)),
            )


def _reports_to_send(contract: Contract, now: datetime) -> Iterator[Todo]:
    for duty in required_reports(contract):
        if duty.latest is None and duty.through < day_of(now):
            yield Todo(
                key=f"dispatch:report:{contract.pk}:{duty.kind}:{duty.month}",
                title=msg("%(title)sを提出する", title=duty.title),
                subject=contract.number,
                url=duty.url,
                due=duty.due,
            )


def _reports_to_receive(contract: Contract) -> Iterator[Todo]:
    for duty in required_reports(contract):
        if duty.latest and not duty.latest.received_at:
            yield Todo(
                key=f"dispatch:receive:{duty.latest.pk}",
                title=msg("%(title)sを確認する", title=duty.title),
                subject=contract.number,
                url=duty.latest.get_absolute_url(),
            )


def events(user: User, now: datetime) -> Iterator[Event]:
    rows = Activation.objects.visible_to(user).filter(
        status__in=Activation.STANDING, contract__status__in=SIGNED, end__gte=now - FORGOTTEN
    )
    for row in rows.select_related("contract"):
        if row.start < row.until:
            with contained(row):
                title = msg("%(kind)s %(contract)s", kind=KIND_NAMES[row.kind], contract=row.contract.number)
                yield Event(
                    key=f"dispatch:activation:{row.pk}",
                    title=title,
                    url=row.get_absolute_url(),
                    start=row.start,
                    end=row.until,
                )
