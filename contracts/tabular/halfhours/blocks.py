"""Find every table of a series in a file, with its titles and footnotes, and choose those to read."""

import re
from dataclasses import replace
from functools import lru_cache

from contracts.tabular import limits
from contracts.tabular.delimited import Delimited
from contracts.tabular.halfhours.clocks import as_time
from contracts.tabular.halfhours.columns import Layout, Note
from contracts.tabular.halfhours.headers import HeaderFinder, is_number, label_of
from contracts.tabular.halfhours.kinds import (
    Said,
    ask_about_kind,
    names_values,
    not_wanted,
    said_in,
    said_in_title,
    warn_of_kind,
)
from contracts.tabular.halfhours.measures import states_measure
from contracts.tabular.halfhours.titles import (
    day_in,
    is_date,
    is_short_date,
    period_in,
    plain,
    site_in,
    units_in,
    with_period,
)
from contracts.tabular.reading import FileReading, Unreadable
from contracts.tabular.sheets import Sheet, choose_sheets, empty_file, filled_cells, is_remark, is_total
from contracts.tabular.table import likeliest
from contracts.tabular.text import shown
from contracts.terms.versions import Change

_COVER_ROWS = 30
_TAIL_BYTES = 20_000
_DATED_NAME = re.compile(r"[\d年月日分度./_ -]*\d[年月日][分度]?|20[\d./_-]{4,8}")


def candidate_layouts(reading: FileReading, sheet: Sheet) -> list[Layout]:
    """Try each of a sheet's first rows as the header, and stop at the first that gives a complete layout."""
    finder, found = HeaderFinder(reading, sheet), []
    for index, row in enumerate(sheet.rows[: limits.HEADER_SEARCH_ROWS]):
        if filled_cells(row):
            found.append(layout := _table_at(finder, index, list(range(index))))
            if layout.complete:
                layout.notes = _notes(sheet, range(layout.header.index))
                break
    return found


def _table_at(finder: HeaderFinder, index: int, titles: list[int]) -> Layout:
    """The table at a row, below these rows of free text. One with slots but no dates may have its day in them."""
    layout, sheet = finder.layout_at(index, min(titles, default=index)), finder.sheet
    slots = not layout.complete and "slot" in layout.header.places and layout.sample
    if slots and Change.NOTHING_DROPPED in finder.reading.rules and label_of(layout.sample[0][layout.slot_place]):
        notes, tab = _notes(sheet, titles), sheet.name
        if tab.endswith("日") and (period := period_in(notes)) and period[1] > 0:
            tab = with_period(tab, period)
        layout.day = day_in([Note(None, [tab]), *notes])
    return layout


def tables_to_read(reading: FileReading, sheets: list[Sheet]) -> list[Layout]:
    """The file's tables of the kind being read. If it has no table, the likeliest header, for its faults."""
    tried = [layout for sheet in sheets for layout in candidate_layouts(reading, sheet)]
    if not tried:
        raise Unreadable(empty_file())
    whole = [layout for layout in tried if layout.complete]
    if not whole:
        best = likeliest([layout.header for layout in tried])
        return [layout for layout in tried if layout.header is best]
    if Change.NOTHING_DROPPED in reading.rules:
        whole = [block for layout in whole for block in _blocks(reading, layout)]
    else:
        whole = [layout for layout in whole if not layout.days and layout.unit_places] or whole
    others = [sheet for sheet in sheets if sheet.visible and all(layout.sheet is not sheet for layout in whole)]
    elsewhere = [Note(None, row) for sheet in others for row in sheet.rows[:_COVER_ROWS] if any(row)]
    whole = [layout for layout in whole if layout.sheet.visible] or whole
    titles = {tuple(note.cells) for layout in whole for note in layout.notes if not layout.common}
    units = [
        Note(None, list(row)) for row in sorted(titles) if len(whole) > 1 and states_measure(Note(None, list(row)))
    ]
    for layout in whole:
        layout.elsewhere = elsewhere + units[:_COVER_ROWS]
    if Change.SERIES_BY_WHOLE_TABLE in reading.rules:
        whole = _of_the_kind(reading, whole)
    firsts = list({layout.sheet.name: layout for layout in reversed(whole)}.values())[::-1]
    subjects = {_subject(reading, layout) for layout in firsts} if len(firsts) > 1 else set()
    if len(subjects - {None}) == len(firsts):
        return whole
    chosen = {sheet.name for sheet in choose_sheets(reading, [layout.sheet for layout in firsts])}
    return [layout for layout in whole if layout.sheet.name in chosen]


def footnotes_of(text: Delimited, layout: Layout) -> list[Note]:
    """The rows below the last row of data in a text too large to hold as rows."""
    found: list[Note] = []
    for line in reversed(text.data[-_TAIL_BYTES:].split(b"\n")[1:]):
        try:
            row = next(Delimited(line, text.separator).records(), [])
        except Unreadable:  # one line of a quoted cell that has several
            row = [line.decode()]
        if _is_data(layout, row):
            break
        if (filled := filled_cells(row)) and not is_total(filled[0]):
            found.append(Note.of(None, row))
    return found


def _notes(sheet: Sheet, indexes: range | list[int]) -> list[Note]:
    return [Note.of(index + 1, sheet.rows[index]) for index in indexes if filled_cells(sheet.rows[index])]


@lru_cache(maxsize=4096)
def _is_key(cell: str) -> bool:
    return bool(label_of(cell, compact=True)) or is_date(cell) or is_short_date(cell)


def _is_data(layout: Layout, row: list[str]) -> bool:
    place = layout.header.places["day"] if layout.labels else layout.slot_place
    if place >= len(row) or len(row) - row.count("") < 2:
        return False
    return _is_key(as_time(row[place]) if layout.numbered else row[place])


def _blocks(reading: FileReading, first: Layout) -> list[Layout]:
    """Split a sheet wherever a new header stands, or a title that names another unit over the same columns."""
    sheet, finder, blocks = first.sheet, HeaderFinder(reading, first.sheet), [first]
    loose: list[int] = []  # the rows of free text since the last row of data
    index, tries = first.top, limits.MAX_FAULTS
    while index < len(sheet.rows):
        row, current, new = sheet.rows[index], blocks[-1], None
        if _is_data(current, row):
            if any(_names_owner(reading, current, sheet.rows[each]) for each in loose):
                new = replace(current, header=replace(current.header, places=dict(current.header.places)), start=index)
        elif filled := filled_cells(row):
            tries -= 1
            new = _table_at(finder, index, loose) if tries > 0 else None
            if not new or not new.complete:
                new, tries = None, tries + is_total(filled[0])
                if not is_total(filled[0]) and sum(map(is_number, filled)) < 2 + (not _begins_with_digit(filled)):
                    loose.append(index)
                    index += 1
                    continue
        else:
            index += 1
            continue
        if new and (any(_is_title(reading, sheet.rows[i]) for i in loose) or new.header.cells != current.header.cells):
            begins = new.start or new.header.index
            titles = [each for each in loose if each < begins]
            # A remark that hangs under one table, and is set apart from the next, is a footnote.
            while titles and _hangs(sheet, titles[0], begins):
                current.footnotes += _notes(sheet, [titles.pop(0)])
            current.end = titles[0] if titles else begins
            own = _notes(sheet, titles)
            # As in an outline, titles replace the nearest ones of the table above, and those further up still hold.
            understood = all(_tells(reading, note.cells) for note in own)
            new.notes = current.notes[: max(len(current.notes) - len(own), 0) * understood] + own
            new.footnotes, new.end = [], None
            blocks.append(new)
        elif loose:
            current.footnotes += _notes(sheet, loose)
        loose, index = [], max(index + 1, new.top if new else 0)
    blocks[-1].tail = _notes(sheet, loose)
    blocks[-1].footnotes += blocks[-1].tail
    for block in blocks if len(blocks) > 1 else ():
        block.common = first.notes + blocks[-1].footnotes
    # Copies, since a sample that was taken before a table's end was known may reach into the next.
    return [replace(block) for block in blocks if block.end is None or block.end > block.top]


def _names_owner(reading: FileReading, layout: Layout, row: list[str]) -> bool:
    """Whether free text names a unit or a site for the rows below, which name none themselves."""
    if layout.unit_places:
        return False
    return bool(units_in(reading, row) or ("site" not in layout.header.places and site_in(" | ".join(row))))


def _is_title(reading: FileReading, row: list[str]) -> bool:
    """Whether free text above a repeated header could make the rows below differ from those above."""
    return not is_remark(filled_cells(row)) or _tells(reading, row)


def _tells(reading: FileReading, row: list[str]) -> bool:
    """Whether free text gives a unit, a site, a month, a unit of measure or a kind, rather than something unknown."""
    text, note = " ".join(filled_cells(row)), Note.of(None, row)
    kind = names_values(text.strip("■□●○◆◇・ ")) and said_in(text) != Said()
    return bool(kind or states_measure(note) or units_in(reading, row) or site_in(text) or period_in([note]))


def _begins_with_digit(filled: list[str]) -> bool:
    return any(cell[0].isdigit() for cell in filled[:2])


def _hangs(sheet: Sheet, index: int, header: int) -> bool:
    apart = any(not filled_cells(row) for row in sheet.rows[index:header])
    return apart and is_remark(filled_cells(sheet.rows[index])) and bool(filled_cells(sheet.rows[index - 1]))


def _title(layout: Layout) -> tuple[Said, Note | None]:
    """What the sheet's name or the nearest title says of the kind. In a sheet of several tables, titles come first."""
    titles = [note for note in layout.notes if not is_remark(filled_cells(note.cells))]
    titles.insert(0 if layout.common else len(titles), Note(None, [layout.sheet.name]))
    for note in reversed(titles):
        if (said := said_in_title(" ".join(filled_cells(note.cells))))[:2] != (None, None):
            return said, note
    return Said(), None


def _of_the_kind(reading: FileReading, tables: list[Layout]) -> list[Layout]:
    """Leave out the tables whose titles, or else headings, give them to another kind, if any others remain."""
    fits = []
    for layout in tables:
        headed = said_in_title("、".join(dict.fromkeys(part for own in layout.parts for part in own)))
        named = said_in_title(layout.sheet.name)
        said = headed if headed.planned is not None and len(tables) > 1 else _title(layout)[0]
        fits.append(-1 if named.demand is not None and named.fit(reading.kind) < 0 else said.fit(reading.kind))
    if max(fits) < 0:
        if note := _title(tables[0])[1]:
            text = shown(" ".join(note.cells))
            if not (names_values(text) and said_in(text).firm):  # a report's title may be loose, but not 計画値 alone
                warn_of_kind(reading, text, note.row, tables[0].sheet.name)
            else:
                ask_about_kind(reading, text)
        return tables
    kept = [layout for layout, fit in zip(tables, fits, strict=True) if fit >= 0]
    for layout, fit in zip(tables, fits, strict=True):
        if fit < 0:
            shared = any(other.sheet is layout.sheet for other in kept)
            rows = range(layout.top + 1, (layout.end or len(layout.sheet.rows)) + 1) if shared else ()
            reading.sheets_seen.add(layout.sheet.name)
            reading.unread(not_wanted(reading), sheet=layout.sheet.name, rows=rows)
    return kept


def _subject(reading: FileReading, layout: Layout) -> object:
    """The unit, site or month that sets a sheet apart from its fellows, if its name or titles give one."""
    name = layout.sheet.name
    notes = [Note(None, [name]), *layout.notes]
    units = frozenset(unit for note in notes for unit in units_in(reading, note.cells))
    units |= {name} & (reading.units or {}).keys()
    sites = frozenset(site for note in notes if (site := site_in(" | ".join(note.cells))))
    when = name if _DATED_NAME.fullmatch(plain(name)) else layout.day or period_in(notes)
    return (units, sites, when) if units or sites or when else None
