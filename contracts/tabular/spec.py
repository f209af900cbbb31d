"""A table's layout as data, and how a file's header is matched to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

from contracts.tabular import cells
from contracts.tabular.headers import FAMILIES, Titled, Units, column_letter, normal, split_unit, unit_label
from contracts.tabular.reading import FileReading
from contracts.tabular.text import shown
from contracts.terms.text import msg
from contracts.terms.versions import Change, Rules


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

    def under(self, rules: Rules) -> "Column":
        """The column as those rules read it."""
        return next((replace(self, parse=parse) for change, parse in self.before if change not in rules), self)


@dataclass(frozen=True, slots=True)
class Spec:
    """The name and the columns of one kind of table."""

    name: str
    columns: Sequence[Column]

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

    @property
    def missing(self) -> list[Column]:
        absent = [column for column in self.spec.columns if not column.optional and column.key not in self.places]
        all_known = len(self.cells) == len(self.places)
        return [column for column in absent if not (column.omissible and all_known)]

    def name(self, place: int) -> str:
        return (shown(self.cells[place]) if place < len(self.cells) else "") or column_letter(place)

    def report(self, reading: FileReading, unlisted: Sequence[int] = ()) -> bool:
        """Record which column is which, for the preview and for mapping by hand. False if the header cannot be used."""
        keys = {place: key for key, place in self.places.items()}
        reading.wanted |= {column.key: column.header for column in self.spec.columns}
        for place, cell in enumerate(self.cells):
            if cell.strip() and place not in unlisted:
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

    def find(self, cell: str) -> tuple[int, str] | None:
        name = normal(cell)
        if not name:
            return None
        if name in self.by_hand:
            return (-1, self.by_hand[name]) if self.by_hand[name] else None
        return self.exact.get(name) or self.bare.get(split_unit(cell)[0] or name)

    def match(self, row: Sequence[str], index: int, height: int = 1) -> Header:
        header = Header(self.spec, index, height, list(row))
        ranks: dict[str, int] = {}
        for rank, key, place in sorted((*found, place) for place, found in enumerate(map(self.find, row)) if found):
            if key not in ranks:
                ranks[key], header.places[key] = rank, place
            elif ranks[key] == rank:
                header.repeated.append(place)
        return header

    def header_at(self, rows: Sequence[Sequence[str]], index: int) -> Header:
        """The header that starts at this row, with the row below if that holds its sub-headings or units."""
        single = self.match(rows[index], index)
        below = rows[index + 1] if index + 1 < len(rows) else ()
        if not any(below):
            return single
        upper = [*rows[index], *[""] * (len(below) - len(rows[index]))]
        joined, group, only_units = [], "", True
        for top, bottom in zip(upper, [*below, *[""] * (len(upper) - len(below))], strict=True):
            group = top if top.strip() else group
            if not bottom.strip() or bottom == top:
                joined.append(top)
            elif is_unit(bottom):
                joined.append(
                    f"{top}[{unit_label(split_unit(f'({bottom.strip(chr(32))})')[1] or split_unit(bottom)[1])}]"
                )
            else:
                only_units = False
                name, unit = split_unit(group)
                suffix = f"[{unit_label(unit)}]" if unit and not split_unit(bottom)[1] else ""
                ways = (f"{group} {bottom}", f"{name} {bottom}{suffix}", bottom + suffix)
                joined.append(next((way for way in ways if self.find(way)), ways[0]))
        double = self.match(joined, index, 2)
        units_row = only_units and joined != upper
        return double if units_row or len(double.places) > len(single.places) else single


def is_unit(cell: str) -> bool:
    return any(not name and unit for name, unit in (split_unit(cell), split_unit(f"({cell})")))


def scale_of(reading: FileReading, header: Header, column: Column, titled: Titled) -> Decimal | None:
    """What a column's numbers are multiplied by, or None after a fault."""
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
