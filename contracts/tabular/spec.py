"""A table's layout as data, and how a file's header is matched to it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

from contracts.tabular import cells
from contracts.tabular.companions import match_companions, states_measure
from contracts.tabular.headers import FAMILIES, Titled, Units, column_letter, normal, split_unit, unit_label
from contracts.tabular.measures import Measure, measure_of, split_measure
from contracts.tabular.reading import FileReading
from contracts.tabular.stacked import holds_figures, is_units_row, joined
from contracts.tabular.synonyms import SYNONYMS
from contracts.tabular.text import shown
from contracts.terms.text import msg
from contracts.terms.versions import Change, Rules

MAX_HEIGHT = 5  # of a header
RATIO = "100%"  # the measure of a share of 1
_ACTUAL = re.compile(r"^実績の?|実績値?(?=日時$|日$|時刻$|$)")
# What a heading adds in brackets to help its writer: when to fill it in, in what form, or with which words.
_GLOSS = re.compile(
    r"[(（](?:[^()（）]{1,12}(?:場合|とき|時)のみ|[^()（）]{1,12}(?:場合|とき)|あれば|(?:yyyy|hh)[-/:. ymdhs]*|日本時間|JST"
    r"|(?:計画外?|実績|甲|乙|有り?|無し?|あり|なし|[○〇×]|V[1-4])(?:(?:[/／・]| ?or ?)(?:計画外?|実績|甲|乙|有り?|無し?|あり|なし|[○〇×]|V[1-4]))+)[)）]"
    r"|(?<=理由|事由)等$",
    re.IGNORECASE,
)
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
        if name not in self.bare:
            name, measure = split_measure(_GLOSS.sub("", cell))
        rank = _WITH_TAX if measure and measure.taxed else 0
        if not (found := self.bare.get(name)):
            rank, found = rank + _QUALIFIED, self.bare.get(_ACTUAL.sub("", name))
        return found and (found[0] + rank, found[1])

    def is_own(self, header: Header) -> bool:
        """Whether a header is this table's in its own words, with no synonym."""
        ranks = (self.find(header.cells[place]) for place in header.places.values())
        return header.spec is self.spec and all(found and found[0] < _SYNONYM for found in ranks)

    def knows(self, cell: str) -> bool:
        """Whether a cell may be a heading of this table."""
        return bool(self.find(cell) or (self.halves and self.half(cell)))

    def match(self, row: Sequence[str], index: int, height: int = 1) -> Header:
        header = Header(self.spec, index, height, list(row))
        ranks: dict[str, int] = {}
        for rank, key, place in sorted((*found, place) for place, found in enumerate(map(self.find, row)) if found):
            if key not in ranks:
                ranks[key], header.places[key] = rank, place
            elif ranks[key] == rank:
                header.repeated.append(place)
        if self.lenient and (header.places or self.moments):
            match_companions(self, header)
        return header

    def half(self, cell: str) -> tuple[str, bool] | None:
        """For a heading such as 開始日 or 開始時刻, its column's key and whether it is the time."""
        name = normal(cell)
        if name[:1] not in self.initials or name in self.by_hand:
            return None
        return self.halves.get(_ACTUAL.sub("", name))

    def header_at(self, rows: Sequence[Sequence[str]], index: int) -> Header:
        """The header that starts at this row, with the rows below that hold its sub-headings or units."""
        if not self.lenient:
            return self._two_rows(rows, index)
        best = self.match(rows[index], index)
        for last in range(index + 1, min(index + MAX_HEIGHT, len(rows))):
            if not any(rows[last]) or holds_figures(rows[last]):
                break
            taller = self.match(joined(rows[index : last + 1], self.knows), index, last + 1 - index)
            kept = taller.used | {*taller.plans.values(), *taller.repeated}
            needed = (best.places.get(column.key) for column in self.spec.columns if not column.optional)
            if taller.score > best.score and all(place is None or place in kept for place in needed):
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
