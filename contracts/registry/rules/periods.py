"""A contract's provision period: its status on a day, its renewal, and the days that issued statements have fixed."""

from datetime import date

from django.utils.translation import gettext as _

from contracts.common import formats
from contracts.common.errors import Refusal
from contracts.registry.hooks import issued_through
from contracts.registry.models import Contract
from contracts.registry.rules import contract_fields
from contracts.terms.clock import DAY, Month
from contracts.terms.deadlines import periods, renewal_objection_by


class PeriodAlreadyIssued(Refusal):
    code = "already_issued"


def refuse_issued(contract: Contract, day: date, field: str = "effective_on") -> None:
    through = issued_through(contract)
    if through and day <= through:
        problem = _("%(day)s までの精算は発行済みです。その翌日以降の日付にしてください。")
        raise PeriodAlreadyIssued(problem % {"day": formats.day(through)}, field=field)


def loses_period(contract: Contract, through: date) -> bool:
    """Whether its dates, as just changed, leave out the period that was issued through that day.

    Such a period could be neither recalculated nor reissued, so what was paid for it would never come back.
    """
    return Month.of(through) not in periods(contract.form, contract.start, contract.end, contract.terminated_on)


def status_on(contract: Contract, today: date) -> str:
    """The status that a signed contract has on a day. One that was ended before it began has nothing to settle."""
    if contract.terminated_on and contract.terminated_on < contract.start:
        return Contract.Status.CLOSED
    return Contract.Status.ENDED if contract.last_day < today else Contract.Status.IN_FORCE


def renews(contract: Contract, today: date) -> bool:
    """Whether the time to object has run out unused. Loaded history that is already over stays as it was loaded."""
    deadline = renewal_objection_by(contract.form, contract.end)
    stopped = contract.terminated_on or contract.renewal_stopped_by or (contract.bundle_digest and contract.end < today)
    return contract.status == Contract.Status.IN_FORCE and not stopped and deadline is not None and deadline < today


def next_span(contract: Contract) -> tuple[date, date]:
    """The dates of next year's contract: the same season a year on, or the year that follows a longer contract."""
    after = contract.end + DAY
    return max(after, contract_fields.years_later(contract.start)), contract_fields.years_later(after) - DAY
