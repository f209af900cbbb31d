"""Settlement's slots and days, as a page shows them."""

from collections.abc import Iterable, Sequence
from datetime import date
from fractions import Fraction
from typing import Any

from django.utils.html import format_html
from django.utils.safestring import SafeString

from billing.settlement.exact import cut
from billing.settlement.meters import consecutive
from billing.settlement.trace import Node
from contracts.common import charts, formats
from contracts.terms.clock import SLOTS_PER_DAY, day_and_slot, slot_start


def day_of(node: Node) -> date | None:
    try:
        return date.fromisoformat(node.key) if node.label == node.key else None
    except ValueError:
        return None


def label_of(node: Node) -> str:
    day = day_of(node)
    return formats.day(day) if day and str(day) == node.key else str(node.label)


def aligned(value: Fraction | int, places: int) -> SafeString:
    """Format a number for a column: a fixed number of decimals, then "…" in the margin if digits were left out."""
    shown = cut(value, places)
    more = "" if Fraction(shown) == value else "…"
    return format_html('{}<span class="more">{}</span>', f"{shown:,.{places}f}", more)


def _shaded(positions: Iterable[int]) -> list[tuple[int, int]]:
    return [(first, last + 1) for first, last in consecutive(sorted(set(positions)))]


def slot_chart(title: Any, first_slot: int, lines: Sequence[charts.Line], marked: Iterable[int]) -> dict[str, Any]:
    labels = [f"{slot_start(*day_and_slot(first_slot + offset)):%H:%M}" for offset in range(len(lines[0].values))]
    shaded = _shaded(number - first_slot for number in marked)
    return charts.chart(title, labels, lines, unit="kWh", steps=True, shaded=shaded)


def day_chart(title: Any, first_slot: int, lines: Sequence[charts.Line], marked: Iterable[int]) -> dict[str, Any]:
    """Draw lines of slots as daily totals, since a month of slots is too dense to read."""
    midnights = range(0, len(lines[0].values), SLOTS_PER_DAY)

    def daily(line: charts.Line) -> charts.Line:
        days = ([Fraction(kwh) for kwh in line.values[at : at + SLOTS_PER_DAY] if kwh is not None] for at in midnights)
        return charts.Line(line.label, [sum(day) if day else None for day in days])

    labels = [f"{day_and_slot(first_slot + at)[0]:%m/%d}" for at in midnights]
    shaded = _shaded((number - first_slot) // SLOTS_PER_DAY for number in marked)
    return charts.chart(title, labels, list(map(daily, lines)), unit="kWh", steps=True, shaded=shaded)
