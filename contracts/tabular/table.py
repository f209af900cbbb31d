"""Read a table that a `Spec` describes, from any file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from operator import itemgetter
from typing import Any

from contracts.tabular import cells, limits
from contracts.tabular.headers import ENERGY, MONEY, POWER, PRICE, VOLTAGE, normal, units_in_titles
from contracts.tabular.reading import FileReading
from contracts.tabular.sheets import (
    Sheet,
    choose_sheets,
    empty_file,
    filled_cells,
    is_remark,
    is_total,
    note_header,
    note_passed,
    overflow,
    read_sheets,
)
from contracts.tabular.spec import Column, Header, Matcher, Spec, scale_of
from contracts.terms.text import msg

__all__ = [
    "ENERGY",
    "MONEY",
    "POWER",
    "PRICE",
    "VOLTAGE",
    "Block",
    "Column",
    "Row",
    "Spec",
    "read_blocks",
    "read_table",
    "read_tables",
]

DITTO = frozenset(("〃", "同上", "″"))
_BLANK = cells.CellError(msg("空欄です。値を入力してください。"))


@dataclass(slots=True)
class Block:
    """The readable rows under one header, held column by column."""

    sheet: Sheet
    header: Header
    numbers: list[int] = field(default_factory=list)
    values: dict[str, list[Any]] = field(default_factory=dict)
    scales: dict[str, Decimal] = field(default_factory=dict)
    filled: set[tuple[int, str]] = field(default_factory=set)

    def column_name(self, key: str) -> str:
        place = self.header.places.get(key)
        return "" if place is None else self.header.name(place)


@dataclass(frozen=True, slots=True)
class Row:
    """One row of a table, whose values are looked up by their columns' keys."""

    block: Block
    index: int

    def __getitem__(self, key: str) -> Any:
        return self.block.values[key][self.index]

    @property
    def number(self) -> int:
        return self.block.numbers[self.index]

    @property
    def values(self) -> dict[str, Any]:
        return {key: self[key] for key in self.block.values}

    @property
    def filled(self) -> set[str]:
        """Keys whose value came from the row above."""
        return {key for key in self.block.values if (self.number, key) in self.block.filled}

    def header(self, key: str) -> str:
        """The column as this file names it, for a fault."""
        return self.block.column_name(key)


def read_table(reading: FileReading, spec: Spec) -> list[Row]:
    return read_tables(reading, [spec])[spec.name]


def read_tables(reading: FileReading, specs: Sequence[Spec]) -> dict[str, list[Row]]:
    """Read tables of several layouts, stacked or on different sheets. It is a fault if the file has none of them."""
    found: dict[str, list[Row]] = {spec.name: [] for spec in specs}
    for block in read_blocks(reading, specs):
        found[block.header.spec.name] += [Row(block, index) for index in range(len(block.numbers))]
    return found


def read_blocks(reading: FileReading, specs: Sequence[Spec]) -> list[Block]:
    sheets = read_sheets(reading)
    matchers = [Matcher(spec, reading) for spec in specs]
    headers = {sheet.name: list(_headers(sheet, matchers)) for sheet in sheets}
    if sheets and not any(headers.values()):
        _explain_absence(reading, sheets, matchers)
    blocks = []
    for spec in specs:
        holding = [sheet for sheet in sheets if any(header.spec is spec for header in headers[sheet.name])]
        for sheet in choose_sheets(reading, holding, f"sheet-{spec.name}"):
            own = headers[sheet.name]
            titles_from = 0
            for header, following in zip(own, [*own[1:], None], strict=True):
                end = _titles_start(sheet, header, following) if following else len(sheet.rows)
                if header.spec is spec:
                    blocks += _read_block(reading, sheet, header, sheet.rows[titles_from : header.index], end)
                    between = range(end, following.index if following else end)
                    note_passed(reading, [index + 1 for index in between if filled_cells(sheet.rows[index])])
                titles_from = end
    return blocks


def _headers(sheet: Sheet, matchers: list[Matcher]) -> Iterator[Header]:
    names = {cell for cell in sheet.words if any(matcher.find(cell) for matcher in matchers)}
    after = 0
    for index in [index for index, row in enumerate(sheet.rows) if not names.isdisjoint(row)]:
        if index >= after:
            complete = [h for h in (m.header_at(sheet.rows, index) for m in matchers) if h.places and not h.missing]
            if complete:
                best = max(complete, key=lambda header: len(header.places))
                after = index + best.height
                yield best


def _explain_absence(reading: FileReading, sheets: list[Sheet], matchers: list[Matcher]) -> None:
    """Report on the row that looks most like a header, so that its columns can be mapped by hand."""
    tried = [
        matcher.header_at(sheet.rows, index)
        for sheet in sheets
        for index, row in enumerate(sheet.rows[: limits.HEADER_SEARCH_ROWS])
        if filled_cells(row)
        for matcher in matchers
    ]
    if tried:
        likeliest(tried).report(reading)
    else:
        reading.fault(empty_file())


def likeliest(headers: list[Header]) -> Header:
    return max(headers, key=lambda header: (len(header.places), -header.height, len(filled_cells(header.cells))))


def _titles_start(sheet: Sheet, header: Header, following: Header) -> int:
    """Find the row at which the next table's titles begin. A title has one cell, or a cell and a unit of measure."""
    end = following.index
    while end > header.index + header.height:
        filled = filled_cells(sheet.rows[end - 1])
        if len(filled) > 1 + any(normal(cell).startswith("単位") for cell in filled):
            break
        end -= 1
    return end


def _read_block(reading: FileReading, sheet: Sheet, header: Header, titles: list[list[str]], end: int) -> list[Block]:
    note_header(reading, sheet, header.index + 1)
    usable = header.report(reading)
    block = Block(sheet, header)
    present = [column for column in header.spec.columns if column.key in header.places]
    titled = units_in_titles(titles)
    for column in present:
        if (scale := scale_of(reading, header, column, titled)) is None:
            usable = False
        else:
            block.scales[column.key] = scale
    if not usable:
        return []

    numbers, rows = _data_rows(reading, sheet, header, end)
    raw = {column.key: list(map(itemgetter(header.places[column.key]), rows)) for column in present}
    block.filled = _fill_down(present, raw, numbers)
    keys = {place: key for key, place in header.places.items()}
    block.filled |= {(index + 1, keys[place]) for index, place in sheet.merged if place in keys}
    bad: set[int] = set()
    for column in (each.under(reading.rules) for each in header.spec.columns):
        if column.key not in raw:
            block.values[column.key] = [None] * len(numbers)
            continue
        parsed = {cell: _parse(column, cell, block.scales[column.key]) for cell in set(raw[column.key])}
        block.values[column.key] = values = list(map(parsed.__getitem__, raw[column.key]))
        if any(isinstance(value, cells.CellError) for value in parsed.values()):
            name = block.column_name(column.key)
            place = f"{sheet.name}!{name}" if reading.questions and sheet.name else name
            for number, value in zip(numbers, values, strict=True):
                if isinstance(value, cells.CellError):
                    bad.add(number)
                    report = reading.skip if isinstance(value, cells.Undecided) else reading.fault
                    report(value.message, row=number, column=place)
    block.numbers = numbers
    if bad:
        kept = [index for index, number in enumerate(numbers) if number not in bad]
        block.numbers = [numbers[index] for index in kept]
        block.values = {key: [values[index] for index in kept] for key, values in block.values.items()}
    return [block]


def _data_rows(reading: FileReading, sheet: Sheet, header: Header, end: int) -> tuple[list[int], list[list[str]]]:
    """The rows that hold data, with their numbers, padded to the header's width."""
    start, width = header.index + header.height, len(header.cells)
    body = sheet.rows[start:end]
    named = max(place for place, cell in enumerate(header.cells) if cell.strip()) + 1
    required = [column for column in header.spec.columns if not (column.blank or column.optional)]
    needed = [header.places[column.key] for column in required]
    typed = [header.places[column.key] for column in required if column.parse is not cells.text]
    blanks = {cell for cell in sheet.words if cells.is_blank(cell)}
    totals = {cell for cell in sheet.words if len(cell) < 40 and not cell[-1:].isdigit() and is_total(cell)}
    first, last = (min(needed), max(needed)) if len(needed) > 1 else (0, width - 1)
    numbers, rows, passed = [], [], []
    for number, row in enumerate(body, start + 1):
        if len(row) != width or row[first] in blanks or row[last] in blanks or (totals and not totals.isdisjoint(row)):
            filled = [cell for cell in row if cell not in blanks]
            if not filled:
                continue
            # A total's label takes the place of the first value, or follows where that is empty. Elsewhere it is a word.
            key = _cell(row, needed[0]) if needed else filled[0]
            labels = filled[:2] if key in blanks or not key else [key, *(_cell(row, place) for place in typed)]
            if is_remark(filled) or not totals.isdisjoint(labels):
                passed.append(number)
                continue
            if len(row) > width and not sheet.name and filled_cells(row[named:]):
                reading.fault(overflow(), row=number)
                continue
            row = row + [""] * (width - len(row))
        numbers.append(number)
        rows.append(row)
    note_passed(reading, passed)
    return numbers, rows


def _fill_down(columns: list[Column], raw: dict[str, list[str]], numbers: list[int]) -> set[tuple[int, str]]:
    """Fill empty and ditto cells from the row above, and return the row and key of each that was filled.

    A new value in one column stops the filling of the later columns: a new plant has its own address.
    """
    keys = [column.key for column in columns if column.fill_down]
    filled: set[tuple[int, str]] = set()
    for index in range(1, len(numbers) if keys else 0):
        same_group = True
        for key in keys:
            cell, above = raw[key][index].strip(), raw[key][index - 1]
            if cell in DITTO or (same_group and not cell and above.strip()):
                raw[key][index] = above
                filled.add((numbers[index], key))
            elif cell and cell != above.strip():
                same_group = False
    return filled


def _parse(column: Column, cell: str, scale: Decimal) -> Any:
    if cells.is_blank(cell := column.prepare(cell)):
        return None if column.blank or column.optional else _BLANK
    try:
        if scale == 1:
            return column.parse(cell)
        return column.parse(f"{(cells.number(cell) * scale).normalize():f}")
    except cells.CellError as error:
        return error


def _cell(row: list[str], place: int) -> str:
    return row[place] if place < len(row) else ""
