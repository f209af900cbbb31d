"""Full stops during which the TSO's meter shows the unit running.

Only the stops that a contract charges for, or whose end is assumed, are looked at, and only their own days are read.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from django.db.models import Exists, OuterRef, Q

from billing.metering.models import PACKED, Kind, SeriesDay
from contracts.common import formats
from contracts.common.containment import contained
from contracts.common.doubts import Days, Doubt, narrowed_by
from contracts.outages.models import Outage
from contracts.outages.rules.periods import can_cost, final_month, months_charging, stretches
from contracts.outages.rules.spans import split_outage
from contracts.outages.selectors.outages import accepted_reliefs, only, touching, with_reliefs
from contracts.parties.models import Side
from contracts.registry.models import SIGNED, Contract, Unit, UnitTerms
from contracts.terms.clock import DAY, SLOTS_PER_DAY, Month, at, day_and_slot, next_slot_number, slot_number, slot_start
from contracts.terms.text import msg

UNITS_PER_QUERY = 200
_IDLE = np.zeros(SLOTS_PER_DAY, PACKED).tobytes()


@dataclass(frozen=True)
class _Stop:
    contract: Contract
    outage: Outage
    slots: list[range]  # those wholly inside a full stop that is not exempt

    @property
    def days(self) -> set[date]:
        spans = (range(each[0] // SLOTS_PER_DAY, each[-1] // SLOTS_PER_DAY + 1) for each in self.slots)
        return {date.fromordinal(day) for span in spans for day in span}


def _bearing(contracts: Iterable[Contract], days: Days) -> Q:
    """A filter that keeps every stop whose doubt could touch the days: in its own months, the next, or the final one."""
    first, last = Month.of(days[0]), Month.of(days[1])
    closing = [each for each in contracts if each.form.availability and first <= final_month(each) <= last]
    return touching(at((first + -1).first), at(last.last + DAY)) | Q(unit__contract__in=closing)


def _stops(contracts: Sequence[Contract], now: datetime, days: Days | None, record: object) -> Iterator[_Stop]:
    signed = {contract.pk: contract for contract in contracts if contract.status in SIGNED}
    charging = [pk for pk, contract in signed.items() if contract.form.availability]
    outages = Outage.objects.filter(
        Q(unit__contract__in=charging) | Q(restricts_black_start=True) | ~Q(end_assumed=""),
        _bearing(signed.values(), days) if days else Q(),
        only(record),
        Q(available_kw=0) | Q(available_until__isnull=False),
        unit__contract__in=list(signed),
        status__in=Outage.COUNTED,
        start__lt=now,
    )
    for outage in with_reliefs(outages).order_by("start", "pk"):
        with contained(outage):
            contract = signed[outage.unit.contract_id]
            opens, closes = at(contract.start), min(now, at(contract.last_day + DAY))
            slots = [
                range(next_slot_number(max(piece.start, opens)), slot_number(min(piece.end or closes, closes)))
                for piece in split_outage(contract.form, outage, accepted_reliefs(outage))
                if not piece.available_kw and not piece.exemption
            ]
            if any(slots) and (outage.end_assumed or can_cost(contract, outage)):
                yield _Stop(contract, outage, [each for each in slots if each])


def _meters(stops: Sequence[_Stop]) -> dict[int, set[int]]:
    """The units that may hold each stopped unit's values: itself, and the same machine under the parties' other contracts.

    A 電源Ⅰ contract has no values of its own. A load is left out, since it consumes whether it is available or not.
    """
    units = Unit.objects.filter(
        ~Exists(UnitTerms.objects.filter(unit=OuterRef("pk"), kind=UnitTerms.Kind.LOAD)),
        name__in={stop.outage.unit.name for stop in stops},
        contract__provider__in={stop.contract.provider_id for stop in stops},
        contract__tso__in={stop.contract.tso_id for stop in stops},
    )
    machines: dict[tuple[object, ...], list[tuple[int, int]]] = {}
    for pk, contract_id, *machine in units.values_list("pk", "contract", "name", "contract__provider", "contract__tso"):
        machines.setdefault(tuple(machine), []).append((pk, contract_id))
    found = {}
    for stop in stops:
        unit, contract = stop.outage.unit, stop.contract
        same = machines.get((unit.name, contract.provider_id, contract.tso_id), ())
        found[unit.pk] = {pk for pk, contract_id in same if pk == unit.pk or contract_id != contract.pk}
    return found


def _days_with_output(wanted: dict[int, set[date]]) -> dict[tuple[int, date], tuple[bytes, datetime]]:
    """The values in force on those days of those units, with when they were recorded, unless they are all 0."""
    revised = SeriesDay.objects.filter(
        **{name: OuterRef(name) for name in ("unit", "day", "source", "kind")}, revision__gt=OuterRef("revision")
    )
    rows = SeriesDay.objects.filter(~Exists(revised), source=Side.TSO, kind=Kind.ACTUAL).exclude(packed=_IDLE)
    tests = [Q(unit=unit, day__in=days) for unit, days in wanted.items()]
    return {
        (unit, day): (bytes(packed), recorded_at)
        for first in range(0, len(tests), UNITS_PER_QUERY)
        for unit, day, packed, recorded_at in rows.filter(
            Q(*tests[first : first + UNITS_PER_QUERY], _connector=Q.OR)
        ).values_list("unit", "day", "packed", "batch__recorded_at")
    }


def _running(stop: _Stop, meters: set[int], values: dict[tuple[int, date], tuple[bytes, datetime]]) -> list[int]:
    """The stop's slots with output, but for the values that a clerk has explained."""
    explained, found = stop.outage.output_noted_at, set[int]()
    for key in {(unit, day) for unit in meters for day in stop.days} & values.keys():
        packed, recorded_at = values[key]
        if not explained or recorded_at > explained:
            slots = np.flatnonzero(np.frombuffer(packed, PACKED) > 0) + key[1].toordinal() * SLOTS_PER_DAY
            found.update(slot for slot in slots.tolist() if any(slot in each for each in stop.slots))
    return sorted(found)


@narrowed_by("days", "record")
def doubts(
    contracts: Sequence[Contract], now: datetime, days: Days | None = None, record: object = None
) -> Iterator[Doubt]:
    stops = list(_stops(contracts, now, days, record))
    meters = _meters(stops)
    wanted: dict[int, set[date]] = {}
    for stop in stops:
        for unit in meters[stop.outage.unit_id]:
            wanted.setdefault(unit, set()).update(stop.days)
    values = _days_with_output(wanted)
    for stop in stops:
        with contained(stop.outage):
            outage = stop.outage
            if slots := _running(stop, meters[outage.unit_id], values):
                message = msg(
                    "%(outage)s は全停止ですが、計量値では %(when)s からの %(count)sコマに発電の実績があります。"
                    "停止の日時か計量値を直すか、試運転などの理由を記録してください。",
                    outage=str(outage),
                    when=formats.moment(slot_start(*day_and_slot(slots[0]))),
                    count=f"{len(slots):,}",
                )
                months = {Month.of(day_and_slot(slot)[0]) for slot in slots}
                for first, last in stretches([*months, *months_charging(stop.contract, outage)]):
                    yield Doubt(
                        code="outage_unit_running",
                        contract_id=stop.contract.pk,
                        message=message,
                        url=outage.get_absolute_url(),
                        first_day=first,
                        last_day=last,
                    )
