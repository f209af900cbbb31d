"""Reads of contracts, and of their units and parties as they stand on a day."""

from collections.abc import Iterable, Sequence
from copy import copy
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Q, QuerySet

from contracts.common.containment import contained
from contracts.common.doubts import Days, Doubt, HasPage, gather
from contracts.common.validators import validate_year
from contracts.parties.models import Company, User
from contracts.parties.selectors import may_act_for
from contracts.registry.hooks import doubt_sources
from contracts.registry.models import SIGNED, ChangeRequest, Contract, UnitTerms
from contracts.registry.rules import unit_fields
from contracts.registry.rules.unit_fields import Values

RATE_OF_SIDE = {"provider": "revenue_tax_rate", "tso": "business_tax_rate"}


def contracts_of(user: User) -> QuerySet[Contract]:
    """The contracts that a person may see, with their parties and calendar."""
    return Contract.objects.visible_to(user).select_related("provider", "tso").prefetch_related("tso__calendar_days")


def live_contracts_of(user: User) -> QuerySet[Contract]:
    """The contracts on which there is work to do: signed, and not yet closed."""
    return contracts_of(user).filter(status__in=SIGNED)


def terms_in_force(first_day: date, last_day: date | None = None) -> QuerySet[UnitTerms]:
    """Units' terms that hold on any of those days. Narrow it to a visible contract."""
    return UnitTerms.objects.filter(
        Q(valid_from=None) | Q(valid_from__lte=last_day or first_day),
        Q(valid_until=None) | Q(valid_until__gt=first_day),
    ).select_related("unit")


def units_on(contract: Contract, day: date) -> QuerySet[UnitTerms]:
    """The stored rows of a contract's 別紙 that hold on a day."""
    return terms_in_force(day).filter(unit__contract=contract)


def table_on(contract: Contract, day: date) -> dict[str, Values]:
    """A contract's 別紙 on a day, as plain values by unit code."""
    rows = units_on(contract, day).prefetch_related("sites")
    return {terms.unit.code: unit_fields.values_of(terms) for terms in rows}


def contract_as_of(contract: Contract, day: date) -> Contract:
    """The contract with the parties, and their tax rates, of a day. For reading only: never save it.

    A period is settled in the names of those who were parties on its last day, whoever has succeeded them since.
    """
    successions = contract.change_requests.filter(kind=ChangeRequest.Kind.SUCCESSION, status="approved")
    then = copy(contract)
    for change in successions.select_related("predecessor", "successor").order_by("effective_on", "pk"):
        if not change.applied_at and change.effective_on <= day:
            setattr(then, change.side, change.successor)
            setattr(then, RATE_OF_SIDE[change.side], None)
    for change in successions.filter(effective_on__gt=day).exclude(applied_at=None).order_by("-effective_on", "-pk"):
        rate = change.contract_before.get(RATE_OF_SIDE[change.side])
        setattr(then, change.side, change.predecessor)
        setattr(then, RATE_OF_SIDE[change.side], rate and Decimal(rate))
    return then


def rate_keepers(contract: Contract, day: date) -> dict[str, ChangeRequest]:
    """By the name of a contract's own tax rate: the later succession that keeps the value which it had on a day."""
    later = contract.change_requests.filter(kind=ChangeRequest.Kind.SUCCESSION, effective_on__gt=day)
    return {RATE_OF_SIDE[each.side]: each for each in later.exclude(applied_at=None).order_by("-effective_on", "-pk")}


def former_rates(contract: Contract, day: date) -> dict[str, str | None]:
    """The contract's own tax rates that a predecessor had on a day, as plain values."""
    return {name: change.contract_before.get(name) for name, change in rate_keepers(contract, day).items()}


def nearest_day(contract: Contract, day: date) -> date:
    """The day of provision that is closest to a day."""
    return max(contract.start, min(day, contract.last_day))


def tsos_dealing_with(provider: Company) -> set[int]:
    """The TSOs of a provider's contracts and drafts, and of any that it has handed over or is to take over."""
    successions = ChangeRequest.objects.filter(
        Q(predecessor=provider) | Q(successor=provider),
        status__in=(ChangeRequest.Status.PENDING, ChangeRequest.Status.APPROVED),
    )
    contracts = Contract.objects.filter(
        Q(provider=provider) | Q(pk__in=successions.values("contract")), discarded=False
    )
    return set(contracts.values_list("tso", flat=True))


def number_is_free(contract: Contract, change: ChangeRequest) -> bool:
    """Whether the contract can keep its number under the successor, who may have another contract of that number."""
    return not Contract.objects.filter(tso=change.successor, number=contract.number).exists()


def knows_details(user: User, provider: Company) -> bool:
    """Whether a TSO may see a provider's address and rates. One that has merely linked it sees its name alone."""
    signed = Contract.objects.visible_to(user).filter(provider=provider).exclude(status=Contract.Status.DRAFT)
    return signed.exists() or may_act_for(user, provider)


def readable(contracts: Iterable[Contract]) -> list[Contract]:
    """For a page that spans contracts: pass over any whose form or days of provision cannot be worked out."""
    found = []
    for contract in contracts:
        with contained(contract.number):
            validate_year(contract.last_day)
            found.append(contract)
    return found


def doubts_about(contracts: Sequence[Contract], now: datetime, days: Days | None = None) -> list[Doubt]:
    """Every app's open doubts about contracts that the reader may see: all, or those that touch some `days`."""
    return gather(doubt_sources(), contracts, now, days=days)


def doubts_about_record(contract: Contract, record: HasPage, now: datetime) -> list[Doubt]:
    """The doubts that lead to one record's page. Only outages have sources that can be asked for these."""
    found = gather(doubt_sources(), [contract], now, record=record)
    return [doubt for doubt in found if doubt.url == record.get_absolute_url() or doubt.code == "unreadable"]


def doubts_about_change(change: ChangeRequest, now: datetime) -> list[Doubt]:
    """An end or a succession cannot be undone. An amendment or a correction can be corrected in its turn."""
    can_be_undone = change.kind in (ChangeRequest.Kind.AMENDMENT, ChangeRequest.Kind.CORRECTION)
    found = [] if can_be_undone else doubts_about([change.contract], now)
    return [doubt for doubt in found if doubt.url != change.get_absolute_url()]  # that it awaits this very answer
