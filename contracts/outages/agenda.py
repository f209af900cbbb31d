"""What outages ask of each person, and the outages in their calendar."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from django.db.models import Count, Exists, Min, OuterRef, Q
from django.urls import reverse

from contracts.common.agenda import Event, Todo
from contracts.common.containment import contained
from contracts.outages.models import HANDLER, Draft, Outage, Proposal, Relief, Round
from contracts.outages.selectors.outages import assumed_ends, taken_further, touching
from contracts.outages.services.proposals import name_of
from contracts.parties.models import Side, User
from contracts.registry.models import SIGNED, Contract, Unit
from contracts.terms.clock import DAY, day_of, fiscal_year
from contracts.terms.forms import FORMS
from contracts.terms.text import msg

SOON = timedelta(days=14)
RECENT = timedelta(days=62)  # by then the month is being settled, and the agreed dates stand
DRAFT_NOTICE = timedelta(days=30)


def _subject(unit: Unit) -> str:
    return f"{unit.contract.number} {unit}"


def todos(user: User, now: datetime) -> Iterator[Todo]:
    if user.can(HANDLER[user.side]):
        yield from _answers(user, now)
        yield from _rounds(user, now)
        yield from _assumed(user, now)
        yield from _expiring(user, now)
        yield from _provider_work(user, now) if user.side == Side.PROVIDER else _calls(user, now)


def _answers(user: User, now: datetime) -> Iterator[Todo]:
    waiting = Q(status=Proposal.Status.OPEN, outage__unit__contract__status__in=SIGNED) & ~Q(side=user.side)
    for proposal in Proposal.objects.visible_to(user).filter(waiting).select_related("outage__unit__contract"):
        with contained(proposal):
            yield Todo(
                key=f"outage-proposal:{proposal.pk}",
                title=msg("%(kind)sに回答する（%(number)s）", kind=name_of(proposal), number=proposal.outage.number),
                subject=_subject(proposal.outage.unit),
                url=reverse("outages:approve", args=[proposal.pk]),
                due=proposal.start if proposal.is_about_plan and now < proposal.start < now + SOON else None,
            )
    for relief in Relief.objects.visible_to(user).filter(waiting).select_related("outage__unit__contract"):
        with contained(relief):
            yield Todo(
                key=f"outage-relief:{relief.pk}",
                title=msg("停止の免除・一部提供の申請に回答する（%(number)s）", number=relief.outage.number),
                subject=_subject(relief.outage.unit),
                url=reverse("outages:accept-relief", args=[relief.pk]),
            )


def _assumed(user: User, now: datetime) -> Iterator[Todo]:
    outages = Outage.objects.visible_to(user).filter(assumed_ends(now), unit__contract__status__in=SIGNED)
    rows = outages.order_by().values_list("unit__contract", "unit__contract__number").annotate(Count("pk"), Min("pk"))
    for contract_id, number, count, first in rows:
        route, pk = ("outages:recovery", first) if count == 1 else ("outages:confirm-ends", contract_id)
        yield Todo(
            key=f"outage-assumed:{contract_id}",
            title=msg("停止の実際の終了を確認する（%(count)s件）", count=count),
            subject=number,
            url=reverse(route, args=[pk]),
        )


def _expiring(user: User, now: datetime) -> Iterator[Todo]:
    """Tell whoever entered a relief that it is running out while the unit is still out, unless more has been asked for."""
    reliefs = Relief.objects.visible_to(user).filter(
        ~taken_further(),
        side=user.side,
        status=Relief.Status.ACCEPTED,
        end__lte=now + DAY * 2,
        outage__end=None,
        outage__status__in=Outage.COUNTED,
        outage__unit__contract__status__in=SIGNED,
    )
    for relief in reliefs.select_related("outage__unit__contract"):
        with contained(relief):
            yield Todo(
                key=f"outage-rest:{relief.pk}",
                title=msg("停止が続くなら、免除・一部提供の続きを登録する（%(number)s）", number=relief.outage.number),
                subject=_subject(relief.outage.unit),
                url=relief.get_absolute_url(),
                due=relief.end,
            )


def _rounds(user: User, now: datetime) -> Iterator[Todo]:
    calls = Round.objects.visible_to(user).filter(
        settled_at=None, contract__status=Contract.Status.IN_FORCE, fiscal_year__gte=fiscal_year(day_of(now))
    )
    for call in calls.select_related("contract"):
        with contained(call):
            year, subject = call.fiscal_year, call.contract.number
            if user.side == Side.PROVIDER and not call.submitted_at:
                yield Todo(
                    key=f"outage-round:{call.pk}",
                    title=msg("%(year)s年度の停止計画を提出する", year=year),
                    subject=subject,
                    url=reverse("outages:submit-year", args=[call.contract_id, year]),
                    due=call.due_on,
                    reminders=(timedelta(days=14), timedelta(days=2)),
                )
            elif user.side == Side.TSO and (call.submitted_at or call.due_on < day_of(now)):
                if call.submitted_at:
                    title = msg("%(year)s年度の停止計画を協議して決定する", year=year)
                else:
                    title = msg("%(year)s年度の停止計画が期日までに提出されていません", year=year)
                yield Todo(
                    key=f"outage-round-settle:{call.pk}", title=title, subject=subject, url=call.get_absolute_url()
                )


def _calls(user: User, now: datetime) -> Iterator[Todo]:
    """Remind the TSO to call for the year's plans before provision starts, under the forms that require it."""
    coming = Contract.objects.visible_to(user).filter(
        ~Exists(Round.objects.filter(contract=OuterRef("pk"))),
        status=Contract.Status.IN_FORCE,
        form_id__in=[form.id for form in FORMS.values() if form.availability],
        start__gt=day_of(now),
    )
    for contract in coming:
        with contained(contract):
            yield Todo(
                key=f"outage-call:{contract.pk}",
                title=msg("年間停止計画の提出期日を決める"),
                subject=contract.number,
                url=f"{reverse('outages:call')}?contract={contract.pk}&year={fiscal_year(contract.start)}",
                due=contract.start - DAY,
                reminders=(timedelta(days=30),),
            )


def _provider_work(user: User, now: datetime) -> Iterator[Todo]:
    signed = Q(unit__contract__status__in=SIGNED, unit__contract__end__gte=day_of(now - RECENT))
    ongoing = Q(status__in=Outage.COUNTED, end=None, start__lte=now)
    # Where outage days are counted, the final month looks back over the whole year.
    counted = Q(unit__contract__form_id__in=[form.id for form in FORMS.values() if form.availability])
    done = Q(status=Outage.Status.AGREED, is_actual=False, end__lte=now) & (counted | Q(end__gte=now - RECENT))
    for outage in Outage.objects.visible_to(user).filter(signed, ongoing | done).select_related("unit__contract"):
        with contained(outage):
            if outage.end:
                title, route = msg("停止の実績を報告する（%(number)s）", number=outage.number), "outages:actuals"
            else:
                title, route = (
                    msg("停止中の設備の復旧を報告する（%(number)s）", number=outage.number),
                    "outages:recovery",
                )
            yield Todo(
                key=f"outage-report:{outage.pk}",
                title=title,
                subject=_subject(outage.unit),
                url=reverse(route, args=[outage.pk]),
                due=outage.expected_end,
                reminders=(),
            )
    drafts = Draft.objects.visible_to(user).filter(signed, start__range=(now, now + DRAFT_NOTICE))
    for draft in drafts.select_related("unit__contract"):
        with contained(draft):
            yield Todo(
                key=f"outage-draft:{draft.pk}",
                title=msg("開始が近い停止計画の下書きを提出する"),
                subject=_subject(draft.unit),
                url=draft.get_absolute_url(),
                due=day_of(draft.start) - DAY,
            )


def events(user: User, now: datetime) -> Iterator[Event]:
    outages = Outage.objects.visible_to(user).filter(touching(now - RECENT, None), status__in=Outage.LIVE)
    for outage in outages.filter(unit__contract__end__gte=day_of(now - RECENT)).select_related("unit__contract"):
        with contained(outage):
            subject = _subject(outage.unit)
            if not outage.counts:
                title = msg("計画停止（協議中） %(subject)s", subject=subject)
            elif outage.planned:
                title = msg("計画停止 %(subject)s", subject=subject)
            else:
                title = msg("計画外停止 %(subject)s", subject=subject)
            if outage.has_assumed_end:
                title = msg("%(title)s（終了は未確認）", title=title)
            end = outage.end or max(now, outage.expected_end or now, outage.start + timedelta(minutes=30))
            yield Event(
                key=f"outage:{outage.pk}", title=title, url=outage.get_absolute_url(), start=outage.start, end=end
            )
