from datetime import date

from django.db.models import Q, QuerySet

from contracts.parties.models import User
from contracts.registry.models import Contract, UnitTerms


def contracts_of(user: User) -> QuerySet[Contract]:
    """The contracts that a person may see, with their parties and calendar."""
    return Contract.objects.visible_to(user).select_related("provider", "tso").prefetch_related("tso__calendar_days")


def live_contracts_of(user: User) -> QuerySet[Contract]:
    """Those on which there is work to do: signed, and not yet closed."""
    return contracts_of(user).filter(status__in=[Contract.Status.IN_FORCE, Contract.Status.ENDED])


def terms_in_force(first_day: date, last_day: date | None = None) -> QuerySet[UnitTerms]:
    """Units' terms that hold on any of those days. Narrow it to a visible contract."""
    return UnitTerms.objects.filter(
        Q(valid_from=None) | Q(valid_from__lte=last_day or first_day),
        Q(valid_until=None) | Q(valid_until__gt=first_day),
    ).select_related("unit")


def units_on(contract: Contract, day: date) -> QuerySet[UnitTerms]:
    """別紙1 as of a day."""
    return terms_in_force(day).filter(unit__contract=contract)
