"""Each unit's exact cost of outages, and their sum, kept in this process's memory from one request to the next.

A tally is checked against the database whenever it is asked for, and only the units whose rows differ are counted
again. Nothing is written, so a page that prices an outage takes no lock.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from fractions import Fraction

from django.db.models import Count, Sum

from contracts.activity.models import Chain
from contracts.common.memory import Memory, stored_rows
from contracts.outages.hooks import DaysAllowed, Sums, Tariff, cost_function
from contracts.outages.models import Outage, Relief
from contracts.outages.rules.spans import settlement_rows, until
from contracts.outages.selectors.outages import accepted_reliefs, read_outages
from contracts.registry.models import Contract, UnitTerms
from contracts.terms import records
from contracts.terms.clock import day_of
from contracts.terms.provisions import Form

Rows = list[records.Outage]

# Up to so many units and outages, comparing every row costs little. With more, they are compared only once
# something has been logged under the contract, which every write does.
COMPARED_ALWAYS = 100
_OF_OUTAGES = (
    "unit", "pk", "version", "status", "planned", "start", "end", "expected_end", "available_kw", "available_until",
    "restricts_black_start", "exemption", "exempt_start", "exempt_end",
)  # fmt: skip
_OF_RELIEFS = ("outage__unit", "pk", "outage", "kind", "start", "end", "kw", "created_at")


@dataclass(frozen=True, slots=True)
class Counted:
    """A live outage as settlement's rows."""

    pk: int | None
    counts: bool  # otherwise it awaits a decision
    rows: Rows
    is_open: bool
    expected_end: datetime | None

    @classmethod
    def of(cls, form: Form, outage: Outage, reliefs: Sequence[Relief]) -> "Counted":
        rows = settlement_rows(form, outage, reliefs)
        return cls(outage.pk, outage.counts, rows, not outage.end, outage.expected_end)

    def rows_at(self, now: datetime) -> Rows:
        """One with no end is counted to its expected end, or to now."""
        return until(self.rows, max(now, self.expected_end or now)) if self.is_open else self.rows


@dataclass(frozen=True, slots=True)
class UnitTally:
    outages: Sequence[Counted] = ()
    agreed: Sums = field(default_factory=dict)
    hoped: Sums = field(default_factory=dict)  # were the plans that await a decision agreed too
    allowance: DaysAllowed | None = None
    as_of: date | None = None  # see `_stamp`


@dataclass(frozen=True)
class Tally:
    """It is shared between threads, so it is replaced and never changed."""

    tariff: Tariff
    terms: object  # what the tariff was made from
    mark: object = None  # of the contract's last write
    stored: Mapping[int, list[object]] = field(default_factory=dict)  # each unit's rows, by its id
    codes: Mapping[int, str] = field(default_factory=dict)
    units: Mapping[str, UnitTally] = field(default_factory=dict)  # those with outages, by code
    agreed: Sums = field(default_factory=dict)
    hoped: Sums = field(default_factory=dict)
    open_units: Sequence[str] = ()  # those whose cost grows with time
    ongoing: Sequence[int | None] = ()  # the ids of the outages that count and have no end
    pending: bool = False
    size: int = 0

    def unit(self, code: str) -> UnitTally:
        return self.units.get(code) or UnitTally()


_kept = Memory[int, Tally](size=256)


def tally_of(contract: Contract, now: datetime) -> Tally:
    """Raises `BadInput` if the contract lacks a fee or a term."""
    own = (
        contract.number,
        contract.form_id,
        repr(contract.terms),
        contract.start,
        contract.end,
        contract.terminated_on,
    )
    mark = (
        own,
        contract.inputs_revision,
        _last_write(contract),
    )  # read first: a write that comes after it is seen the next time
    tally = _kept.get(contract.pk)
    if not tally or tally.mark != mark or tally.size <= COMPARED_ALWAYS:
        tally = replace(_compared(tally, contract, own, now), mark=mark)
    aged = (code for code in tally.open_units if tally.units[code].as_of != _stamp(tally.units[code].outages, now))
    if outages := {code: tally.units[code].outages for code in aged}:
        tally = _recounted(tally, outages, now)
    _kept.put(contract.pk, tally)
    return tally


def replaced(sums: Sums, old: Sums, new: Sums) -> Sums:
    """The sums with one unit's part exchanged."""
    found = dict(sums)
    _exchange(found, old, new)
    return found


def _exchange(sums: dict[object, Fraction], old: Sums, new: Sums) -> None:
    for key, yen in old.items():
        sums[key] -= yen
    for key, yen in new.items():
        sums[key] = sums[key] + yen if key in sums else yen


def _last_write(contract: Contract) -> object:
    head = Chain.objects.filter(key=f"contract:{contract.pk}").values_list("head", flat=True).first()
    return head, Outage.objects.filter(unit__contract=contract).aggregate(Count("pk"), Sum("version"))


def _compared(tally: Tally | None, contract: Contract, own: object, now: datetime) -> Tally:
    """The tally as the stored rows have it."""
    columns = [each.attname for each in UnitTerms._meta.concrete_fields]
    rows = stored_rows(UnitTerms.objects.filter(unit__contract=contract).order_by("pk"), "unit__code", *columns)
    if not tally or tally.terms != (own, rows):
        tally = Tally(cost_function(contract), (own, rows))
        tally.tariff.cost({})  # a tariff that refuses is not kept, since the fault may lie with a company
    outages = Outage.objects.filter(unit__contract=contract, status__in=Outage.LIVE).order_by("pk")
    reliefs = Relief.objects.filter(outage__unit__contract=contract, status=Relief.Status.ACCEPTED).order_by("pk")
    stored: dict[int, list[object]] = {}
    for row in (*stored_rows(outages, *_OF_OUTAGES), *stored_rows(reliefs, *_OF_RELIEFS)):
        stored.setdefault(row[0], []).append(row)
    codes = dict(tally.codes)
    if changed := {unit for unit in {*stored, *tally.stored} if stored.get(unit) != tally.stored.get(unit)}:
        fresh: dict[str, list[Counted]] = {codes[unit]: [] for unit in changed if unit in codes}
        form = contract.form
        for outage in read_outages(contract, Outage.LIVE, changed):
            code = codes[outage.unit_id] = outage.unit.code
            fresh.setdefault(code, []).append(Counted.of(form, outage, accepted_reliefs(outage)))
        tally = _recounted(tally, fresh, now)
    return replace(tally, stored=stored, codes=codes, size=len(rows) + sum(map(len, stored.values())))


def _stamp(outages: Iterable[Counted], now: datetime) -> date | None:
    """What a unit's cost takes from the clock: the day, since days count whole, or the moment while hours are running."""
    rows = [row for each in outages if each.is_open for row in each.rows]
    if not rows:
        return None
    today = day_of(now - datetime.resolution)
    return now if any(day_of(row.start) == today for row in rows) else today


def _recounted(tally: Tally, outages: Mapping[str, Sequence[Counted]], now: datetime) -> Tally:
    """The tally with those units' outages in the place of the ones that it has."""
    units, agreed, hoped = dict(tally.units), dict(tally.agreed), dict(tally.hoped)
    for code, own in outages.items():
        rows = [row for each in own if each.counts for row in each.rows_at(now)]
        waiting = [row for each in own if not each.counts for row in each.rows_at(now)]
        sums, allowance = tally.tariff.of_unit(code, rows)
        with_waiting = tally.tariff.of_unit(code, rows + waiting)[0] if waiting else sums
        was, units[code] = tally.unit(code), UnitTally(own, sums, with_waiting, allowance, _stamp(own, now))
        _exchange(agreed, was.agreed, sums)
        _exchange(hoped, was.hoped, with_waiting)
    every = [each for unit in units.values() for each in unit.outages]
    return replace(
        tally,
        units=units,
        agreed=agreed,
        hoped=hoped,
        open_units=[code for code, unit in units.items() if unit.as_of],
        ongoing=[each.pk for each in every if each.is_open and each.counts],
        pending=not all(each.counts for each in every),
    )
