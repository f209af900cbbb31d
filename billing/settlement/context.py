"""The state of one period's settlement: the inputs that the rules read, and the charges and faults that they find."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import TypeVar

from billing.settlement.exact import Exact, cut
from billing.settlement.inputs import Contract, Inputs, Unit
from billing.settlement.meters import Meters, slots_of
from billing.settlement.price_sheets import Sheets
from billing.settlement.results import GrossRefund, Measure, PenaltyLine, Quantity
from billing.settlement.trace import Node, Step, Text, group, total, truncation
from contracts.terms.clock import Month, days_between
from contracts.terms.faults import Fault
from contracts.terms.provisions import Charge
from contracts.terms.records import Outage, Overpower, Record, Start
from contracts.terms.text import Message

T = TypeVar("T")
OfUnit = TypeVar("OfUnit", Outage, Overpower, Start)


def given(value: T | None) -> T:
    """Return an optional value that the checks have already shown to be present."""
    if value is None:
        raise AssertionError("a required term got past the checks")
    return value


def by_unit(records: Iterable[OfUnit]) -> dict[str, list[OfUnit]]:
    grouped: dict[str, list[OfUnit]] = {}
    for record in records:
        grouped.setdefault(record.unit, []).append(record)
    return grouped


@dataclass(frozen=True, slots=True)
class Span:
    """The days of a period on which one set of a unit's terms holds."""

    unit: Unit
    first: date
    last: date

    @property
    def days(self) -> list[date]:
        return days_between(self.first, self.last)

    @property
    def slots(self) -> range:
        return slots_of(self.first, self.last)


@dataclass(frozen=True)
class Period:
    """One settlement period of a contract. It has no days if provision stops on the day before its month begins."""

    contract: Contract
    month: Month

    @cached_property
    def first(self) -> date:
        start = self.contract.start
        return start if self.contract.form.single_period else max(start, self.month.first)

    @cached_property
    def last(self) -> date:
        return min(self.contract.last_day, self.month.last)

    @property
    def day_count(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def final(self) -> bool:
        return self.month == self.contract.periods[-1]

    @property
    def ends_early(self) -> bool:
        return self.final and self.contract.terminated_on is not None

    @cached_property
    def spans(self) -> dict[str, list[Span]]:
        """The spans of each unit that is provided in the period, by the unit's id."""
        spans: dict[str, list[Span]] = {}
        for versions in self.contract.versions.values():
            for unit in versions:
                first, last = max(self.first, unit.start or self.first), min(self.last, unit.end or self.last)
                if first <= last:
                    spans.setdefault(unit.id, []).append(Span(unit, first, last))
        return spans


class Context:
    """What the rules share while they settle one period. Each rule reports its charge through `charge`."""

    def __init__(self, inputs: Inputs, month: Month) -> None:
        self.inputs = inputs
        self.contract = inputs.contract
        self.form = inputs.contract.form
        self.period = Period(inputs.contract, month)
        self.meters = Meters(inputs.series)
        self.sheets = Sheets(inputs.prices)
        self.charges: dict[str, Node] = {}
        self.readings: dict[str, list[str]] = {}  # by charge key; "" for those of the documents and payments
        self.quantities: list[Quantity] = []
        self.penalty_lines: list[PenaltyLine] = []
        self.annex: list[GrossRefund] = []
        self.warnings: list[Fault] = list(inputs.warnings)
        self._faults: list[Fault] = []

    def charge(
        self,
        charge: Charge,
        rule: Message,
        parts: Sequence[Node],
        *,
        amount: int | None = None,
        steps: Sequence[Step] = (),
        readings: Iterable[str] = (),
    ) -> int:
        """Record a charge: the sum of its parts, truncated once, unless a rule rounds it otherwise to `amount`."""
        exact = total(parts)
        amount = int(exact) if amount is None else amount
        nodes = [*parts, truncation(exact, amount)] if amount != exact else parts
        self.charges[charge.value] = replace(
            group(charge.value, charge.label, nodes, formula=rule), amount=amount, steps=steps
        )
        if parts:
            whole = (self.contract.start, self.period.last)
            begun = (unit for unit in self.contract.units if (unit.start or date.min) <= self.period.last)
            dated = not all(all(map(unit.covers, whole)) for unit in begun)
            self.readings[charge.value] = [*readings, *(["dated-units"] if dated else [])]
        return amount

    def apply_reading(self, reading: str) -> None:
        self.readings.setdefault("", []).append(reading)

    def measure(self, measure: Measure, value: Exact, unit: Unit | None = None, band: Decimal | None = None) -> None:
        id_, name = (unit.id, unit.name) if unit else ("", "")
        self.quantities.append(
            Quantity(measure=measure, value=cut(value, 3), unit=id_, unit_name=name, band_hours=band)
        )

    def fault(self, message: Message, table: str = "", record: Record | None = None) -> None:
        self._faults.append(place(self.inputs, message, table, record))

    def warn(self, message: Message, table: str = "", record: Record | None = None, column: str = "") -> None:
        """`column` is the bundle's header for the cell that the warning is about."""
        warning = place(self.inputs, message, table, record)
        self.warnings.append(replace(warning, column=column) if warning.row else warning)

    def faults(self) -> list[Fault]:
        files = self.inputs.files
        return list(dict.fromkeys(self._faults)) + self.meters.faults(files) + self.sheets.faults(files)


def place(inputs: Inputs, message: Message, table: str, record: Record | None = None) -> Fault:
    """Make a fault that points to a record: by its row in the bundle's file, or by the portal's number for it."""
    if table in inputs.files:
        return Fault(message, inputs.files[table], record.row if record else None)
    return Fault(message, record.label if record else "")


def unit_label(unit: Unit) -> Text:
    return unit.name if unit.id in unit.name else f"{unit.id} {unit.name}".strip()


def unit_node(spans: Sequence[Span], line: Callable[[Span], tuple[Fraction, Text]]) -> Node:
    """A unit's part of a fee, with a line for each set of its terms if they change within the period."""
    unit, lines = spans[-1].unit, [line(span) for span in spans]
    if len(spans) == 1:
        return Node(key=unit.id, label=unit_label(unit), amount=lines[0][0], formula=lines[0][1])
    nodes = [
        Node(key=str(span.first), label=f"{span.first}～{span.last}", amount=amount, formula=formula)
        for span, (amount, formula) in zip(spans, lines, strict=True)
    ]
    return Node(key=unit.id, label=unit_label(unit), amount=total(nodes), expand=lambda: nodes)
