"""Which unit-days settlement needs, and which of them have no whole day of values."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from datetime import date, timedelta

from django.db.models import Count, Max, Q, Sum

from billing.metering.models import Kind, MeterNotice, SeriesDay
from billing.metering.selectors.series import stored_days
from billing.settlement import inputs
from billing.settlement.needed_series import Need, needs
from contracts.common.containment import contained
from contracts.dispatch.models import Activation
from contracts.dispatch.selectors import activation_records, activations_for
from contracts.outages.rules.checks import provided_days
from contracts.parties.models import Side
from contracts.registry.models import Contract, Unit, UnitTerms
from contracts.terms import records
from contracts.terms.clock import DAY, Month, at
from contracts.terms.provisions import UnitKind

_SPAN = ("kind", "valid_from", "valid_until")
_Terms = tuple[str, str, date | None, date | None]  # an id, then `_SPAN`
_Needed = dict[tuple[int, str, str, date | None, date | None], set[date]]  # by contract, kind of series, then `_SPAN`


@dataclass
class SeriesCoverage:
    """How complete one unit's series of one kind is in a month. Only days that are over are `required`."""

    unit: Unit
    kind: Kind
    required: tuple[date, ...] = ()
    missing: int = 0


def months_of(contract: Contract) -> list[Month]:
    """The months that can hold values. A form with a baseline needs some from before the provision period too."""
    baseline = contract.form.baseline
    first = contract.start - timedelta(days=baseline.lookback_days + 1 if baseline else 0)
    return list(Month.of(first).through(Month.of(max(contract.last_day, contract.start))))


def coverage(contract: Contract, month: Month, today: date) -> list[SeriesCoverage]:
    units = {unit.code: unit for unit in contract.units.all()}
    terms = UnitTerms.objects.filter(unit__contract=contract).values_list("unit__code", *_SPAN)
    lines: dict[tuple[str, str], SeriesCoverage] = {}
    groups: dict[tuple[str, tuple[date, ...]], list[SeriesCoverage]] = {}
    for need in _needs(contract, terms, month, activations_for(contract) if contract.form.supply else ()):
        line = lines.setdefault((need.unit, need.kind), SeriesCoverage(units[need.unit], Kind(need.kind)))
        if need.required:
            groups.setdefault((need.kind, need.days), []).append(line)
    stored = stored_days(contract, month.first, month.last)
    # Units mostly need the same days, so a few sums over the index tell who lacks any.
    for (kind, days), group in groups.items():
        required = _over(days, month, today)
        whole = dict(stored.filter(kind=kind, day__in=required).values_list("unit").annotate(Sum("completes")))
        for line in group:
            line.required, line.missing = required, len(required) - whole.get(line.unit.pk, 0)
    if contract.form.supply:  # values are welcome on days with no activation too
        for code, unit in units.items():
            for kind in (Kind.ACTUAL, Kind.PLAN):
                lines.setdefault((code, kind), SeriesCoverage(unit, kind))
    order = {kind: place for place, kind in enumerate(Kind)}
    return sorted(lines.values(), key=lambda line: (line.unit.code, order[line.kind]))


def day_states(contract: Contract, month: Month, lines: Iterable[SeriesCoverage]) -> dict[tuple[int, str, date], str]:
    """Say of each stored day of these units whether it is "whole", "revised" or "partial"."""
    rows = stored_days(contract, month.first, month.last).filter(unit__in={line.unit.pk for line in lines})
    return {
        (unit, kind, day): "partial" if not whole else "revised" if revision > 1 else "whole"
        for unit, kind, day, whole, revision in rows.values_list("unit", "kind", "day").annotate(
            Sum("completes"), Max("revision")
        )
    }


def missing_days(
    contract: Contract, month: Month, lines: Sequence[SeriesCoverage]
) -> list[tuple[SeriesCoverage, list[date]]]:
    states = day_states(contract, month, lines)
    return [
        (line, [day for day in line.required if states.get((line.unit.pk, line.kind, day), "partial") == "partial"])
        for line in lines
    ]


def missing_counts(contracts: Sequence[Contract], months: Sequence[Month], today: date) -> Counter[tuple[int, Month]]:
    """Count the missing unit-days by contract and month, in four queries however many there are."""
    return +Counter(_count_missing(contracts, months, today, nullcontext))


def readable_missing_counts(
    contracts: Sequence[Contract], months: Sequence[Month], today: date
) -> dict[tuple[int, Month], int]:
    """Count as `missing_counts` does, for a list. A contract with a bad record is passed over, and has no entries."""
    return _count_missing(contracts, months, today, contained)


def _count_missing(
    contracts: Sequence[Contract],
    months: Sequence[Month],
    today: date,
    guard: Callable[[Contract], AbstractContextManager[object]],
) -> dict[tuple[int, Month], int]:
    ids = [contract.pk for contract in contracts]
    groups: dict[int, list[tuple[_Terms, int]]] = {pk: [] for pk in ids}
    terms = UnitTerms.objects.filter(unit__contract__in=ids).order_by().values_list("unit__contract", *_SPAN)
    for pk, kind, start, until, count in terms.annotate(Count("pk")):
        groups[pk].append(((str(len(groups[pk])), kind, start, until), count))
    activations: dict[int, list[Activation]] = {pk: [] for pk in ids}
    since = at(months[0].first)
    for row in Activation.objects.filter(contract__in=ids, status__in=Activation.STANDING, end__gte=since):
        activations[row.contract_id].append(row)

    wanted: Counter[tuple[int, str, date]] = Counter()
    needed: _Needed = {}
    missing: dict[tuple[int, Month], int] = {}
    for contract in contracts:
        with guard(contract):
            pk, own = contract.pk, groups[contract.pk]
            ordered = [record for row in activations[pk] for record in activation_records(row)]
            for month in months:
                for need in _needs(contract, [terms for terms, _count in own], month, ordered):
                    (_id, unit_kind, start, until), count = own[int(need.unit)]
                    if need.required:
                        days, kind = _over(need.days, month, today), str(need.kind)
                        needed.setdefault((pk, kind, unit_kind, start, until), set()).update(days)
                        for day in days:
                            wanted[pk, kind, day] += count
            missing |= {(pk, month): 0 for month in months}
    whole = _whole_days(ids, months[0].first, months[-1].last, needed)
    for key, count in wanted.items():
        if (lacking := count - whole[key]) > 0 and (place := (key[0], Month.of(key[2]))) in missing:
            missing[place] += lacking
    return missing


def _whole_days(ids: list[int], first: date, last: date, needed: _Needed) -> Counter[tuple[int, str, date]]:
    """How many of the units that need a kind on a day have it whole.

    Units that stay throughout all need the same actuals and plans, so those rows, nearly all, are summed with no join.
    """
    terms = UnitTerms.objects.filter(unit__contract__in=ids)
    dated = terms.filter(Q(valid_from__gt=first) | Q(valid_until__lte=last))
    throughout = terms.exclude(pk__in=dated).values("unit")
    changing = Q(unit__in=dated.exclude(unit__in=throughout).values("unit"))
    stored = SeriesDay.objects.filter(contract__in=ids, source=Side.TSO, day__range=(first, last))
    common, key = Q(kind__in=(Kind.ACTUAL, Kind.PLAN)), ("contract", "kind", "day")
    steady = stored.filter(common).exclude(changing).values_list(*key).annotate(Sum("completes"))
    whole = Counter({row[:3]: row[3] for row in steady})
    by_terms = [
        stored.filter(rows).values_list(*key, *(f"unit__terms__{name}" for name in _SPAN)).annotate(Sum("completes"))
        for rows in (common & changing, Q(kind__in=(Kind.DEMAND_ACTUAL, Kind.DEMAND_PLAN)))
    ]
    for row in by_terms[0].union(by_terms[1], all=True):
        if row[2] in needed.get((*row[:2], *row[3:-1]), ()):
            whole[row[:3]] += row[-1]
    return whole


def _over(days: Iterable[date], month: Month, today: date) -> tuple[date, ...]:
    first, last = month.first, min(month.last, today - DAY)
    return tuple(day for day in days if first <= day <= last)


def _needs(
    contract: Contract, terms: Iterable[_Terms], month: Month, activations: Iterable[records.Activation]
) -> list[Need]:
    """Ask settlement which series a month needs. It looks only at each unit's kind and span, so an outline will do."""
    nobody = inputs.Company(name="")
    outline = inputs.Contract(
        form_id=contract.form_id,
        number=contract.number,
        start=contract.start,
        end=contract.end,
        terminated_on=contract.terminated_on,
        provider=nobody,
        tso=nobody,
        terms=contract.terms,
        units=tuple(
            inputs.Unit(id=code, kind=UnitKind(kind), start=start, end=until and until - DAY)
            for code, kind, start, until in terms
        ),
    )
    if outline.form.single_period:
        return needs(outline, None, activations)
    return needs(outline, month) if month in outline.periods else []


def months_to_submit(contracts: Iterable[Contract]) -> set[tuple[int, Month]]:
    """Each contract's id with each month that had an activation and whose values have not been submitted."""
    by_pk = {contract.pk: contract for contract in contracts}
    activated = set()
    for row in Activation.objects.filter(contract__in=by_pk, status__in=Activation.STANDING):
        contract = by_pk[row.contract_id]
        days = provided_days(contract, row.start, row.until)
        activated |= {(contract.pk, Month.of(day)) for day in days}
    sent = MeterNotice.objects.filter(contract__in=by_pk).values_list("contract", "month")
    return activated - {(pk, Month.of(month)) for pk, month in sent}
