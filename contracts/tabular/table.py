"""Read a table that a `Spec` describes, from any file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import takewhile
from pathlib import PurePath
from typing import Any

from contracts.tabular import limits
from contracts.tabular.body import DITTO, Body, is_note, take_cells, take_rows
from contracts.tabular.companions import states_measure
from contracts.tabular.headers import ENERGY, MONEY, POWER, PRICE, VOLTAGE, normal, units_in_titles
from contracts.tabular.leftovers import name_passed_rows, refuse_other_zone, settle_other_columns
from contracts.tabular.measures import Statement, measure_of, split_measure, statements_in
from contracts.tabular.reading import FileReading, place_name
from contracts.tabular.sheets import (
    Sheet,
    choose_sheets,
    empty_file,
    filled_cells,
    is_remark,
    is_total,
    name_unread_sheets,
    note_header,
    note_passed,
    read_sheets,
)
from contracts.tabular.spec import Column, Header, Matcher, Spec, scale_of
from contracts.tabular.stacked import holds_figures
from contracts.tabular.values import check_thousands, parse_cell, report_errors, scaled_values
from contracts.terms.versions import Change

__all__ = [
    "DITTO",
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

_NOTE = re.compile(
    r"単位|[円銭¥￥税倍乗率額千万億×%％wWｗＷ㎾㎿※]|ワット|1[,，]?000|10\^|yen|JPY"
)  # what a note on units must hold


@dataclass(slots=True)
class Block:
    """The readable rows under one header, held column by column."""

    sheet: Sheet
    header: Header
    numbers: list[int] = field(default_factory=list)
    values: dict[str, list[Any]] = field(default_factory=dict)
    scales: dict[str, Decimal] = field(default_factory=dict)  # what version 1 multiplied a whole column by, or 1
    filled: set[tuple[int, str]] = field(default_factory=set)
    titles: list[list[str]] = field(default_factory=list)
    prefix: str = ""  # the sheet's name, if the file has tables on several

    def column_name(self, key: str) -> str:
        """A column as the file names it. A key's part after a colon, which tells its forms apart, may be left off."""
        places = [place for own, place in self.header.places.items() if key in (own, own.partition(":")[0])]
        return place_name(self.prefix, self.header.name(places[0])) if places else ""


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
    several = sum(map(bool, headers.values())) > 1
    # A cover sheet, or the file's name, may give the unit of the tables.
    covers = [
        row for sheet in sheets if not headers[sheet.name] for row in sheet.rows[:30] if len(filled_cells(row)) < 3
    ]
    elsewhere = [each for each in statements_in([*covers, [PurePath(reading.name).stem]]) if each.stated]
    elsewhere += _legends([sheet for sheet in sheets if not headers[sheet.name]], matchers)
    tables = {sheet.name: _tables(reading, sheet, headers[sheet.name], several=several) for sheet in sheets}
    blocks = []
    for matcher in matchers:
        spec = matcher.spec
        holding = [sheet for sheet in sheets if any(header.spec is spec for header in headers[sheet.name])]
        likely = [sheet.name for sheet in holding if any(map(matcher.is_own, headers[sheet.name]))]
        for sheet in choose_sheets(reading, holding, f"sheet-{spec.name}", likely):
            for table in tables[sheet.name]:
                if table.body.header.spec is spec:
                    blocks += _read_block(table, matcher, _said_about(table, tables[sheet.name], elsewhere))
    if not reading.open_questions:
        name_unread_sheets(reading, sheets)
    return blocks


def _legends(sheets: list[Sheet], matchers: list[Matcher]) -> Iterator[Statement]:
    """The units that other sheets give for the tables' columns: in the cell that names one, beside it or under it."""
    measured = {column.key for matcher in matchers for column in matcher.spec.columns if column.target}
    for sheet in sheets:
        rows = sheet.rows[: limits.HEADER_SEARCH_ROWS]
        for row, below in zip(rows, [*rows[1:], []], strict=False):
            for place, cell in enumerate(row):
                if any((found := matcher.find(cell)) and found[1] in measured for matcher in matchers):
                    name, own = split_measure(cell)
                    beside = list(takewhile(lambda each: not any(m.find(each) for m in matchers), row[place + 1 :]))
                    measures = [own, *map(measure_of, [*beside, *below[place : place + 1]])]
                    measures += [each.measure for each in statements_in([each] for each in beside)]
                    yield from (Statement(each, name, stated=True, topical=True) for each in measures if each)


@dataclass(slots=True)
class _Table:
    """Where one table lies on its sheet, and what is said about units above and below its header."""

    body: Body
    top: int  # the first row of its titles
    end: int
    following: int  # the next table's header, or the sheet's end
    above: list[Statement] = field(default_factory=list)
    below: list[Statement] = field(default_factory=list)


def _tables(reading: FileReading, sheet: Sheet, headers: list[Header], *, several: bool) -> list[_Table]:
    tables, top = [], 0
    for header, following in zip(headers, [*headers[1:], None], strict=False):
        end = _titles_start(sheet, header, following) if following else len(sheet.rows)
        body = Body(reading, sheet, header, sheet.name if several else "")
        table = _Table(body, top, end, following.index if following else end)
        tables.append(table)
        if Change.UNITS_WHEREVER_STATED in reading.rules:
            while end < table.following and is_remark(filled_cells(sheet.rows[end])):  # this table's footnotes
                end += 1
            spare = [
                [cell] for place in header.spare if states_measure(cell := header.cells[place]) or measure_of(cell)
            ]
            titles = sheet.rows[top : header.index]
            table.above = statements_in([[sheet.name], *titles[:-1], *spare]) + _over_columns(header, titles[-1:])
            marks = {cell for cell in sheet.words if _NOTE.search(cell)}
            rows = sheet.rows[header.index + header.height : end] if marks else []
            first = next((index for index, row in enumerate(rows) if _is_record(row)), 0)
            last = next((index for index in reversed(range(len(rows))) if _is_record(rows[index])), 0)
            for index, row in enumerate(rows):
                if not marks.isdisjoint(row) and (filled := filled_cells(row)):
                    if is_note(filled):
                        amid = first < index < last  # it may be about only the rows below it
                        table.below += [replace(each, partial=amid and each.stated) for each in statements_in([row])]
                    elif is_total(split_measure(filled[0])[0]):  # a total may be in a unit of its own
                        table.below += [replace(each, stated=False) for each in statements_in([filled[:1]])]
        top = end
    return tables


def _is_record(row: list[str]) -> bool:
    filled = filled_cells(row)
    return len(filled) > 2 and holds_figures(filled) and not is_note(filled) and not any(map(is_total, filled))


def _over_columns(header: Header, titles: list[list[str]]) -> list[Statement]:
    """What the last title says. A bare unit right above a column is that column's, and perhaps the others' too."""
    targets = {header.places.get(column.key): column.target for column in header.spec.columns}
    found, rest = [], []
    for place, cell in enumerate(titles[0] if titles else ()):
        measure, target = measure_of(cell), targets.get(place)
        if measure and target and measure.base == target.base and "単位" not in "".join(titles[0]):
            found.append(Statement(measure, split_measure(header.cells[place])[0], stated=True, topical=True))
            found.append(Statement(measure, "", stated=False))
        else:
            rest.append(cell)
    return found + statements_in([rest])


def _said_about(table: _Table, tables: list[_Table], elsewhere: list[Statement]) -> list[Statement]:
    """What is said about a table's units. The first title and the last footnote may be about the whole sheet."""
    own = [*table.above, *table.below]
    bases = {each.measure.base for each in own if each.stated}
    for other, said in ((tables[0], tables[0].above), (tables[-1], tables[-1].below)):
        continued = other.body.header.cells == table.body.header.cells  # the same header on a later page
        if other is not table:
            own += [replace(each, stated=each.stated and continued) for each in said if each.measure.base not in bases]
    for other in tables[1:-1]:
        if other is not table:
            own += [replace(each, stated=False) for each in (*other.above, *other.below)]
    return own + [replace(each, stated=False) for each in elsewhere]


def _headers(sheet: Sheet, matchers: list[Matcher]) -> Iterator[Header]:
    names = {cell for cell in sheet.words if any(matcher.knows(cell) for matcher in matchers)}
    after = 0
    for index in [index for index, row in enumerate(sheet.rows) if not names.isdisjoint(row)]:
        if index >= after:
            tried = (matcher.header_around(sheet.rows, index, after) for matcher in matchers)
            if complete := [header for header in tried if header.places and not header.missing]:
                best = max(complete, key=lambda header: len(header.places))
                if after and matchers[0].lenient and len(best.places) == 1 < len(filled_cells(best.cells)):
                    continue  # a row of data with a word such as 発電所
                after = best.index + best.height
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


def _read_block(table: _Table, matcher: Matcher, said: list[Statement]) -> list[Block]:
    body = table.body
    reading, sheet, header = body.reading, body.sheet, body.header
    note_header(reading, sheet, header.index + 1)
    if not header.report(reading):
        return []
    take_rows(body, table.end)
    note_passed(reading, [index + 1 for index in range(table.end, table.following) if filled_cells(sheet.rows[index])])
    if matcher.lenient:
        said = [*said, *settle_other_columns(body, matcher)]
    name_passed_rows(body, passed := [*range(table.top + 1, header.index + 1), *body.passed])
    if matcher.lenient and matcher.moments:
        refuse_other_zone(body, passed)
    check_thousands(body, said)
    raw, filled = take_cells(body)
    block = Block(sheet, header, filled=filled, titles=sheet.rows[table.top : header.index], prefix=body.prefix)
    if Change.UNITS_WHEREVER_STATED in reading.rules:
        block.scales, values = dict.fromkeys(raw, Decimal(1)), scaled_values(body, said, raw)
    else:
        values = _values_of_version_1(body, block, raw)
    if values is None:
        return []
    bad = {row for each in body.present for row in report_errors(body, each, raw[each.key], values[each.key])}
    block.numbers = body.numbers
    if bad:
        kept = [index for index, number in enumerate(body.numbers) if number not in bad]
        block.numbers = [body.numbers[index] for index in kept]
        values = {key: [own[index] for index in kept] for key, own in values.items()}
    block.values = {each.key: values.get(each.key) or [None] * len(block.numbers) for each in header.spec.columns}
    return [block]


def _values_of_version_1(body: Body, block: Block, raw: dict[str, list[str]]) -> dict[str, list[Any]] | None:
    titled, values = units_in_titles(block.titles), {}
    for column in body.present:
        if (scale := scale_of(body.reading, body.header, column, titled)) is not None:
            parsed = {cell: parse_cell(column, cell, scale, lenient=False) for cell in set(raw[column.key])}
            block.scales[column.key], values[column.key] = scale, list(map(parsed.__getitem__, raw[column.key]))
    return values if len(values) == len(raw) else None
