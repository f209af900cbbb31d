"""Where each price stands in an uploaded file, so that a fault or a warning points at its own cell."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypedDict

from contracts.bids.rules.band_spans import BandSpan
from contracts.bids.rules.prices import Prices
from contracts.tabular.reading import FileReading
from contracts.tabular.table import Block, Row
from contracts.terms.text import Message, msg


class Place(TypedDict):
    row: int | None
    column: str


class Places:
    """A unit's prices fill several rows, of one table or of two. They are found by the number of the first."""

    def __init__(self, reading: FileReading, blocks: Sequence[Block]) -> None:
        self._several_sheets = len({block.sheet.name for block in blocks}) > 1
        groups: dict[tuple[object, ...], list[Row]] = defaultdict(list)
        for row in (Row(block, index) for block in blocks for index in range(len(block.numbers))):
            groups[reading.find_unit(row["unit"]), *map(row.values.get, ("day", "start", "end"))].append(row)
        self._rows = {(key[0], rows[0].number): rows for key, rows in groups.items()}

    def of(self, part: BandSpan, first_row: int | None, cell: str) -> Place:
        """The place of a cell such as "v1-2". One that the file lacks is placed in its band's row, or else the first."""
        kind, _dash, index = cell.partition("-")
        edge = part.edges[kind][int(index)] if index else None
        found: list[tuple[bool, Row, str]] = []
        for row in self._rows.get((part.unit.code, first_row or 0), ()):
            values = row.values
            if "kind" in values:  # the bundle's layout has a row for each price
                key, lower = "lower" if cell == "v4_kw" else "price", values["lower"]
                holds = values["kind"] == kind[:2].upper()
            else:
                key, lower = kind, values.get("hours" if kind == "v3" else "band")
                holds = bool(row.header(key))
            if holds and edge in (None, lower or 0):
                found.append((values[key] is None, row, key))
        if not found:
            return {"row": first_row, "column": ""}
        _empty, row, key = min(found, key=lambda each: each[0])
        sheet = f"{row.block.sheet.name}!" if self._several_sheets else ""
        return {"row": row.number, "column": sheet + row.header(key)}


def problems_by_cell(part: BandSpan, prices: Prices) -> Iterator[tuple[str, Message]]:
    """What `BandSpan.problems` gives, each with its cell, or "" for prices that are not on the agreed bands."""
    if misfits := list(part.misfits(prices)):
        yield from (("", misfit) for misfit in misfits)
        return
    for cell, problem in part.faults(part.cells_of(prices)):
        yield cell, msg("%(place)s: %(problem)s", place=part.cell_label(cell), problem=problem)
