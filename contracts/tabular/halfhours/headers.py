"""Find a series' header, which may take several rows, and tell which way the table runs."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import pairwise

from contracts.tabular import cells
from contracts.tabular.halfhours.clocks import as_time, numbered_times, spelt_headings
from contracts.tabular.halfhours.columns import MOMENT_HEADERS, Layout, Note, series_spec
from contracts.tabular.halfhours.kinds import names_values
from contracts.tabular.halfhours.titles import is_date, is_short_date, period_in, plain, site_in, time_in
from contracts.tabular.headers import normal
from contracts.tabular.measures import measure_of, split_measure
from contracts.tabular.reading import FileReading
from contracts.tabular.sheets import Sheet, filled_cells, is_remark, is_total
from contracts.tabular.spec import Matcher
from contracts.tabular.times import slot_label, split_moment

MAX_HEIGHT = 5
# A date or a time may be spread over columns. Matched apart from the rest, since 日 and 月 are weekdays too.
_PIECES = {"年": "year", "月": "month", "年月": "month", "対象年月": "month", "日": "day", "時": "slot", "分": "minute"}
_OF_DAYS = re.compile(
    r"日|(?:日時|日付|年月日|date(?:time)?|timestamp|(?:period|interval)(?=start|end)|(?:start|end)date)\D{0,8}"
)
_A_PERIOD = re.compile(r"期間|^[~〜]$|^から$")

Row = Sequence[str]
Label = tuple[bool, int]


@lru_cache(maxsize=4096)
def label_of(cell: str, *, compact: bool = False) -> Label | None:
    if not any(map(str.isdigit, cell[:20])) or is_remark([cell]):
        return None
    if (worded := re.fullmatch(r"(\D+?)[ _(]*(\d[^()]*)\)?", plain(cell))) and names_values(worded[1]):
        cell = worded[2]  # 使用量(0:00-0:30)
    for text in (cell, split_measure(cell)[0], plain(cell).lstrip("~〜"), time_in(cell) if ":" in cell else ""):
        try:
            bare, number = slot_label(text, compact=compact)
        except cells.CellError:
            continue
        return (False, number or 48) if bare and plain(cell)[:1] in "~〜" else (bare, number)  # ～0:30 ends its slot
    return None


@lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    try:
        cells.number(cell)
    except cells.CellError:
        return False
    return True


@lru_cache(maxsize=4096)
def _date_of(cell: str) -> str:
    """The date that heads a column, without any unit of measure after it."""
    if not any(map(str.isdigit, cell[:20])):
        return ""
    bare = re.sub(r"\s*[(\[][^月火水木金土日]*[)\]]$", "", plain(cell))
    serial = bare.isdigit() and len(bare) == 5  # more likely a value
    return (
        bare if is_short_date(bare) or (is_date(bare) and not serial and not split_moment(bare)[1].strip("0:")) else ""
    )


def _labels(row: Row) -> dict[int, Label]:
    compact = sum(len(cell) == 4 and cell.endswith(("00", "30")) for cell in row) >= 48 and "0030" in row
    return {place: label for place, cell in enumerate(row) if (label := label_of(cell, compact=compact))}


def _axis(row: Row) -> set[int]:
    """The places of a row's run of slots or of dates. A row of data has none."""
    labels = _labels(row)
    dates = {place for place, cell in enumerate(row) if _date_of(cell)}
    found = labels.keys() | dates
    counted = [int(plain(row[place])) for place in sorted(found) if plain(row[place]).isdigit() and len(row[place]) < 3]
    steps = [abs(after - before) == 1 or after == 1 for before, after in pairwise(counted)]
    if len(found) < 2 or len(set(counted)) == 1 or not all(steps) or (labels.keys() - dates and dates - labels.keys()):
        return set()
    others = [plain(cell) for place, cell in enumerate(row) if place not in found and cell.strip()]
    return set() if any(is_number(cell) or _A_PERIOD.search(cell) for cell in others) else found


class HeaderFinder:
    """Tries rows of a sheet as the header of a series."""

    def __init__(self, reading: FileReading, sheet: Sheet) -> None:
        self.reading, self.sheet = reading, sheet
        self.matcher = Matcher(series_spec(reading.rules), reading)
        self.key = lru_cache(maxsize=4096)(self._key)

    def layout_at(self, index: int, floor: int = 0) -> Layout:
        """The table whose header includes this row, and no row above `floor`. It may well not be complete."""
        rows = self.sheet.rows
        top, end = index, index + 1
        if (keys := set(map(self.key, rows[index]))) & {"day", "slot"}:
            rows[index] = spelt_headings(rows[index], slots_down="slot" in keys)
        if not (keys & {"day", "slot"} or _axis(rows[index])):
            return Layout(self.sheet, self.matcher.match(rows[index], index), {})
        while end < min(len(rows), index + MAX_HEIGHT) and self._continues(rows[top:end], rows[end]):
            end += 1
        while top > max(floor, end - MAX_HEIGHT) and self._heads(rows[top - 1], rows[top:end]):
            top -= 1
        parts = self._stack(rows[top:end])
        texts = list(rows[top]) if end - top == 1 else list(map(self._heading, parts))
        layout = Layout(self.sheet, self.matcher.match(texts, top, end - top), {}, parts=parts)
        self._orient(layout)
        return layout

    def _key(self, cell: str) -> str:
        """The key that a heading stands for, unless it heads values."""
        if not cell or (cell.isascii() and cell[0].isdigit()):
            return ""
        found = self.matcher.find(cell)
        if found:
            return "" if found[1] == "energy" else found[1]
        return "day" if _OF_DAYS.fullmatch(normal(cell)) else ""

    def _keys(self, block: Sequence[Row]) -> dict[int, str]:
        weekdays = [row for row in block if {"土", "日"} <= set(row) or row.count("日") > 1]
        return {p: key for row in block if row not in weekdays for p, cell in enumerate(row) if (key := self.key(cell))}

    def _continues(self, block: Sequence[Row], below: Row) -> bool:
        """Whether the row below some rows of a header is one more, with sub-headings, slots, dates or units."""
        filled = filled_cells(below)
        if not filled or is_remark(filled) or is_total(filled[0]):
            return not filled and any(map(str.strip, below))  # a row of dashes
        keys, own = self._keys(block), self._keys([below])
        axis, above = _axis(below), set().union(*map(_axis, block))
        moved = any(key in keys.values() and keys.get(place) != key for place, key in own.items())
        dated = any(_date_of(cell) and not label_of(cell) for row in block for cell in row)
        titled = dated and "day" in own.values() and not (above and "day" in keys.values())
        if (moved and not (axis and axis == above)) or titled or (axis and above and not above <= axis):
            return False
        if axis and above and axis != above and dated:
            return False
        for place, cell in enumerate(below):
            if cells.is_blank(cell) or place in own or any(cell in row[place : place + 1] for row in block):
                continue
            if keys.get(place) in ("day", "slot") and not (place in axis and len(axis) > 27):
                if any(map(str.isdigit, cell)):
                    return False
            elif (keys.get(place) in ("unit", "plant", "site") and not plain(cell).startswith("(")) or (
                place not in axis and not self._is_owner(cell) and (is_number(cell) or _date_of(cell) or label_of(cell))
            ):
                return False
        return not axis or not above or axis >= above

    def _is_owner(self, cell: str) -> bool:
        return bool(site_in(cell)) or cell.strip() in (self.reading.units or ())

    def _heads(self, above: Row, block: Sequence[Row]) -> bool:
        """Whether the row above some rows of a header is part of it, rather than a title."""
        keys, parts = self._keys(block), self._stack(block)
        if any(cell and cell == block[0][place] for place, cell in enumerate(above[: len(block[0])]) if place in keys):
            return True  # cells merged downwards
        over = {p: cell for p, cell in enumerate(above[: len(parts)]) if p not in keys and not cells.is_blank(cell)}
        named = [own for place, own in enumerate(parts) if own and place not in keys]
        months = [
            cell for cell in over.values() if period_in([Note(None, [cell]), Note(None, ["2000年"])]) != (2000, 0)
        ]
        if len(over) > 1 and (len(set(named)) < len(named) or all(map(measure_of, over.values()))):
            return True
        if len(over) > 1 and len(months) == len(over) and not any(map(is_date, months)):
            return True
        wanted = (self.key(c) if not parts[p] else names_values(c) and measure_of(parts[p][0]) for p, c in over.items())
        return any(wanted) and not any(map(str.isdigit, "".join(above).replace("30分", "")))

    def _stack(self, block: Sequence[Row]) -> list[tuple[str, ...]]:
        """Each column's headings from the top down. One that spans columns is written only over the first."""
        width, keys = max(map(len, block)), self._keys(block)
        grid = [["" if cells.is_blank(c) else c.strip() for c in row] + [""] * (width - len(row)) for row in block]
        for depth, row in enumerate(grid[:-1]):
            for place in range(1, width):
                begins = any(upper[place] != upper[place - 1] for upper in grid[:depth])
                spanned = not row[place] and not begins and not {place, place - 1} & keys.keys()
                if spanned and any(lower[place] for lower in grid[depth + 1 :]):
                    row[place] = row[place - 1]
        return [tuple(dict.fromkeys(filter(None, column))) for column in zip(*grid, strict=True)]

    def _heading(self, parts: tuple[str, ...]) -> str:
        whole = " ".join(f"[{part}]" if measure_of(part) and part[0].isalnum() else part for part in parts)
        if _label(parts) or any(map(_date_of, parts)):
            return whole
        texts = [text for text in (whole, *reversed(parts)) if self.key(text)]
        # A row of units may be labelled 単位 under the id's heading.
        return min(texts, key=lambda text: self.key(text) in ("measure", "times"), default=whole)

    def _orient(self, layout: Layout) -> None:
        """Decide between slots across, days across and neither, from the header and from the cells below it."""
        places, sample = layout.header.places, layout.sample
        free = {place: own for place, own in enumerate(layout.parts) if own and not any(map(is_total, own))}
        free = {place: own for place, own in free.items() if place not in places.values()}
        compact = _labels([own[-1] if own else "" for own in layout.parts])
        labels = {p: label for p, own in free.items() if (label := _label(own) or compact.get(p))}
        days = {p: day for p, own in free.items() if (day := max(map(_date_of, own), key=len))}
        for place, own in free.items():
            if place not in days and (key := _PIECES.get(normal(own[-1]))) and not (labels and key == "slot"):
                places.setdefault(key, place)

        def holds(place: int | None, test: Callable[[str], object]) -> bool:
            column = [] if place is None else filled_cells([row[place] for row in sample])
            return 2 * sum(map(bool, map(test, column))) > len(column)

        def column_of(key: str, beside: Iterable[int], test: Callable[[str], object]) -> int | None:
            taken = {place for name, place in places.items() if name not in ("day", "slot")}
            left = [place for place in range(min(beside)) if place not in taken]
            return next((place for place in (places.get(key), *reversed(left)) if holds(place, test)), None)

        layout.numbered = "slot" in places and numbered_times(row[places["slot"]] for row in sample)

        def is_label(cell: str) -> bool:
            return bool(label_of(as_time(cell) if layout.numbered else cell, compact=True))

        dated = holds(places.get("day"), is_date)
        slot = column_of("slot", days, is_label) if days and not dated and labels.keys() <= days.keys() else None
        if slot is not None and (len(days) > 1 or "slot" in places):
            places.pop("day", None)
            places["slot"], layout.days = slot, days
        elif len(labels) > 1 and not (dated and holds(places.get("slot"), is_label) and labels.keys() <= days.keys()):
            layout.labels = labels
            places.pop("slot", None)
            named = "day" in places or not (len(labels) >= 48 or labels.keys().isdisjoint(days))
            if not named and (left := column_of("day", labels, lambda c: is_date(c) or is_short_date(c))) is not None:
                heading = normal(layout.header.cells[left])
                if not re.fullmatch(r"\w+日", heading):  # 検針日 and 作成日 are other days than the values'
                    places["day"] = left
        else:
            self._find_moments(layout)

    def _find_moments(self, layout: Layout) -> None:
        """In a long table, find a column of date-times under any heading for a date or a time."""
        header, places = layout.header, layout.header.places
        cells_at = {
            place: {row[place] for row in layout.sample}
            for place, heading in enumerate(header.cells)
            if self.key(heading) in ("day", "slot") or place == places.get("day")
        }
        dated = [place for place, column in cells_at.items() if any(map(is_date, column))]
        timed = [place for place in dated if any(map(_has_time, cells_at[place]))]
        named = "day" in places and normal(header.cells[places["day"]]) in MOMENT_HEADERS and "slot" not in places
        if dated and not named and ("day" not in places or ("slot" not in places and places["day"] not in timed)):
            places["day"] = (timed or dated)[0]
            if places.get("slot") in dated:
                del places["slot"]
        layout.timed = named or places.get("day") in timed


def _has_time(cell: str) -> bool:
    return is_date(cell) and bool(split_moment(cell)[1].strip("0:"))


def _label(parts: Sequence[str]) -> Label | None:
    """A column's slot. It may be given twice, as a code and a time, or as a start above an end."""
    found = [label for part in parts if (label := label_of(part))]
    if len(found) == 2 and found[0][0] and found[1][0] and (found[1][1] - found[0][1]) % 48 == 1:
        return False, found[0][1] % 48 + 1
    return min(found, default=None)
