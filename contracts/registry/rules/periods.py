"""A contract's provision period: its status on a day, its renewal, and the days that issued statements have fixed."""

from collections.abc import Sequence
from datetime import date

from django.utils.translation import gettext as _

from contracts.activity.models import AuditEntry
from contracts.common import formats
from contracts.common.errors import Refusal
from contracts.parties.models import User
from contracts.parties.selectors import is_unattended
from contracts.registry.hooks import issued_through
from contracts.registry.models import ChangeRequest, Contract
from contracts.registry.rules import contract_fields
from contracts.terms.clock import DAY, Month, day_of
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
    due = contract.status == Contract.Status.IN_FORCE and not stopped and deadline is not None and deadline < today
    return due and fixed_ends([contract]).get(contract.pk) != contract.end


def end_fixed_by(change: ChangeRequest, day: date) -> date | None:
    """The end that a correction would set on a day, if the time to object to a renewal from that end is then over.

    Both parties consent to such an end knowing that the day has passed, so the contract does not renew from it.
    """
    if "end" not in change.contract_after:
        return None
    end = date.fromisoformat(change.contract_after["end"])
    deadline = renewal_objection_by(change.contract.form, end)
    return end if deadline and deadline < day else None


def fixed_ends(contracts: Sequence[Contract]) -> dict[int, date | None]:
    """By contract, the end that its latest correction of the end has fixed, if it has."""
    by_id, found = {contract.pk: contract for contract in contracts}, {}
    corrections = ChangeRequest.objects.filter(contract__in=by_id, contract_after__has_key="end")
    for change in corrections.exclude(applied_at=None).order_by("applied_at", "pk"):
        change.contract = by_id[change.contract_id]
        found[change.contract_id] = change.applied_at and end_fixed_by(change, day_of(change.applied_at))
    return found


def renewed_against_correction(contract: Contract) -> bool:
    return (fixed_ends([contract]).get(contract.pk) or date.max) < contract.end


def renewed_from(contract: Contract) -> date | None:
    """The end from which the contract last renewed by itself, unless somebody has set its end since."""
    moves = AuditEntry.objects.filter(contract=contract, subject_type=Contract._meta.label_lower, before__has_key="end")
    last = moves.order_by("pk").last()
    return date.fromisoformat(last.before["end"]) if last and last.actor_id is None else None


def next_span(contract: Contract) -> tuple[date, date]:
    """The dates of next year's contract: the same season a year on, or the year that follows a longer contract."""
    after = contract.end + DAY
    return max(after, contract_fields.years_later(contract.start)), contract_fields.years_later(after) - DAY


def may_take_back(user: User, contract: Contract) -> bool:
    """Whether a person may withdraw the objection to renewal: their side's, or that of a party with nobody in the portal."""
    side = contract.renewal_stopped_by
    return bool(side) and (side == user.side or is_unattended(contract.party(side)))
