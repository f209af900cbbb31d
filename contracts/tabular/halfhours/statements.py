"""Gather what a series' notes and spare cells say of units, and judge whether each is true of the whole table."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

from contracts.tabular import cells
from contracts.tabular.halfhours.asides import is_energy_unit, under_labels
from contracts.tabular.halfhours.columns import Layout, Note, Values
from contracts.tabular.halfhours.headers import is_number
from contracts.tabular.halfhours.kinds import names_values, said_in
from contracts.tabular.halfhours.sites import JOINT
from contracts.tabular.halfhours.titles import plain, site_in, units_in
from contracts.tabular.headers import normal
from contracts.tabular.measures import UNKNOWN, Measure, Statement, split_measure, statements_in
from contracts.tabular.reading import FileReading
from contracts.tabular.sheets import filled_cells, is_remark, is_total
from contracts.tabular.text import shown

BASES = ("kwh", "kw")
_ANOTHER_FIGURE = re.compile(r"定格|契約|認可|容量|最大|最小|[合小総累月日]計|日量|無効|料金|単価|金額")
APPLIED = re.compile(r"[乗倍]率.{0,12}(?:済|適用後|反映後|乗算後|乗じた|掛けた|かけた|込み)")
# Free text that would change the values by powers of ten, if it could be understood.
_SCALING = re.compile(
    r"(?<![\d.,])(?<!\d )(?:[MG]WH|[千万] ?KWH|1,?000 ?KWH)|× ?1,?0+(?!\d)"
    r"|(?<![\d.,/])(?:(?:1,?0+|千)(?:倍|分の[1一]|[でを](?:割|除|乗|掛|かけ))|1/1,?000(?!\d))"
)
_LABELLED = re.compile(r"単位|[乗倍]率")
SOME_ROWS = "一部"  # the subject of a statement that may not be true of the whole table
_SOME_DAYS = r"(?<![点位])以[降後]|(?<!端)(?:のみ|だけ)|ここから|これより|(?:\d日|\d/\d+)は|^(?!.*まで).*\d日?から|^(?!.*(?:から|[~〜])).*\d日まで"
_TOP_ROWS = 10  # a note beside these rows of a table is about all of it


def stated_and_mentioned(
    reading: FileReading, layout: Layout, values: Sequence[Values]
) -> tuple[list[Note], list[Statement], list[Statement]]:
    """The table's own notes, what they say, and what the file states of other tables or on a cover."""
    titles, others = _own_titles(reading, layout, layout.notes)
    beside, within = spare_cells(layout, values)
    within += [note for note in layout.footnotes if _among_rows(layout, note)]
    notes = [*titles, *under_labels(titles), *(note for note in layout.footnotes if note not in within), *beside]
    notes = [note for note in notes if not times_above([note], values)] + [Note(None, [layout.sheet.name])]
    found = statements_of(reading, layout, notes, values)
    if not any(each.stated for each in found):
        common, more = _own_titles(reading, layout, layout.common)
        found += statements_of(reading, layout, common, values)
        others += more
    whole = {each.measure for each in found if each.stated} | {Measure("kwh"), Measure()}
    whole |= {split_measure(layout.header.cells[column.place])[1] or Measure() for column in values}
    for each in statements_of(reading, layout, within):
        partial = each.stated and each.measure not in whole
        found.append(
            replace(each, measure=Measure(UNKNOWN, text=each.measure.text), subject=SOME_ROWS) if partial else each
        )
    others += [*layout.elsewhere, *under_labels(layout.elsewhere)]
    return notes + within, found, [each for each in statements_of(reading, layout, others) if each.stated]


def times_above(notes: Iterable[Note], values: Sequence[Values]) -> dict[int, Decimal]:
    """Each column's multiplier, from a row that is labelled 乗率 and has a number over every column of values."""
    for note in notes if len(values) > 1 else ():
        over = {each.place: "".join(note.cells[each.place : each.place + 1]) for each in values}
        found = {place: cells.number(cell) for place, cell in over.items() if is_number(cell)}
        if len(found) == len(over) and min(found.values()) > 0 and re.search("[乗倍]率", "".join(note.cells)):
            return found
    return {}


def _own_titles(reading: FileReading, layout: Layout, notes: Sequence[Note]) -> tuple[list[Note], list[Note]]:
    """In a sheet of several tables, the notes that hold for this one, and those in or under another unit's title."""
    unit, _, site = (layout.unit or "").partition(JOINT)
    own: list[Note] = []
    others: list[Note] = []
    foreign = False
    for note in notes:
        units, number = units_in(reading, note.cells), site_in(" | ".join(note.cells))
        if layout.common and ((unit and units) or (site and number)):
            foreign = bool(unit and units and unit not in units) or bool(site and number and number != site)
        elif note.row and note.row > layout.top:  # a last footnote is under no table's title
            foreign = False
        (others if foreign else own).append(note)
    return own, others


def _among_rows(layout: Layout, note: Note) -> bool:
    """Whether a note has rows of figures both above and below it in the table."""
    rows = layout.sheet.rows
    sides = (rows[layout.top : note.row - 1], rows[note.row : layout.end]) if note.row else ([],)
    return note not in layout.tail and all(any(map(_has_values, side)) for side in sides)


def _has_values(row: Sequence[str]) -> bool:
    return any(map(is_number, row)) and not any(map(is_total, row[:8]))


def _of_some_rows(reading: FileReading, layout: Layout, note: Note, values: Sequence[Values]) -> bool:
    """Whether a note speaks of some days only, or of some of the table's units."""
    if re.search(_SOME_DAYS, " ".join(map(plain, note.cells))):
        return True
    if not (named := units_in(reading, note.cells) & (reading.units or {}).keys()):
        return False
    if layout.unit_places and is_remark(note.cells[:1]):
        return True
    present = {column.unit.partition(JOINT)[0] for column in values if column.unit}
    for place in layout.unit_places[:1] if "unit" in layout.header.places else ():
        rows = layout.sheet.rows[layout.top : layout.end]
        present |= {reading.find_unit(cell) or "" for cell in {"".join(row[place : place + 1]) for row in rows}}
        present |= set() if layout.whole else set(reading.units or ())
    return bool(present - named - {""})


def is_applied(layout: Layout) -> bool:
    """Whether the file says that its values have the 乗率 in them already."""
    texts = (*(note.cells for note in (*layout.notes, *layout.footnotes, *layout.common)), *layout.parts)
    return any(APPLIED.search(normal("".join(each))) for each in texts)


def statements_of(
    reading: FileReading, layout: Layout, notes: Iterable[Note], values: Sequence[Values] = ()
) -> list[Statement]:
    """What some notes say of the values' unit. What they say of another figure is only a mention."""
    found = []
    for note in (note for note in notes if any(note.cells)):
        own, text = statements_in([note.cells]), " ".join(map(plain, filled_cells(note.cells)))
        times = re.search(r"[乗倍]率[ :=は(]*([1-9]\d*(?:,\d{3})*(?:\.\d+)?)(?![\d/])", text)
        if times and not any(each.stated and each.measure.base in ("", UNKNOWN) for each in own):  # after other words
            own.append(Statement(Measure(factor=Decimal(times[1].replace(",", "")), text=times[0]), "", stated=True))
        unclear = _SCALING.search(text) and not _ANOTHER_FIGURE.search(text) and not APPLIED.search(text)
        if unclear and not any(each.stated and each.measure.factor != 1 for each in own):
            own.append(Statement(Measure(UNKNOWN, text=shown(text)), "", stated=True))
        for each in own:
            measure, subject = each.measure, each.subject
            if measure.taxed is not None or (measure.base not in (*BASES, "", UNKNOWN)) or measure.per:
                continue
            if (
                names_values(subject)
                and said_in(subject).planned is not None
                and said_in(subject).fit(reading.kind) < 0
            ):
                each = replace(each, stated=False)
            stated = each.stated and not _ANOTHER_FIGURE.search(subject[-6:])
            if (
                stated
                and measure not in (Measure("kwh"), Measure())
                and values
                and _of_some_rows(reading, layout, note, values)
            ):
                measure, subject = Measure(UNKNOWN, text=shown(" ".join(note.cells))), SOME_ROWS
            found.append(Statement(measure, subject, stated, note.row))
    return found


def spare_cells(layout: Layout, values: Sequence[Values]) -> tuple[list[Note], list[Note]]:
    """Cells beside the table's own that speak of units: those about the table, and those that may be about a row."""
    header, rows = layout.header, layout.sheet.rows
    keys = {place for key, place in header.places.items() if key not in ("measure", "times")}
    used = {*header.places.values(), *(column.place for column in values), *layout.labels, *layout.days}
    spare = [place for place in range(len(header.cells)) if place not in used]
    notes: list[Note] = []
    within: list[Note] = []
    for number, row in enumerate(rows[header.index : header.index + header.height], header.index + 1):
        for place in (place for place in (*spare, *keys) if place < len(row) and row[place].strip()):
            if _LABELLED.search(row[place]) or is_remark([row[place]]) or not is_filled(layout, place):
                beside = place + 1 in spare and not is_filled(layout, place + 1) and row[place].strip() == "単位"
                notes.append(Note(number, row[place : place + 1 + beside]))
    for place in spare:
        column = {row[place]: row for row in rows[layout.top : layout.end] if place < len(row)}
        said = [cell for cell in column if _LABELLED.search(cell) or cell.startswith("※") or _is_unit(cell)]
        for cell in said[:20]:
            at = [n for n, row in enumerate(rows[layout.top : layout.end]) if row[place : place + 1] == [cell]]
            heads = len(at) == 1 and at[0] < _TOP_ROWS and (_LABELLED.search(cell) or not header.cells[place].strip())
            own = notes if heads or len(column) == 1 else within
            own.append(Note(None, column[cell][place : place + 2]))
    for place in (header.places[key] for key in ("measure", "times") if key in header.places):
        if not is_filled(layout, place):  # 単位 and MWh, side by side in the header
            notes.append(Note(header.index + 1, header.cells[place : place + 2]))
    return notes, within


def _is_unit(cell: str) -> bool:
    return not cell[:1].isdigit() and is_energy_unit(cell)


def units_of_totals(layout: Layout) -> Iterator[Measure]:
    """The units in a column or a last row of totals: 合計(MWh), or 5MWh beside 合計."""
    last = [filled_cells(row) for row in layout.sheet.rows[layout.top : layout.end][-5:]]
    for row in (*([cell] for cell in layout.header.cells), *filter(None, last)):
        if is_total(split_measure(row[0])[0]):
            yield from filter(None, (split_measure(cell.lstrip("0123456789,. "))[1] for cell in row))


def is_filled(layout: Layout, place: int) -> bool:
    return not layout.sample or any(row[place].strip() for row in layout.sample)
