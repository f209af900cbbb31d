"""Read the cells that say whose, which day's and which slot's a row's values are.

They repeat, so each distinct cell is parsed once and rows look their result up by index.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from contracts.tabular import cells
from contracts.tabular.chunks import Chunk, Ints
from contracts.tabular.halfhours.clocks import as_time
from contracts.tabular.halfhours.columns import Layout
from contracts.tabular.halfhours.kinds import fits_row
from contracts.tabular.halfhours.measures import row_scale
from contracts.tabular.halfhours.sites import site_number, site_series
from contracts.tabular.halfhours.titles import is_date, is_short_date, plain, time_in, with_period
from contracts.tabular.headers import normal
from contracts.tabular.reading import FileReading
from contracts.tabular.sheets import is_remark, is_total
from contracts.tabular.text import shown
from contracts.tabular.times import slot_label, split_moment
from contracts.terms.text import Message, msg

# In place of a key: a cell that cannot be read, a unit that is not the contract's, and another kind of value.
BAD, UNKNOWN, OTHER_KIND = -1, -2, -3
TIME = 64  # a label is a slot's number, or TIME plus a bare time's half hours
EMPTY = msg("空欄です。値を入力してください。")
DITTOS = frozenset(("〃", "同上", "同", "々", '"', "″", "”", "''", "↑", "↓", "上に同じ", "仝"))
_NAMING = ("unit", "plant", "unit_name", "site", "day", "slot", "kind", "kind2")
_MEMORY = 100_000  # distinct cells


@dataclass(slots=True)
class Key:
    """One key of a chunk's rows: each row's index into `written`, and its value."""

    place: int
    codes: Ints
    written: list[tuple[str, ...]]
    values: NDArray[np.int32]
    errors: dict[int, Message]


class KeyReader:
    """Reads the keys of one table, chunk after chunk."""

    def __init__(self, reading: FileReading, layout: Layout, units: dict[str, int]) -> None:
        self.reading, self.layout, self.units, self.places = reading, layout, units, layout.header.places
        self.scales: list[tuple[Fraction | None, Fraction]] = []  # what `row_scale` gave for each value of that key
        self.names: dict[tuple[str, ...], tuple[str, ...]] = {}  # by a row's cells, the names of an unknown unit
        self._known: dict[str, dict[tuple[str, ...], int | Message]] = {}
        self._date = ""  # the last one written among date-times
        self._above: dict[str, str] = {}
        self._columns: dict[str, tuple[Ints, list[str]]] = {}
        self._blank: dict[str, NDArray[np.bool_]] = {}

    def read(self, chunk: Chunk) -> dict[str, Key]:
        layout, self._columns, self._blank = self.layout, {}, {}
        day = ("day", "slot") if layout.timed else ("day", "month", "year")
        owner = ("unit", "site") if "unit" in self.places else ("plant", "unit_name", "site")
        wanted: dict[str, tuple[tuple[str, ...], Callable[..., int]]] = {
            "day": (() if layout.days else day, self._day_of_moment if layout.timed else self._day),
            "label": (() if layout.labels else ("slot", "minute", "until"), _label),
            "scale": (("measure", "times"), self._scale),
            "revision": (("revision",), _revision),
            "kind": (("kind", "kind2"), self._kind),
            "unit": (owner, self._owner),
        }
        if layout.timed:
            wanted["label"] = (("day", "slot", "until"), _label_of_moment)
        keys = {
            name: self._key(chunk, name, present, parse)
            for name, (columns, parse) in wanted.items()
            if (present := [column for column in columns if column in self.places])
        }
        if layout.sparse and "day" in keys:  # a row with no key of its own takes none from above
            keys["day"].values[np.logical_and.reduce([self._blank[n] for n in _NAMING if n in self._blank])] = BAD
        return keys

    def index(self, unit: str) -> int:
        return self.units.setdefault(unit, len(self.units))

    def _key(self, chunk: Chunk, name: str, columns: list[str], parse: Callable[..., int]) -> Key:
        codes, distinct = self._column(chunk, columns[0])
        written: list[tuple[str, ...]] = [(cell,) for cell in distinct]
        for column in columns[1:]:
            more_codes, more = self._column(chunk, column)
            pairs, codes = np.unique(codes * len(more) + more_codes, return_inverse=True)
            written = [(*written[pair // len(more)], more[pair % len(more)]) for pair in pairs.tolist()]
        known = self._known.setdefault(name, {})
        if len(known) > _MEMORY:
            known.clear()
        for each in written:
            if each not in known:
                try:
                    known[each] = parse(**dict(zip(columns, each, strict=True)))
                except cells.CellError as error:
                    known[each] = EMPTY if cells.is_blank(each[0]) and name != "unit" else error.message
        found = [known[each] for each in written]
        errors = {code: each for code, each in enumerate(found) if isinstance(each, Message)}
        values = np.array([BAD if isinstance(each, Message) else each for each in found], np.int32)
        return Key(self.places[columns[0]], codes, written, values.take(codes), errors)

    def _column(self, chunk: Chunk, name: str) -> tuple[Ints, list[str]]:
        """A column's codes and cells, with the cell above in place of a ditto mark, or of a blank in a sparse one."""
        if name not in self._columns:
            codes, distinct = chunk.codes(self.places[name])
            if self.layout.numbered and name in ("slot", "until"):
                distinct = list(map(as_time, distinct))
            if self.layout.timed and name == "day" and any(map(_is_time, distinct)):
                codes, distinct = self._dated(codes, distinct)
            if self.layout.sparse:
                self._blank[name] = np.array([not cell.strip() for cell in distinct]).take(codes)
            if name in self.layout.sparse or not DITTOS.isdisjoint(distinct):
                codes, distinct = self._filled(chunk, name, codes, distinct)
            else:
                last = (distinct[code] for code in codes[:-20:-1].tolist())
                self._above[name] = next((c for c in last if self._gives(name, c) and not is_total(c)), "")
            self._columns[name] = codes, distinct
        return self._columns[name]

    def _dated(self, codes: Ints, distinct: list[str]) -> tuple[Ints, list[str]]:
        """Date-times of which only each day's first has its date, all with their dates."""
        seen: dict[str, int] = {}
        found = []
        for cell in (distinct[code] for code in codes.tolist()):
            if is_date(cell):
                self._date = f"{split_moment(cell)[0]} "
            found.append(seen.setdefault(self._date * _is_time(cell) + cell, len(seen)))
        return np.array(found, np.int64), list(seen)

    def _gives(self, name: str, cell: str) -> bool:
        """Whether the rows below may take this cell for their own."""
        blank = not cell.strip() and name != "site"
        return not (blank or cell == self.layout.header.cells[self.places[name]] or is_remark([cell]))

    def _filled(self, chunk: Chunk, name: str, codes: Ints, distinct: list[str]) -> tuple[Ints, list[str]]:
        sparse = name in self.layout.sparse
        takes = np.array([cell.strip() in DITTOS or (sparse and not cell.strip()) for cell in distinct]).take(codes)
        if name == "site" and "unit" in self._blank:  # a unit that names no site has none
            takes &= self._blank["unit"] | ~self._blank["site"]
        gives = ~takes & np.array([self._gives(name, cell) for cell in distinct]).take(codes)
        place = self.places["day"] if self.layout.labels else self.layout.slot_place
        for index in np.flatnonzero(np.array(list(map(is_total, distinct))).take(codes)).tolist():
            cell = "".join(chunk.row(index)[place : place + 1])
            gives[index] = cell[:1].isdigit()  # it heads rows of totals, rather than being one
        source = np.maximum.accumulate(np.where(gives, np.arange(chunk.size), -1))
        above = np.where(source < 0, len(distinct), codes[source])
        distinct = [*distinct, self._above.get(name, "")]
        self._above[name] = distinct[above[-1]]
        for owner in ("unit", "site") if name in ("measure", "times") else ():
            if owner in self.places:  # a blank beside another unit may as well mean kWh, or no multiplier
                theirs, names = self._column(chunk, owner)
                whose = np.array(names).take(theirs)
                neutral = np.array([normal(cell) in ("kwh", "1") for cell in distinct]).take(above)
                blank = np.array([not cell.strip() for cell in distinct]).take(codes)
                takes &= ~blank | neutral | (whose == whose[np.maximum(source, 0)])
        return np.where(takes, above, codes), distinct

    def _day(self, day: str, month: str = "", year: str = "") -> int:
        period = self.layout.period
        if "month" in self.places and is_short_date(day):
            if plain(month).rstrip("月").isdigit() and len(month) < 4:
                written = plain(year).rstrip("年")
                day = f"{written}{'/' * bool(written)}{plain(month).rstrip('月')}/{day}"
            else:
                found = cells.month(month)
                period = int(found[:4]), int(found[5:])
        return cells.day(with_period(day, period)).toordinal()

    def _day_of_moment(self, day: str, slot: str | None = None) -> int:
        found, rest = split_moment(day)
        # Beside slot 48 or 24:00, a midnight is the one at which the slot ends.
        ends_day = slot is not None and not rest.strip("0:") and _label(slot) in (48, TIME + 48)
        return (found - timedelta(ends_day)).toordinal()

    def _scale(self, measure: str | None = None, times: str | None = None) -> int:
        if (scale := row_scale(self.reading, self.layout, measure, times)) not in self.scales:
            self.scales.append(scale)
        return self.scales.index(scale)

    def _kind(self, **written: str) -> int:
        if any(map(cells.is_blank, written.values())):
            raise cells.CellError(EMPTY)
        return 0 if all(fits_row(self.reading, cell) for cell in written.values()) else OTHER_KIND

    def _owner(self, **written: str) -> int:
        reading, unit = self.reading, self.layout.unit
        if len(written) == 1 and written.get("unit") in (reading.units or ()):
            return self.index(written["unit"])
        number = site_number(written.get("site", ""))
        if texts := [cells.text(cell) for name, cell in written.items() if name != "site"]:
            names = unit_names(*texts)
            if cells.is_blank(names[0]):
                unit = None
            elif is_total(names[0]) and names[0] not in (reading.units or ()):
                raise cells.CellError(EMPTY)
            elif (unit := reading.find_unit(*names)) is None:
                self.names[tuple(written.values())] = names
                return UNKNOWN
        if is_total(number) or not (unit or (number and (not texts or number in reading.sites))):
            raise cells.CellError(EMPTY)
        if (name := site_series(reading, unit, number)) is None:
            self.names[tuple(written.values())] = (number,)
            return UNKNOWN
        return self.index(name)


def unit_names(plant: str, unit: str = "") -> tuple[str, ...]:
    """The name that a row gives its unit, then shorter ways to write it, as OCCTO's files need."""
    if not unit:
        return (plant,)
    short = plant.split()[-1] if plant.split() else plant  # 四国電力　坂出発電所
    alone = unit == "単独" or normal(plant).removesuffix("機").endswith(normal(unit).removesuffix("機"))
    return (f"{plant} {unit}".strip(), f"{short} {unit}", *((plant, plant.replace("第", ""), short) if alone else ()))


def _is_time(cell: str) -> bool:
    return len(cell) < 6 and ":" in cell


def _label(slot: str, minute: str | None = None, until: str | None = None) -> int:
    if minute is not None:
        slot = f"{plain(slot).rstrip('時')}:{plain(minute).rstrip('分'):0>2}"
    if until is not None:
        start, end = (re.sub(r"^(\d\d)(\d\d)$", r"\1:\2", plain(time_in(cell))).strip("~〜 ") for cell in (slot, until))
        slot = f"{start}-{end}"
    bare, number = slot_label(time_in(slot), compact=True)
    return TIME + number if bare else number


def _label_of_moment(day: str, slot: str | None = None, until: str | None = None) -> int:
    rest = split_moment(day)[1] or "0:00"  # among date-times, Excel and some programs write midnight as its date
    rest = re.sub(r"^-(\d\d)-?(\d\d)(?:-?00)?$", r"\1:\2", rest)  # 20230401-0030
    ends = re.fullmatch(r"(.+?) ?[~〜] ?(\d{4}\D.{7,})", rest)  # a range whose end has a date too
    if ends and cells.moment(ends[2]) - cells.moment(f"{split_moment(day)[0]} {ends[1]}") == timedelta(minutes=30):
        rest = f"{ends[1]}~"
    if slot is None:
        return _label(rest, until=until)
    own, label = _label(rest), _label(slot, until=until)
    edges = (label - TIME,) if label >= TIME else (label - 1, label)
    if own != label and not (own >= TIME and any((own - TIME - edge) % 48 == 0 for edge in edges)):
        raise cells.CellError(
            msg(
                "「%(value)s」の時刻が「%(slot)s」と合いません。どちらかを直してください。",
                value=shown(day),
                slot=shown(slot),
            )
        )
    return label


def _revision(revision: str) -> int:
    number = 0 if cells.is_blank(revision) else cells.integer(revision)
    if not 0 <= number < 2**31:
        raise cells.CellError(msg("版は1以上の整数にするか、空欄にしてください。"))
    return number
