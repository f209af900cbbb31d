"""Turn a series' rows into arrays of unit, day, slot and watt-hours, reporting every cell that cannot be read."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from contracts.tabular import cells
from contracts.tabular.chunks import BLANK, PLACES, TOO_LARGE, UNREADABLE, Chunk, Ints, amount
from contracts.tabular.halfhours.asides import scan_remarks, text_columns
from contracts.tabular.halfhours.columns import Layout, Note, Values
from contracts.tabular.halfhours.headers import is_number
from contracts.tabular.halfhours.keys import BAD, EMPTY, OTHER_KIND, TIME, UNKNOWN, Key, KeyReader, unit_names
from contracts.tabular.halfhours.measures import WATT_HOURS, states_measure, watt_hours_of
from contracts.tabular.halfhours.titles import is_date
from contracts.tabular.headers import normal
from contracts.tabular.reading import FileReading
from contracts.tabular.sheets import filled_cells, is_remark, is_total, overflow
from contracts.tabular.text import shown
from contracts.terms.series import MISSING
from contracts.terms.text import Message, msg
from contracts.terms.versions import Change

__all__ = ["BAD", "MAX_WH", "TIME", "UNKNOWN", "Piece", "RowReader", "unit_names"]

MAX_WH = 10**12
_LARGEST = 2**62


@dataclass(slots=True)
class Piece:
    """Some rows of a series file, as arrays. `wh` has one column if `label` gives each row's slot, and 48 if not."""

    row: NDArray[np.int32]
    unit: NDArray[np.int32]
    day: NDArray[np.int32]
    label: NDArray[np.int8] | None
    wh: Ints
    revision: NDArray[np.int32] | None
    columns: Sequence[str] = ("",) * 48  # the name of each column of `wh`, or "" for a slot that the table lacks


class RowReader:
    """Reads the rows of one table, chunk after chunk, and remembers those that are not its data."""

    def __init__(self, reading: FileReading, layout: Layout, units: dict[str, int]) -> None:
        self.reading, self.layout, self.header = reading, layout, layout.header
        self.keys = KeyReader(reading, layout, units)
        self.texts = text_columns(layout, layout.values)
        self.passed: list[int] = []
        self.remarks: list[Note] = []
        self.other_rows: list[NDArray[np.int32]] = []  # of another kind
        self.other_kinds: set[str] = set()

    def read(self, chunk: Chunk) -> list[Piece]:
        layout, keys = self.layout, self.keys.read(chunk)
        good = self._sift(chunk, list(keys.values()))
        rows = np.arange(chunk.first_row, chunk.first_row + chunk.size, dtype=np.int32)
        if "kind" in keys and (other := good & (keys["kind"].values == OTHER_KIND)).any():
            self.other_rows.append(rows[other])
            self.other_kinds.update(
                " ".join(keys["kind"].written[code]) for code in np.unique(keys["kind"].codes[other])
            )
            good &= ~other
        if self.keys.names:
            self._list_unknown(chunk, keys["unit"], good)
            good &= keys["unit"].values != UNKNOWN
        for place in self.texts:
            self.remarks += scan_remarks(self.reading, layout, chunk, place, good)
        kept = slice(None) if good.all() else np.flatnonzero(good)
        rows = rows[kept]
        if not len(rows):
            return []
        found = {name: key.values[kept] for name, key in keys.items()}

        def unit_of(column: Values) -> NDArray[np.int32]:
            if "unit" in found and not column.unit:
                return found["unit"]
            return np.full(len(rows), self.keys.index(column.unit or layout.unit or ""), np.int32)

        def energy(column: Values) -> Ints:
            return self._watt_hours(chunk, column, chunk.amounts(column.place)[kept], rows, found.get("scale"))

        pieces, revision = [], found.get("revision")
        if layout.labels:
            for own in (
                [c for c in layout.values if c.unit == u] for u in dict.fromkeys(c.unit for c in layout.values)
            ):
                wh, names = np.full((len(rows), 48), MISSING, np.int64), [""] * 48
                for column in own:
                    slot = (column.slot or 0) - 1
                    wh[:, slot], names[slot] = energy(column), layout.name(column.place)
                pieces.append(Piece(rows, unit_of(own[0]), found["day"], None, wh, revision, names))
            return pieces
        label = found["label"].astype(np.int8)
        for column in layout.values:
            day = np.full(len(rows), column.day, np.int32) if column.day else found["day"]
            pieces.append(
                Piece(rows, unit_of(column), day, label, energy(column), revision, [layout.name(column.place)])
            )
        return pieces

    def _sift(self, chunk: Chunk, keys: list[Key]) -> NDArray[np.bool_]:
        """Mark the rows that are data with readable keys. The rest are empty, totals, remarks, headers or faults."""
        header, width = self.header, len(self.header.cells)
        good = np.ones(chunk.size, np.bool_)
        for key in keys:
            if key.errors or self.layout.sparse:
                good &= key.values != BAD
        lengths = None if self.layout.sheet.name else chunk.lengths()
        named = max(place for place, cell in enumerate(header.cells) if cell.strip()) + 1
        # A wide row that lacks a cell has all its later slots out of place, and so with days.
        needed = max(self.layout.labels, default=-1) + 1
        if self.layout.days:
            needed = max(column.place for column in self.layout.values) + 1
        odd = ~good if lengths is None else ~good | (lengths > width) | (lengths < needed)
        for index in np.flatnonzero(odd).tolist():
            row, number = chunk.row(index), chunk.first_row + index
            if self.reading.full:
                break
            if not any(row) or not (filled := filled_cells(row)):
                continue
            labels = [filled[0], *(cell for key in keys for cell in key.written[key.codes[index]])]
            if not good[index] and self._is_no_data(Note.of(number, row), filled, labels):
                self.passed.append(number)
                continue
            if lengths is not None and (len(row) < needed or (len(row) > width and filled_cells(row[named:]))):
                self.reading.fault(overflow(), row=number)
                good[index] = False
                continue
            for place, message in {
                key.place: key.errors.get(key.codes[index], EMPTY) for key in keys if key.values[index] == BAD
            }.items():
                self.reading.fault(message, row=number, column=header.name(place))
            for place in [] if good[index] else [each.place for each in self.layout.values if each.place < len(row)]:
                if amount(row[place]) == UNREADABLE and _with_unit(row[place]) is None:
                    self.reading.fault(_amount_problem(row[place]), row=number, column=header.name(place))
        return good

    def _is_no_data(self, row: Note, filled: list[str], labels: list[str]) -> bool:
        if is_remark(filled) or (len(filled) < 4 and sum(map(is_number, filled)) < 2 and _is_note(filled, row)):
            self.remarks.append(row)
            return True
        sparse = [
            row.cells[p] for key, p in self.header.places.items() if key in self.layout.sparse and p < len(row.cells)
        ]
        if len(filled) == 1 and filled[0] in sparse and (is_date(filled[0]) or filled[0] in (self.reading.units or ())):
            return True  # a date or an id on a row of its own, which the rows below take
        if len(filled) == 1 and any(filled == filled_cells(note.cells) for note in self.layout.tail):
            # Words under the table, unless they are what is left of a last row that was cut short.
            begun = any(unit.startswith(filled[0]) for unit in self.reading.units or ())
            if not begun and not re.fullmatch(r"[\d\W]+", filled[0]):
                return True
        index, rows = self.header.index, self.layout.sheet.rows
        headers = (list(map(normal, filled_cells(each))) for each in rows[index : index + self.header.height])
        return any(map(is_total, labels)) or list(map(normal, filled)) in headers

    def _list_unknown(self, chunk: Chunk, key: Key, good: NDArray[np.bool_]) -> None:
        indexes = np.flatnonzero((key.values == UNKNOWN) & good)
        for code, first, count in zip(
            *np.unique(key.codes[indexes], return_index=True, return_counts=True), strict=True
        ):
            names = self.keys.names[key.written[code]]
            self.reading.unit(*names, row=chunk.first_row + int(indexes[first]), rows=int(count))

    def _watt_hours(
        self, chunk: Chunk, column: Values, amounts: Ints, rows: NDArray[np.int32], scales: NDArray[np.int32] | None
    ) -> Ints:
        own = self.keys.scales if scales is not None else [(None, Fraction(1))]
        factors = [(unit or watt_hours_of(column)) * times * Fraction(column.times) for unit, times in own]
        # Watt-hours are amounts times a fraction, and are whole only if its denominator divides the amount.
        steps = [factor / 10**PLACES for factor in factors]
        below, above = np.array([(min(s.denominator, _LARGEST), min(s.numerator, _LARGEST)) for s in steps]).T
        below, above = (int(below[0]), int(above[0])) if scales is None else (below[scales], above[scales])
        wh = amounts // below
        unusual = wh * below != amounts
        if amounts.min() < 0 or wh.max() > MAX_WH // np.max(above):
            unusual |= (amounts <= TOO_LARGE) | (np.abs(wh) > MAX_WH // above)
        if np.max(above) > 1:
            wh *= above
        if self.layout.sheet.merges:
            spread = self._spread(column, rows)
            amounts, unusual = np.where(spread, BLANK, amounts), unusual | spread
        if not unusual.any():
            return wh
        wh[unusual] = MISSING
        for index in np.flatnonzero(unusual & (amounts != BLANK)).tolist():
            cell, nth = (
                chunk.row(int(rows[index]) - chunk.first_row)[column.place],
                0 if scales is None else scales[index],
            )
            exact = _with_unit(cell) if amounts[index] == UNREADABLE else int(amounts[index]) * steps[nth]
            if amounts[index] == UNREADABLE and exact is not None:
                exact *= own[nth][1] * Fraction(column.times)
            if amounts[index] == TOO_LARGE or (exact is not None and abs(exact) > MAX_WH):
                message = msg("「%(value)s」は30分の値として大きすぎます。単位を確認してください。", value=shown(cell))
            elif exact is None or exact.denominator > 1:
                message = _amount_problem(cell)
            else:
                wh[index] = int(exact)
                continue
            self.reading.fault(message, row=int(rows[index]), column=self.header.name(column.place))
            if self.reading.full:
                break
        return wh

    def _spread(self, column: Values, rows: NDArray[np.int32]) -> NDArray[np.bool_]:
        """The rows that a merged number covers below its own. One number for several slots is none of theirs."""
        sheet, spread = self.layout.sheet, np.zeros(len(rows), np.bool_)
        for merge in (merge for merge in sheet.merges if merge.left == column.place):
            first, last = np.searchsorted(rows, (merge.top + 1, merge.bottom + 2)).tolist()
            spread[first:last] = rows[first:last] > merge.top + 1
            wide = merge.right > merge.left and any(merge.left < c.place <= merge.right for c in self.layout.values)
            several = last - first > 1 or (last > first and wide)
            if (
                several
                and Change.CELLS_AS_SHOWN in self.reading.rules
                and filled_cells([sheet.rows[merge.top][merge.left]])
            ):
                message = msg(
                    "結合したセルの値が複数のコマにまたがっています。結合を解き、コマごとの値を入れてください。"
                )
                self.reading.fault(message, row=merge.top + 1, column=self.header.name(column.place))
        return spread


def _is_note(filled: list[str], row: Note) -> bool:
    """Whether a row is free text about the table, such as 単位：MWh, or a remark that commas have cut up."""
    signed = re.match(r"作成|担当|発行|出力日|お?問い?合", filled[0])
    return (
        bool(signed)
        or is_remark(filled[:1])
        or (not any(cell[0].isdigit() for cell in filled[:1]) and states_measure(row))
    )


@lru_cache(maxsize=4096)
def _with_unit(cell: str) -> Fraction | None:
    """The watt-hours in a cell that has its own unit, such as 1.5MWh. That unit replaces the column's."""
    for unit in ("kwh", "kw") if "w" in normal(cell) else ():
        with suppress(cells.CellError):
            return Fraction(cells.quantity(cell, unit)) * Fraction(WATT_HOURS[unit])
    return None


def _amount_problem(cell: str) -> Message:
    if _with_unit(cell) is None:
        try:
            cells.number(cell)
        except cells.CellError as error:
            return error.message
    return msg("「%(value)s」は細かすぎます。kWh で小数第3位までにしてください。", value=shown(cell))
