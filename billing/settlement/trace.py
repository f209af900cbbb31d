"""The explanation of a charge: a tree in which every node's amount is exactly the sum of its children's."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from functools import partial

from contracts.terms.clock import day_and_slot, slot_label
from contracts.terms.records import Record
from contracts.terms.text import Message, msg

Text = Message | str
Step = tuple[Text, Text]  # what a figure is, and how it came about


@dataclass(frozen=True, slots=True)
class Chart:
    """Lines of kWh to draw beside a node. Each has a value, or None, for every slot from `first_slot` on.

    `first_slot` is a `clock.slot_number`.
    """

    first_slot: int
    lines: Sequence[tuple[Text, Sequence[Fraction | None]]]
    marked: Sequence[int] = ()  # slots to shade


@dataclass(frozen=True, kw_only=True, slots=True)
class Node:
    """One amount in the explanation of a charge, with its formula and the amounts that it is the sum of.

    Children and charts are computed when they are asked for, so they cost a settlement no time.
    """

    key: str  # unique among its siblings
    label: Text
    amount: Fraction | int  # yen, positive when the TSO pays
    formula: Text = ""
    quantity: Fraction | int | None = None
    symbol: Text = "kWh"
    steps: Sequence[Step] = ()
    expand: Callable[[], Sequence["Node"]] | None = None
    chart: Callable[[], Chart] | None = None

    def children(self) -> Sequence["Node"]:
        return self.expand() if self.expand else ()

    def descend(self, keys: Iterable[str]) -> list["Node"]:
        """This node and those along a path of keys. Raises `KeyError`."""
        trail = [self]
        for key in keys:
            trail.append({child.key: child for child in trail[-1].children()}[key])
        return trail

    def leaves(self, depth: int = 99) -> Iterator[tuple["Node", ...]]:
        """Yield the path from below this node to each leaf, or to each node that is `depth` levels down."""
        children = self.children() if depth else ()
        if not children:
            yield ()
        for child in children:
            for trail in child.leaves(depth - 1):
                yield (child, *trail)


def total(nodes: Iterable[Node]) -> Fraction:
    return Fraction(_sum(node.amount for node in nodes))


def _sum(values: Iterable[Fraction | int]) -> Fraction | int:
    """The same as `sum`, and quicker: numerators over one denominator are added as integers."""
    numerators: dict[tuple[type, int], int] = defaultdict(int)
    for value in values:
        numerators[type(value), value.denominator] += value.numerator
    return sum(each if kind is int else Fraction(each, under) for (kind, under), each in numerators.items())


def group(
    key: str, label: Text, nodes: Sequence[Node], *, formula: Text = "", chart: Callable[[], Chart] | None = None
) -> Node:
    """A node that only adds up others."""
    measured = [node for node in nodes if node.quantity is not None]
    return Node(
        key=key,
        label=label,
        amount=total(nodes),
        formula=formula,
        quantity=_sum(node.quantity or 0 for node in measured) if measured else None,
        symbol=measured[0].symbol if measured else "",
        expand=lambda: nodes,
        chart=chart,
    )


def by_day(slots: Iterable[tuple[int, Node]], chart: Callable[[date], Chart] | None = None) -> list[Node]:
    """Group nodes, each given with its slot's number, under one node for each day."""
    days: dict[date, list[Node]] = {}
    for number, node in sorted(slots, key=lambda pair: pair[0]):
        days.setdefault(day_and_slot(number)[0], []).append(node)
    return [group(str(day), str(day), nodes, chart=chart and partial(chart, day)) for day, nodes in days.items()]


def slot_name(number: int) -> tuple[str, Message]:
    """A slot's key and label."""
    slot = day_and_slot(number)[1]
    return str(slot), msg("%(times)s（コマ%(slot)s）", times=slot_label(slot), slot=slot)


def truncation(exact: Fraction, amount: int) -> Node:
    return Node(key="rounding", label=msg("端数処理"), amount=amount - exact, formula=msg("1円未満を切り捨て"))


def listed(texts: Iterable[Text]) -> Text:
    first, *rest = list(texts) or [""]
    if len(rest) > 1:  # halves, so that a long list does not nest deeply
        middle = len(rest) // 2
        first, rest = listed([first, *rest[:middle]]), [listed(rest[middle:])]
    return msg("%(first)s、%(rest)s", first=first, rest=rest[0]) if rest else first


def origin(record: Record) -> Text:
    """Where a record came from: the portal's number for it, or its row in a file."""
    return record.label or (msg("%(row)s行目", row=record.row) if record.row else "–")
