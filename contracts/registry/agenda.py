"""What waits on a clerk or an operator under the contracts themselves."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

from django.db.models import Exists, OuterRef, Q
from django.urls import reverse

from contracts.common.agenda import Event, Todo
from contracts.common.containment import contained
from contracts.parties.models import Role, User
from contracts.registry.models import SIGNED, SPEAKERS, ChangeRequest, Contract, Demand
from contracts.registry.services.notices import as_message
from contracts.terms.clock import DAY, day_of
from contracts.terms.deadlines import renewal_objection_by
from contracts.terms.text import msg

NOTICE = timedelta(days=45)  # how far ahead a renewal, or the end of a contract, is brought up


def todos(user: User, now: datetime) -> Iterator[Todo]:
    if user.can(*SPEAKERS):
        yield from _requests(user)
        yield from _demands(user, day_of(now))
        yield from _contracts(user, day_of(now))


def _requests(user: User) -> Iterator[Todo]:
    waiting = ChangeRequest.objects.visible_to(user).filter(
        status=ChangeRequest.Status.PENDING, contract__status__in=SIGNED
    )
    other = "contract__provider" if user.side == "tso" else "contract__tso"
    joined = User.objects.filter(company=OuterRef(other)).exclude(password__startswith="!")
    mine = waiting.filter(~Q(side=user.side) | ~Exists(joined)).exclude(requested_by=user)
    for change in mine.select_related("contract"):
        with contained(change):
            kind = as_message(ChangeRequest.Kind(change.kind).label)
            yield Todo(
                key=f"registry:request:{change.pk}",
                title=msg("%(kind)sの申請に回答する", kind=kind),
                subject=change.contract.number,
                url=change.get_absolute_url(),
                due=None if change.kind == ChangeRequest.Kind.CORRECTION else change.effective_on,
            )


def _demands(user: User, today: date) -> Iterator[Todo]:
    demands = Demand.objects.visible_to(user).filter(status=Demand.Status.OPEN, contract__status__in=SIGNED)
    for demand in demands.select_related("contract"):
        with contained(demand):
            own = demand.side == user.side
            if not own or demand.cure_by < today:
                yield Todo(
                    key=f"registry:demand:{demand.pk}",
                    title=msg("催告を解消するか、契約を解除するかを決める") if own else msg("催告された事項を履行する"),
                    subject=demand.contract.number,
                    url=demand.get_absolute_url(),
                    due=None if own else demand.cure_by,
                    reminders=(timedelta(days=7), timedelta(days=2)),
                )


def _contracts(user: User, today: date) -> Iterator[Todo]:
    clerk = user.can(Role.CLERK)
    contracts = Contract.objects.visible_to(user).filter(status__in=[Contract.Status.DRAFT, Contract.Status.IN_FORCE])
    later = Contract.objects.filter(
        tso=OuterRef("tso"),
        provider=OuterRef("provider"),
        form_id=OuterRef("form_id"),
        end__gt=OuterRef("end"),
        discarded=False,
    )
    for contract in contracts.filter(terminated_on=None).annotate(followed=Exists(later)):
        with contained(contract):
            deadline = renewal_objection_by(contract.form, contract.end)
            due: date | None
            if contract.status == Contract.Status.DRAFT:
                step, title, due, wanted = (
                    "contract",
                    msg("下書きを仕上げ、締結を登録する"),
                    contract.start - DAY,
                    clerk,
                )
            elif deadline:
                step, title, due = "stop-renewal", msg("更新しない場合は申し出る"), deadline
                wanted = not contract.renewal_stopped_by and deadline - NOTICE <= today <= deadline
            else:
                step, title, due = "copy", msg("続ける場合は、翌年度の下書きを作る"), contract.end
                yearly = not contract.form.single_period
                wanted = clerk and yearly and not contract.followed and contract.end - NOTICE <= today <= contract.end
            if wanted:
                yield Todo(
                    key=f"registry:{step}:{contract.pk}:{contract.end}",
                    title=title,
                    subject=contract.number,
                    url=reverse(f"registry:{step}", args=[contract.pk]),
                    due=due,
                    reminders=(timedelta(days=14), timedelta(days=2)),
                )


def events(user: User, now: datetime) -> Iterator[Event]:
    for contract in Contract.objects.visible_to(user).filter(status=Contract.Status.IN_FORCE):
        with contained(contract):
            title = msg("契約 %(number)s の提供の最終日", number=contract.number)
            yield Event(
                key=f"registry:end:{contract.pk}", title=title, url=contract.get_absolute_url(), start=contract.last_day
            )
