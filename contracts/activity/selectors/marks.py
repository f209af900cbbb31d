"""Telling cheaply whether anything has changed. Every write is logged, so the log's last entry stands for the state."""

from collections.abc import Iterable

from django.db.models import Q

from contracts.activity.hooks import HasParties
from contracts.activity.models import AuditEntry
from contracts.parties.models import Side

# Calculations and downloads change nothing that other work reads.
_NO_CHANGE = ("statements.run", "statements.document")
_OF_A_COMPANY = ("parties.company", "parties.taxrate", "parties.calendarday")


def _last(chain: str, which: Q) -> int:
    entries = AuditEntry.objects.filter(which, chain=chain).order_by("-position")
    return entries.values_list("position", flat=True).first() or 0


def company_mark(company_id: int) -> int:
    """Moves with a company's name and address, its tax rates and its calendar."""
    return _last(f"company:{company_id}", Q(subject_type__in=_OF_A_COMPANY))


def contract_mark(contract: HasParties, *, ignoring: Iterable[str] = ()) -> tuple[int, ...]:
    """Moves with every change under a contract or to its parties, but for the records of the apps that it ignores."""
    which = ~Q(subject_type__in=_NO_CHANGE)
    for app in ignoring:
        which &= ~Q(subject_type__startswith=f"{app}.")
    return _last(f"contract:{contract.pk}", which), *(company_mark(contract.party(side).pk) for side in Side)
