"""A table's layout as data, and how a file's header is matched to it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

from contracts.tabular import cells
from contracts.tabular.headers import FAMILIES, Titled, Units, column_letter, normal, split_unit, unit_label
from contracts.tabular.measures import Measure, measure_of, split_measure, statements_in
from contracts.tabular.reading import FileReading
from contracts.tabular.stacked import PLANNED, holds_figures, is_units_row, joined
from contracts.tabular.synonyms import SYNONYMS
from contracts.tabular.text import shown
from contracts.terms.text import msg
from contracts.terms.versions import Change, Rules

MAX_HEIGHT = 5  # of a header
RATIO = "100%"  # the measure of a share of 1
_ACTUAL = re.compile(r"^実績の?|実績値?(?=日時$|日$|時刻$|$)")
_NUMBERS = ("号機", "ユニット", "ユニット名")
_SHARED_DAY = ("日付", "年月日", "対象日", "date")
_OF_MEASURES = re.compile(
    r"(.*?)の?(?:単位|乗率|倍率)(.*)|消?費?税区分|税込/?税[抜別](?:区分)?|税[抜別]/?税込(?:区分)?|通貨"
)
_INCIDENTAL = re.compile(r"no\.?|#|番号|項番|連番|通番|行|曜日?|事業者名?|会社名|担当者?名?|契約番号")
# A match by these ranks after every heading and alias.
_SYNONYM, _QUALIFIED, _WITH_TAX = 100, 1000, 10_000


@dataclass(frozen=True, slots=True)
class Column:
    """One column of a table: the headers that it goes by, and how its cells are read."""

    key: str
    header: str
    parse: Callable[[Any], Any] = cells.text
    aliases: Sequence[str] = ()
    units: Units | None = None  # convert to this family's base unit; otherwise to the unit in `header`
    blank: bool = False  # the cell may be empty, and is then None
    optional: bool = False  # the column may be absent too
    omissible: bool = False  # it may be absent, unless the file has an unknown column that might be this one
    fill_down: bool = False  # an empty cell repeats the one above, as a merged cell saved to CSV does
    prepare: Callable[[str], str] = str  # applied to the text before its unit is converted, say to take a range's edge
    before: Sequence[tuple[Change, Callable[[Any], Any]]] = ()  # how it was parsed until each change, oldest first
    measure: str = ""  # what `parse` takes, if `header` and `units` do not tell it all: 円/年, or RATIO
    otherwise: tuple[str, str, str] | None = None  # (key, value, measure): rows with that value are in that measure
    least: Decimal | None = None  # a percentage that comes to less than this may be a share of 1
    separator: str = ""  # a pattern: the cell is a list of numbers
    grouped: bool = False  # it may be written on only the first row of each group

    @property
    def target(self) -> Measure | None:
        """The measure that numbers are converted to, or None if the column has none."""
        if self.measure:
            return measure_of(self.measure)
        if self.units:
            return measure_of(next(iter(self.units)))
        return split_measure(self.header)[1]

    @property
    def names(self) -> list[str]:
        """Every heading that it goes by."""
        own = self.key.partition(":")[0], self.header.partition("[")[0]
        return [self.header, *self.aliases, *SYNONYMS.get(own, ())]

    def under(self, rules: Rules) -> "Column":
        """The column as those rules read it."""
        return next((replace(self, parse=parse) for change, parse in self.before if change not in rules), self)


@dataclass(frozen=True, slots=True)
class Spec:
    """The name and the columns of one kind of table."""

    name: str
    columns: Sequence[Column]
    unused: str = ""  # a pattern for the normalized headings that this layout is known to have, and does not need
    identity: Sequence[str] = ()  # rows that agree in these keys are one record, and may share a merged amount
    plan_rows: tuple[str, object] | None = None  # (key, value) of the rows that take a plan's column, not the actual

    @property
    def headers(self) -> list[str]:
        return [column.header for column in self.columns]


@dataclass(slots=True)
class Header:
    """A file's header row, matched to a spec."""

    spec: Spec
    index: int  # of its first row in the sheet
    height: int
    cells: list[str]
    places: dict[str, int] = field(default_factory=dict)
    repeated: list[int] = field(default_factory=list)
    days: dict[str, int] = field(default_factory=dict)  # the date's own column, where `places` has only the time
    plans: dict[str, int] = field(default_factory=dict)  # the plan's column, where `places` has the actual
    measures: dict[int, str] = field(default_factory=dict)  # columns such as 単位, with the name that they are about
    number: int | None = None  # the column 号機, where `places` has the plant's name for the unit
    idle: set[int] = field(default_factory=set)  # columns that no table reads, such as No., or that a person left out
    spare: set[int] = field(default_factory=set)  # others that cannot be an omitted column under another name

    @property
    def used(self) -> set[int]:
        return {
            *self.places.values(),
            *self.days.values(),
            *self.measures,
            *([] if self.number is None else [self.number]),
        }

    @property
    def score(self) -> int:
        return len(self.places) + len(self.days) - len(self.repeated)

    @property
    def missing(self) -> list[Column]:
        absent = [column for column in self.spec.columns if not column.optional and column.key not in self.places]
        all_known = len(self.cells) == len(self.used | self.idle | self.spare)
        return [column for column in absent if not (column.omissible and all_known)]

    def name(self, place: int) -> str:
        return (shown(self.cells[place]) if place < len(self.cells) else "") or column_letter(place)

    def report(self, reading: FileReading, unlisted: Sequence[int] = ()) -> bool:
        """Record which column is which, for the preview and for mapping by hand. False if the header cannot be used."""
        keys = {place: key for key, place in (*self.days.items(), *self.places.items())}
        keys |= {} if self.number is None else {self.number: "unit"}
        reading.wanted |= {column.key: column.header for column in self.spec.columns}
        for place, cell in enumerate(self.cells):
            if cell.strip() and place not in unlisted and place not in self.measures:
                reading.columns[cell] = keys.get(place, reading.columns.get(cell, ""))
        for column in self.missing:
            reading.missing.append(column.key)
            reading.fault(
                msg(
                    "列「%(header)s」が見つかりません。値がなくても、この見出しの列を入れてください。",
                    header=column.header,
                ),
                row=self.index + 1,
            )
        for place in self.repeated:
            message = msg("同じ意味の列が2つあります。どちらかを削除するか、見出しを変えてください。")
            reading.fault(message, row=self.index + 1, column=self.name(place))
        return not self.missing and not self.repeated


class Matcher:
    """Matches header cells to a spec: a person's mapping first, then the header itself, then its aliases in order."""

    def __init__(self, spec: Spec, reading: FileReading) -> None:
        self.spec = spec
        keys = {column.key for column in spec.columns}
        self.by_hand = {normal(name): key for name, key in reading.choices.columns.items() if not key or key in keys}
        self.exact: dict[str, tuple[int, str]] = {}
        self.bare: dict[str, tuple[int, str]] = {}
        for column in spec.columns:
            for rank, name in enumerate((column.header, *column.aliases)):
                self.exact.setdefault(normal(name), (rank, column.key))
                self.bare.setdefault(split_unit(name)[0], (rank, column.key))
        # Version 1 passes over a sheet whose headings it does not know, so knowing more would change its results.
        self.lenient = Change.NOTHING_DROPPED in reading.rules
        self.moments = [each for each in spec.columns if each.parse in (cells.moment, cells.moment_or_midnight)]
        self.halves: dict[str, tuple[str, bool]] = {}  # 開始日 and 開始時刻: the key, and whether it is the time
        for column in spec.columns if self.lenient else ():
            for rank, name in enumerate(column.names):
                self.bare.setdefault(
                    split_measure(name)[0], (rank + _SYNONYM * (rank > len(column.aliases)), column.key)
                )
                for half in ("日", "日付", "年月日", "時刻", "時間", "時分") if column in self.moments else ():
                    self.halves.setdefault(normal(name).removesuffix("日時") + half, (column.key, "時" in half))
        self.halves.pop("停止時間", None)  # how long, not when
        self.initials = {name[:1] for name in (*self.bare, *self.halves, "実績")}

    def find(self, cell: str) -> tuple[int, str] | None:
        name = normal(cell)
        if not name:
            return None
        if name in self.by_hand:
            return (-1, self.by_hand[name]) if self.by_hand[name] else None
        if name in self.exact or not self.lenient:
            return self.exact.get(name) or self.bare.get(split_unit(cell)[0] or name)
        if name[0] not in self.initials:  # most cells are data, and this spares them the rest
            return None
        name, measure = split_measure(cell)
        rank = _WITH_TAX if measure and measure.taxed else 0
        if not (found := self.bare.get(name)):
            rank, found = rank + _QUALIFIED, self.bare.get(_ACTUAL.sub("", name))
        return found and (found[0] + rank, found[1])

    def knows(self, cell: str) -> bool:
        """Whether a cell may be a heading of this table."""
        return bool(self.find(cell) or (self.halves and self._half(cell)))

    def match(self, row: Sequence[str], index: int, height: int = 1) -> Header:
        header = Header(self.spec, index, height, list(row))
        ranks: dict[str, int] = {}
        for rank, key, place in sorted((*found, place) for place, found in enumerate(map(self.find, row)) if found):
            if key not in ranks:
                ranks[key], header.places[key] = rank, place
            elif ranks[key] == rank:
                header.repeated.append(place)
        if self.lenient and (header.places or self.moments):
            for column in self.moments:
                self._pair(header, column)
            self._name_in_two(header)
            self._sort_others(header)
        return header

    def _half(self, cell: str) -> tuple[str, bool] | None:
        name = normal(cell)
        if name[:1] not in self.initials or name in self.by_hand:
            return None
        return self.halves.get(_ACTUAL.sub("", name))

    def _pair(self, header: Header, column: Column) -> None:
        """Find a date and its time in two columns: 開始日 with 開始時刻 or a 時刻 beside it, or one 日付 for the row."""
        key, names = column.key, [normal(cell) for cell in header.cells]
        free = [place for place in range(len(names)) if place not in header.places.values()]
        days, times = ([p for p in free if self._half(header.cells[p]) == (key, half)] for half in (False, True))
        whole = header.places.get(key)
        if whole is not None and names[whole].endswith("日時"):
            return
        shared = [place for place in free if names[place] in _SHARED_DAY]
        if whole is not None and days and not times:
            times = [whole]
        elif whole is not None:
            days = [whole]
        times = times or [p + 1 for p in days if p + 1 in free and names[p + 1] in ("時刻", "時間", "time")]
        header.repeated += days[1:] + times[1:]
        if days and times:
            header.days[key], header.places[key] = days[0], times[0]
        elif times or (days and column.parse is cells.moment):  # 適用終了日 alone may mean the end of that day
            header.places[key] = (times or days)[0]
            if len(shared) == 1:
                header.days[key] = shared[0]

    def _name_in_two(self, header: Header) -> None:
        """Find a unit's name in two columns, as 発電所名 and 号機. Beside an id, a name is not needed."""
        names = {
            place: normal(cell) for place, cell in enumerate(header.cells) if (self.find(cell) or "  ")[1] == "unit"
        }
        numbers = [place for place, name in names.items() if name in _NUMBERS]
        plants = [place for place, name in names.items() if name.startswith(("発電所", "契約"))]
        if numbers and plants and header.places["unit"] in (numbers[0], plants[0]):
            header.places["unit"], header.number = plants[0], numbers[0]
        header.idle |= names.keys() - header.used

    def _sort_others(self, header: Header) -> None:
        for place in set(range(len(header.cells))) - header.used - header.idle:
            cell = header.cells[place]
            name = normal(cell)
            if (
                self.by_hand.get(name) == ""
                or _INCIDENTAL.fullmatch(name)
                or (name and self.spec.unused and re.fullmatch(self.spec.unused, name))
            ):
                header.idle.add(place)
            elif not name or self.find(cell) or measure_of(cell) or states_measure(cell):
                header.spare.add(place)
            elif (found := _OF_MEASURES.fullmatch(name)) and (not found[2] or re.search(r"[(（\[]", cell)):
                header.measures[place] = (found[1] or "") + (found[2] or "")
            elif (rest := PLANNED.sub("", name, count=1)) != name and (plan := self.find(rest) or self._half(rest)):
                key = plan[1] if isinstance(plan[1], str) else str(plan[0])
                header.spare.add(place)
                if key in header.places and (key not in header.days or plan[1] is True):
                    header.plans[key] = place

    def header_at(self, rows: Sequence[Sequence[str]], index: int) -> Header:
        """The header that starts at this row, with the rows below that hold its sub-headings or units."""
        if not self.lenient:
            return self._two_rows(rows, index)
        best = self.match(rows[index], index)
        for last in range(index + 1, min(index + MAX_HEIGHT, len(rows))):
            if not any(rows[last]) or holds_figures(rows[last]):
                break
            taller = self.match(joined(rows[index : last + 1], self.knows), index, last + 1 - index)
            if taller.score > best.score:
                best = taller
            elif last == index + best.height and (units := self._units_row(best, rows[last], rows[last - 1])):
                taller = self.match(joined([*rows[index:last], units], self.knows), index, last + 1 - index)
                best = taller if taller.score == best.score else best
        return best

    def _units_row(self, header: Header, row: Sequence[str], above: Sequence[str]) -> Sequence[str] | None:
        """The row, if it gives the header's units. Among units, a word under a column of numbers is one too."""
        if any(map(measure_of, row)):
            numeric = {header.places.get(column.key) for column in self.spec.columns if column.target}
            row = [
                f"単位:{cell}"
                if place in numeric and not (measure_of(cell) or is_units_row([cell or "-"], ()))
                else cell
                for place, cell in enumerate(row)
            ]
        return row if is_units_row(row, above) else None

    def header_around(self, rows: Sequence[Sequence[str]], index: int, top: int = 0) -> Header:
        """The header that holds this row. It takes rows above, back to `top`, if their headings tell more."""
        best = self.header_at(rows, index)
        for first in range(index - 1, max(index - 3, top - 1), -1) if self.lenient else ():
            if not any(rows[first]) or holds_figures(rows[first]) or any(map(states_measure, rows[first])):
                break
            if (taller := self.header_at(rows, first)).score > best.score and first + taller.height > index:
                best = taller
        return best

    def _two_rows(self, rows: Sequence[Sequence[str]], index: int) -> Header:
        """A header as version 1 reads it: this row, with the row below if that holds its sub-headings or units."""
        single = self.match(rows[index], index)
        below = rows[index + 1] if index + 1 < len(rows) else ()
        if not any(below):
            return single
        upper = [*rows[index], *[""] * (len(below) - len(rows[index]))]
        both, group, only_units = [], "", True
        for top, bottom in zip(upper, [*below, *[""] * (len(upper) - len(below))], strict=True):
            group = top if top.strip() else group
            if not bottom.strip() or bottom == top:
                both.append(top)
            elif is_unit(bottom):
                both.append(
                    f"{top}[{unit_label(split_unit(f'({bottom.strip(chr(32))})')[1] or split_unit(bottom)[1])}]"
                )
            else:
                only_units = False
                name, unit = split_unit(group)
                suffix = f"[{unit_label(unit)}]" if unit and not split_unit(bottom)[1] else ""
                ways = (f"{group} {bottom}", f"{name} {bottom}{suffix}", bottom + suffix)
                both.append(next((way for way in ways if self.find(way)), ways[0]))
        double = self.match(both, index, 2)
        units_row = only_units and both != upper
        return double if units_row or len(double.places) > len(single.places) else single


def states_measure(cell: str) -> bool:
    """Whether a cell among headings is a note such as （単位：千円）, and not a heading with its unit."""
    if (measure := measure_of(cell)) and measure.base != "秒" and cell.strip()[0] in "(（[［【":
        return True
    noted = re.search(r"単位|[※は]|乗率|倍率", cell) and not (
        split_measure(cell)[0] and split_measure(cell)[1] and "※" not in cell
    )
    return bool(noted) and any(statement.stated for statement in statements_in([[cell]]))


def is_unit(cell: str) -> bool:
    return any(not name and unit for name, unit in (split_unit(cell), split_unit(f"({cell})")))


def scale_of(reading: FileReading, header: Header, column: Column, titled: Titled) -> Decimal | None:
    """What version 1 of the rules multiplies a column's numbers by, or None after a fault."""
    place = header.places[column.key]
    own, given = split_unit(column.header)[1], split_unit(header.cells[place])[1]
    family = column.units or next((family for family in FAMILIES if (own or given) in family), None)
    if family is None and (not given or not own or given == own):
        return Decimal(1)
    family = family or {}
    if not given:
        stated = titled.stated & family.keys()
        doubt = any(family[unit] != family.get(own, 1) for unit in titled.mentioned & family.keys())
        given = stated.pop() if len(stated) == 1 else "?" if stated or doubt else ""
    if not given:
        if own:
            reading.note(
                msg(
                    "「%(column)s」には単位がないため、%(unit)s として読みました。",
                    column=header.name(place),
                    unit=unit_label(own),
                )
            )
        given = own
    if given and given not in family:
        message = msg(
            "この列の単位を判断できません。見出しに「%(header)s」のように単位を付けてください。",
            header=column.header if own else f"{column.header}[{unit_label(next(iter(family), ''))}]",
        )
        reading.fault(message, row=header.index + 1, column=header.name(place))
        return None
    scale = family.get(given, Decimal(1)) / (family[own] if own and not column.units else 1)
    if scale != 1:
        reading.note(
            msg(
                "「%(column)s」は %(unit)s として読み、換算しました。",
                column=header.name(place),
                unit=unit_label(given),
            )
        )
    return scale
