"""What the pages share: the contract and the week that an address names, and the warning about unreadable records."""

from collections.abc import Sequence
from datetime import date, datetime

from django.core.exceptions import ValidationError
from django.http import Http404

from contracts.bids.selectors.deadlines import Schedule, schedules
from contracts.common.containment import contained
from contracts.common.forms import DateField
from contracts.common.http import Request
from contracts.registry.models import Contract
from contracts.registry.selectors import contracts_of
from contracts.terms.clock import day_of, week_of


def schedule_of(request: Request, contract_pk: int) -> Schedule:
    """The contract's schedule. Gives a 404 for another company's contract, a draft, or a form without prices."""
    found = schedules(contracts_of(request.user).filter(pk=contract_pk).exclude(status=Contract.Status.DRAFT))
    if not found:
        raise Http404
    return found[0]


def asked_week(request: Request, name: str = "week") -> date | None:
    """The week that a request names. A form posts its own, so one that arrives late is never taken for the next week."""
    try:
        day = DateField(required=False).clean(request.POST.get(name) or request.GET.get(name))
    except ValidationError:
        raise Http404 from None
    return day and week_of(day)


def next_week_of(found: Sequence[Schedule], now: datetime) -> date:
    """The first week that any of these contracts can still register; failing that, the nearest to today."""
    weeks = []
    for schedule in found:
        with contained(schedule.contract):
            if week := schedule.open_week(now):
                weeks.append(week)
    return min(weeks, default=min(week_of(day_of(now)), max((each.last_week for each in found), default=date.max)))
