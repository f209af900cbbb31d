"""Outages, drafts and units as the pages and settlement ask for them."""

from collections.abc import Collection, Iterable
from datetime import date, datetime

from django.db.models import Exists, OuterRef, Prefetch, Q, QuerySet

from contracts.outages.models import Draft, Outage, Proposal, Relief
from contracts.outages.rules.spans import settlement_rows
from contracts.registry.models import SIGNED, Contract, Unit
from contracts.terms import records
from contracts.terms.clock import DAY, at, fiscal_year, fiscal_year_span


def with_reliefs(outages: QuerySet[Outage]) -> QuerySet[Outage]:
    """Fetch the outages' accepted reliefs with them, so that `accepted_reliefs` makes no query."""
    return outages.select_related("unit").prefetch_related(reliefs_at("reliefs"))


def reliefs_at(path: str) -> Prefetch:
    return Prefetch(path, Relief.objects.filter(status=Relief.Status.ACCEPTED), "accepted_reliefs")


def accepted_reliefs(outage: Outage) -> list[Relief]:
    if hasattr(outage, "accepted_reliefs"):
        return outage.accepted_reliefs
    return list(outage.reliefs.filter(status=Relief.Status.ACCEPTED)) if outage.pk else []


def taken_further() -> Exists:
    """A filter for the reliefs after which more of the outage was asked for, or put down to the TSO's own fault."""
    later = Relief.objects.filter(
        Q(end=None) | Q(end__gt=OuterRef("end")),
        Q(kind=OuterRef("kind")) | Q(kind=Relief.Kind.TSO_FAULT),
        outage=OuterRef("outage"),
        pk__gt=OuterRef("pk"),
    )
    return Exists(later)


def outages_under(contract: Contract, statuses: Iterable[str] = Outage.COUNTED) -> QuerySet[Outage]:
    return with_reliefs(Outage.objects.filter(unit__contract=contract, status__in=statuses)).order_by("pk")


def read_outages(
    contract: Contract, statuses: Iterable[str] = Outage.COUNTED, of: Collection[int] | None = None
) -> list[Outage]:
    """What `outages_under` gives, in less time where there are thousands. `of` narrows it to the units of those ids."""
    wanted = contract.units.order_by() if of is None else contract.units.filter(pk__in=of).order_by()
    units = wanted.in_bulk()
    reliefs: dict[int, list[Relief]] = {}
    for relief in Relief.objects.filter(outage__unit__in=wanted, status=Relief.Status.ACCEPTED):
        reliefs.setdefault(relief.outage_id, []).append(relief)
    outages = list(Outage.objects.filter(unit__in=wanted, status__in=statuses).order_by("pk"))
    for outage in outages:
        if outage.unit_id in units:  # else the unit has been added since, and is fetched when it is asked for
            outage.unit = units[outage.unit_id]
        vars(outage)["accepted_reliefs"] = reliefs.get(outage.pk, [])
    return outages


def outages_for(contract: Contract) -> list[records.Outage]:
    """What settlement reads: agreed plans and recorded outages, split where an accepted relief begins or ends."""
    form = contract.form
    return [row for outage in read_outages(contract) for row in settlement_rows(form, outage, accepted_reliefs(outage))]


def touching(start: datetime, end: datetime | None) -> Q:
    """A filter for the outages, drafts or reliefs that share any time with a span."""
    return (Q(end=None) | Q(end__gt=start)) & (Q(start__lt=end) if end else Q())


def only(record: object, path: str = "pk") -> Q:
    """A filter for one outage, or for what has it at `path`. With no record it keeps all, and with another kind none."""
    if record is None:
        return Q()
    return Q((f"{path}__in", [record.pk] if isinstance(record, Outage) else []))


def in_fiscal_year(year: int) -> Q:
    first, last = fiscal_year_span(year)
    return touching(at(first), at(last + DAY))


def assumed_ends(now: datetime) -> Q:
    """A filter for the outages whose assumed end has passed, so that it can be confirmed."""
    return Q(status__in=Outage.COUNTED, end__lte=now) & ~Q(end_assumed="")


def fiscal_years(contract: Contract) -> range:
    return range(fiscal_year(contract.start), fiscal_year(max(contract.start, contract.last_day)) + 1)


def nearest_year(contract: Contract, today: date) -> int:
    years = fiscal_years(contract)
    return min(max(fiscal_year(today), years[0]), years[-1])


def drafts_in(contract: Contract, year: int) -> QuerySet[Draft]:
    return Draft.objects.filter(in_fiscal_year(year), unit__contract=contract).select_related("unit")


def open_proposal(outage: Outage) -> Proposal | None:
    return outage.proposals.filter(status=Proposal.Status.OPEN).first()


def units_between_parties(contract: Contract) -> QuerySet[Unit]:
    """The units of all signed contracts between the same two companies, which both of them may see."""
    return Unit.objects.filter(
        contract__provider=contract.provider_id, contract__tso=contract.tso_id, contract__status__in=SIGNED
    ).select_related("contract")


def units_of_same_machine(unit: Unit, day: date) -> list[Unit]:
    """The same machine under the parties' other contracts, such as its 電源Ⅰ beside its 電源Ⅱ."""
    named = units_between_parties(unit.contract).filter(name=unit.name).exclude(contract=unit.contract_id)
    return [twin for twin in named if twin.contract.start <= day <= twin.contract.last_day]
