"""The provider's own meter values, priced: the period is settled on both sets and the explanations are compared."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

from billing.metering.models import METERED
from billing.metering.selectors.series import SlotDifference, differences, series_by_provider
from billing.settlement.engine import Explanation, explain
from billing.settlement.exact import cut
from billing.settlement.meters import SERIES_LABELS, WH_PER_KWH
from billing.settlement.trace import Node, Text
from billing.statements.models import Issue
from billing.statements.rules import figures
from billing.statements.selectors.inputs import collect
from contracts.registry.models import Contract
from contracts.terms.clock import Month, slot_label
from contracts.terms.versions import rules_of

# A slot's place in an explanation: its unit (empty where all units are settled together), day and slot code.
Place = tuple[str, str, str]


@dataclass(frozen=True)
class PricedSlot:
    difference: SlotDifference
    yen: Decimal | None  # before tax, positive when the TSO pays more. None where an earlier row has the slot's yen

    @property
    def series(self) -> Text:
        return SERIES_LABELS[self.difference.kind]

    @property
    def times(self) -> str:
        return slot_label(self.difference.slot)

    @property
    def kwh(self) -> list[Decimal | None]:
        """The TSO's value, the provider's value, and the second less the first."""
        theirs, own = self.difference.tso_wh, self.difference.provider_wh
        return [
            None if wh is None else Decimal(wh) / WH_PER_KWH
            for wh in (theirs, own, None if theirs is None else own - theirs)
        ]


class MeterComparison:
    """A period settled on the TSO's meter values and on the provider's. Raises `BadInput`.

    An issued period is settled by the rules of its issue, so that only the values make a difference.
    Slicing it prices those of the slots that differ, and only those, so a page of a large month stays quick.
    """

    def __init__(self, contract: Contract, period: Month) -> None:
        inputs = collect(contract, period)
        issue = Issue.objects.filter(contract=contract, period=str(period)).select_related("run").last()
        if issue:
            inputs = replace(inputs, rules=rules_of(issue.run.rules_version))
        self.official = explain(inputs, period)
        self.departs_from_issue = bool(issue and figures.changed_kinds(issue.run.load_result(), self.official.result))
        spans = {
            kind: (date.fromordinal(series.day.min()), date.fromordinal(series.day.max()))
            for kind, series in inputs.series.items()
            if kind in METERED and len(series.day)
        }
        own = {kind: series_by_provider(contract, kind, *span) for kind, span in spans.items()}
        self.own = explain(replace(inputs, series={**inputs.series, **own}), period)
        self.difference = figures.difference(self.official.result, self.own.result)
        first = min([self.official.result.first_day, *(span[0] for span in spans.values())])
        self.slots = differences(contract, first, self.official.result.last_day)

    @property
    def charges_yen(self) -> int:
        return sum(self.own.result.charges.values()) - sum(self.official.result.charges.values())

    def __len__(self) -> int:
        return len(self.slots)

    def __getitem__(self, wanted: slice) -> list[PricedSlot]:
        found = self.slots[wanted]
        days = {(each.unit, str(each.day)) for each in found}
        yen: dict[Place, Fraction] = {}
        for sign, explanation in ((1, self.own), (-1, self.official)):
            for place, amount in _slot_amounts(explanation, days):
                yen[place] = yen.get(place, Fraction(0)) + sign * amount
        together = self.official.inputs.contract.form.supply is not None
        rows, seen = [], set()
        for each in found:
            place = ("" if together else each.unit, str(each.day), str(each.slot))
            rows.append(PricedSlot(each, None if place in seen else cut(yen.get(place, Fraction(0)), 2)))
            seen.add(place)
        return rows


def _slot_amounts(explanation: Explanation, days: Collection[tuple[str, str]]) -> Iterator[tuple[Place, Fraction]]:
    """The slots of those units' days in every charge. A charge's children are units, or else days."""
    units, dates = {unit for unit, _day in days}, {day for _unit, day in days}
    for charge in explanation.charges.values():
        for child in charge.children():
            below: list[tuple[str, Node]] = [("", child)] if child.key in dates else []
            if child.key in units:
                below = [(child.key, day) for day in child.children() if (child.key, day.key) in days]
            for unit, day in below:
                yield from (((unit, day.key, slot.key), Fraction(slot.amount)) for slot in day.children())
