"""Settlement's slots and days, as a page shows them."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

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


def slot_chart(title: Any, first_slot: int, lines: Sequence[charts.Line], marked: Iterable[int]) -> dict[str, Any]:
    """kWh over consecutive slots, labelled by time within a day or two and by date beyond."""
    count = len(lines[0].values)
    pattern = "%H:%M" if count <= 2 * SLOTS_PER_DAY else "%m/%d"
    labels = [slot_start(*day_and_slot(first_slot + offset)).strftime(pattern) for offset in range(count)]
    shaded = [(first - first_slot, last + 1 - first_slot) for first, last in consecutive(sorted(marked))]
    return charts.chart(title, labels, lines, unit="kWh", steps=True, shaded=shaded)
