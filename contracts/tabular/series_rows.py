"""Turn a series' rows into arrays of unit, day, slot and watt-hours, reporting every cell that cannot be read.

Keys repeat, so each distinct cell is parsed once and rows look their result up by index.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from contracts.tabular import cells, limits
from contracts.tabular.chunks import BLANK, PLACES, TOO_LARGE, UNREADABLE, Chunk, Ints, amount
from contracts.tabular.headers import normal, split_unit
from contracts.tabular.reading import FileReading
from contracts.tabular.series_layout import WATT_HOURS, Layout, Values, note_measure
from contracts.tabular.sheets import filled_cells, is_remark, is_total, overflow
from contracts.tabular.text import shown
from contracts.tabular.times import slot_label, split_moment
from contracts.terms.series import MISSING
from contracts.terms.text import Message, msg

BAD, UNKNOWN = -1, -2  # in place of a key: a cell that cannot be read, and a unit that is not the contract's
TIME = 64  # a label is a slot's number, or TIME plus a bare time's half hours
MAX_WH = 10**12
_MEASURES = list(WATT_HOURS)
_STEPS = {unit: int(10**PLACES / Fraction(factor)) for unit, factor in WATT_HOURS.items()}  # 1 Wh as an amount
_EMPTY = msg("空欄です。値を入力してください。")


@dataclass(slots=True)
class Piece:
    """Some rows of a series file, as arrays. `wh` has one column if `label` gives each row's slot, and 48 if not."""

    row: NDArray[np.int32]
    unit: NDArray[np.int32]
    day: NDArray[np.int32]
    label: NDArray[np.int8] | None
    wh: Ints
    revision: NDArray[np.int32] | None


@dataclass(slots=True)
class _Key:
    place: int
    codes: Ints
    values: NDArray[np.int32]
    errors: dict[int, Message]


class RowReader:
    def __init__(self, reading: FileReading, layout: Layout, units: dict[str, int]) -> None:
        self.reading, self.layout, self.units = reading, layout, units
        self.header = layout.header
        self.passed: list[int] = []

    def read(self, chunk: Chunk) -> list[Piece]:
        layout, places = self.layout, self.header.places
        timed = not layout.labels and "slot" not in places
        keys = {"day": self._key(chunk, places["day"], _day_of_moment if timed else _day)}
        if not layout.labels:
            keys["label"] = self._key(chunk, layout.slot_place, _label_of_moment if timed else _label)
        if "measure" in places:
            keys["measure"] = self._key(chunk, places["measure"], self._measure)
        if "revision" in places:
            keys["revision"] = self._key(chunk, places["revision"], _revision)
        names: list[tuple[str, ...]] = []
        if layout.unit_places:
            keys["unit"], names = self._unit_key(chunk)

        good = self._sift(chunk, list(keys.values()))
        if names:
            self._list_unknown(chunk, keys["unit"], names, good)
            good &= keys["unit"].values != UNKNOWN
        kept = slice(None) if good.all() else np.flatnonzero(good)
        rows = np.arange(chunk.first_row, chunk.first_row + chunk.size, dtype=np.int32)[kept]
        if not len(rows):
            return []
        found = {name: key.values[kept] for name, key in keys.items()}

        def unit_of(column: Values) -> NDArray[np.int32]:
            return np.full(len(rows), self._index(column.unit), np.int32) if column.unit else found["unit"]

        def energy(column: Values) -> Ints:
            return self._watt_hours(chunk, column, chunk.amounts(column.place)[kept], rows, found.get("measure"))

        if layout.labels:
            wh = np.full((len(rows), 48), MISSING, np.int64)
            for column in layout.values:
                wh[:, (column.slot or 0) - 1] = energy(column)
            return [Piece(rows, unit_of(layout.values[0]), found["day"], None, wh, found.get("revision"))]
        label = found["label"].astype(np.int8)
        return [Piece(rows, unit_of(c), found["day"], label, energy(c), found.get("revision")) for c in layout.values]

    def _key(self, chunk: Chunk, place: int, parse: Callable[[str], int]) -> _Key:
        codes, distinct = chunk.codes(place)
        values, errors = [], {}
        for code, cell in enumerate(distinct):
            try:
                values.append(parse(cell))
            except cells.CellError as error:
                values.append(BAD)
                errors[code] = _EMPTY if cells.is_blank(cell) else error.message
        return _Key(place, codes, np.array(values, np.int32).take(codes), errors)

    def _unit_key(self, chunk: Chunk) -> tuple[_Key, list[tuple[str, ...]]]:
        first, *second = self.layout.unit_places
        codes, distinct = chunk.codes(first)
        parts: list[tuple[str, ...]] = [(cell,) for cell in distinct]
        if second:
            more_codes, more = chunk.codes(second[0])
            pairs, codes = np.unique(codes * len(more) + more_codes, return_inverse=True)
            parts = [(distinct[pair // len(more)], more[pair % len(more)]) for pair in pairs.tolist()]
        values, errors, names = [], {}, []
        for code, part in enumerate(parts):
            try:
                name = unit_names(*map(cells.text, part))
            except cells.CellError as error:
                name, errors[code] = ("",), error.message
            names.append(name)
            unit = self.reading.find_unit(*name) if name[0] else None
            if cells.is_blank(name[0]) or (is_total(name[0]) and name[0] not in (self.reading.units or ())):
                errors.setdefault(code, _EMPTY)
            values.append(BAD if code in errors else UNKNOWN if unit is None else self._index(unit))
        return _Key(first, codes, np.array(values, np.int32).take(codes), errors), names

    def _index(self, unit: str) -> int:
        return self.units.setdefault(unit, len(self.units))

    def _measure(self, cell: str) -> int:
        name, measure = split_unit(f"({normal(cell)})")
        if name or measure not in WATT_HOURS:
            raise cells.CellError(
                msg("単位「%(value)s」は使えません。kWh、MWh、kW か MW にしてください。", value=shown(cell))
            )
        note_measure(self.reading, measure)
        return _MEASURES.index(measure)

    def _sift(self, chunk: Chunk, keys: list[_Key]) -> NDArray[np.bool_]:
        """Mark the rows that are data with readable keys. The rest are empty, totals, remarks, headers or faults."""
        header, width = self.header, len(self.header.cells)
        good = np.ones(chunk.size, np.bool_)
        for key in keys:
            if key.errors:
                good &= key.values != BAD
        lengths = None if self.layout.sheet.name else chunk.lengths()
        named = max(place for place, cell in enumerate(header.cells) if cell.strip()) + 1
        # A wide row that lacks a cell has all its later slots out of place.
        needed = max(self.layout.labels) + 1 if self.layout.labels else 0
        odd = ~good if lengths is None else ~good | (lengths > width) | (lengths < needed)
        for index in np.flatnonzero(odd).tolist():
            row, number = chunk.row(index), chunk.first_row + index
            if self.reading.full:
                break
            if not any(row) or not (filled := filled_cells(row)):
                continue
            labels = [filled[0], *(row[key.place] for key in keys if key.place < len(row))]
            if not good[index] and (is_remark(filled) or any(map(is_total, labels)) or self._repeats_header(row)):
                self.passed.append(number)
                continue
            if lengths is not None and (len(row) < needed or (len(row) > width and filled_cells(row[named:]))):
                self.reading.fault(overflow(), row=number)
                good[index] = False
                continue
            for place, message in {
                key.place: key.errors[key.codes[index]] for key in keys if key.values[index] == BAD
            }.items():
                self.reading.fault(message, row=number, column=header.name(place))
            for place in [] if good[index] else [each.place for each in self.layout.values if each.place < len(row)]:
                if amount(row[place]) == UNREADABLE:
                    self.reading.fault(
                        _amount_problem(row[place], UNREADABLE, 1), row=number, column=header.name(place)
                    )
        return good

    def _repeats_header(self, row: list[str]) -> bool:
        return list(map(normal, filled_cells(row))) == list(map(normal, filled_cells(self.header.cells)))

    def _list_unknown(self, chunk: Chunk, key: _Key, names: list[tuple[str, ...]], good: NDArray[np.bool_]) -> None:
        indexes = np.flatnonzero((key.values == UNKNOWN) & good)
        for code, first, count in zip(
            *np.unique(key.codes[indexes], return_index=True, return_counts=True), strict=True
        ):
            self.reading.unit(*names[code], row=chunk.first_row + int(indexes[first]), rows=int(count))

    def _watt_hours(
        self, chunk: Chunk, column: Values, amounts: Ints, rows: NDArray[np.int32], measures: NDArray[np.int32] | None
    ) -> Ints:
        step = _STEPS[column.measure] if measures is None else np.array(list(_STEPS.values()))[measures]
        wh = amounts // step
        unusual = (wh * step != amounts) | (amounts <= TOO_LARGE) | (np.abs(wh) > MAX_WH)
        if self.layout.sheet.merged:  # one number across several rows is not each row's value
            spread = np.array([(row - 1, column.place) in self.layout.sheet.merged for row in rows.tolist()])
            amounts, unusual = np.where(spread, BLANK, amounts), unusual | spread
        if unusual.any():
            wh[unusual] = MISSING
            for index in np.flatnonzero(unusual & (amounts != BLANK))[: limits.MAX_FAULTS + 1].tolist():
                cell = chunk.row(int(rows[index]) - chunk.first_row)[column.place]
                step_here = step if isinstance(step, int) else int(step[index])
                message = _amount_problem(cell, int(amounts[index]), step_here)
                self.reading.fault(message, row=int(rows[index]), column=self.header.name(column.place))
        return wh


def unit_names(plant: str, unit: str = "") -> tuple[str, ...]:
    """The name that a row gives its unit, then shorter ways to write it, as OCCTO's files need."""
    if not unit:
        return (plant,)
    short = plant.split()[-1] if plant.split() else plant  # 四国電力　坂出発電所
    alone = unit == "単独" or normal(plant).removesuffix("機").endswith(normal(unit).removesuffix("機"))
    return (f"{plant} {unit}".strip(), f"{short} {unit}", *((plant, plant.replace("第", ""), short) if alone else ()))


def _amount_problem(cell: str, amount: int, step: int) -> Message:
    if amount == UNREADABLE:
        try:
            cells.number(cell)
        except cells.CellError as error:
            return error.message
    if amount == TOO_LARGE or abs(amount // step) > MAX_WH:
        return msg("「%(value)s」は30分の値として大きすぎます。単位を確認してください。", value=shown(cell))
    return msg("「%(value)s」は細かすぎます。kWh で小数第3位までにしてください。", value=shown(cell))


@lru_cache(maxsize=4096)
def _day(cell: str) -> int:
    return cells.day(cell).toordinal()


@lru_cache(maxsize=256)
def _label(cell: str) -> int:
    bare, number = slot_label(cell)
    return TIME + number if bare else number


def _day_of_moment(cell: str) -> int:
    return split_moment(cell)[0].toordinal()


def _label_of_moment(cell: str) -> int:
    if not (rest := split_moment(cell)[1]):
        cells.moment(cell)
    return _label(rest)


def _revision(cell: str) -> int:
    number = 0 if cells.is_blank(cell) else cells.integer(cell)
    if not 0 <= number < 2**31:
        raise cells.CellError(msg("版は1以上の整数にするか、空欄にしてください。"))
    return number
