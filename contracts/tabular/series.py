"""Thirty-minute series in and out: wide, long, days across, OCCTO's unit files and the TSOs' area files."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import islice

import numpy as np

from contracts.tabular import limits
from contracts.tabular.chunks import Chunk, Ints, row_chunks, text_chunks
from contracts.tabular.csv_lines import series_lines
from contracts.tabular.delimited import Delimited
from contracts.tabular.halfhours.blocks import candidate_layouts, footnotes_of, tables_to_read
from contracts.tabular.halfhours.columns import SAMPLE_ROWS, Layout
from contracts.tabular.halfhours.doubts import warn_of_sizes, warn_of_values
from contracts.tabular.halfhours.kinds import ask_about_kind, not_wanted
from contracts.tabular.halfhours.layout import resolve
from contracts.tabular.halfhours.measures import check_remarks, watt_hours_of
from contracts.tabular.halfhours.rows import Piece, RowReader
from contracts.tabular.halfhours.sites import Site, sum_sites
from contracts.tabular.halfhours.slots import settle_labels
from contracts.tabular.reading import FileReading, Unreadable
from contracts.tabular.series_cells import SeriesCells
from contracts.tabular.sheets import (
    Sheet,
    check_scaled,
    name_unread_sheets,
    note_header,
    note_passed,
    open_file,
    sheets_of,
)
from contracts.tabular.text import shown
from contracts.tabular.writing import Cell, OutputTable, to_csv
from contracts.terms.series import MISSING, Series
from contracts.terms.text import msg

WIDE_HEADERS = ["設備ID", "日付", *(f"{slot // 2:02}:{slot % 2 * 30:02}" for slot in range(1, 49))]
LONG_HEADERS = ["設備ID", "日付", "時刻コード", "電力量[kWh]"]
WHOLE_BYTES = 500_000  # a text up to this size is searched for several tables, whatever its first one is like
_DAYS = 1 << 20  # above any date's ordinal, so that unit * _DAYS + day is one key


def read_series(
    reading: FileReading,
    *,
    sites: Sequence[Site] | None = None,
    contracted: Mapping[str, Decimal] | None = None,
    located: SeriesCells | None = None,
) -> Series:
    """Read a series, ordered by unit, as first met, and then by day. An empty cell is `MISSING`, never 0.

    `sites` are those of the 別紙, where there is one. `contracted` gives the kW of units that have no rating.
    `located` is filled with where the values stand.
    """
    units: dict[str, int] = {}
    reading.sites |= {site.number: site.unit for site in sites or ()}
    try:
        pieces = _read_pieces(reading, units)
        series = sum_sites(reading, _assemble(reading, pieces, list(units)), sites)
    except Unreadable as error:
        reading.fault(error.message, row=error.row)
        return _assemble(reading, [], [])
    if located:
        located.pieces, located.names = pieces, list(units)
    warn_of_values(reading, pieces)
    warn_of_sizes(reading, series, pieces, list(units), contracted or {})
    return series


def _read_pieces(reading: FileReading, units: dict[str, int]) -> list[Piece]:
    opened = open_file(reading, limits.MAX_SERIES_BYTES)
    sheets, whole = _sheets(reading, opened) if isinstance(opened, Delimited) else (opened, True)
    pieces, readers = [], []
    for layout in tables_to_read(reading, sheets):
        note_header(reading, layout.sheet, layout.header.index + 1)
        if isinstance(opened, Delimited) and not whole and layout.complete:
            layout.whole = False
            layout.footnotes = layout.tail = footnotes_of(opened, layout)
        if not resolve(reading, layout):
            continue
        readers.append(reader := RowReader(reading, layout, units))
        own: list[Piece] = []
        for chunk in _chunks(reading, opened, layout):
            if chunk.first_row > limits.MAX_SERIES_ROWS:
                raise Unreadable(msg("行とセルが多すぎます。ファイルを分けてください。"))
            own += reader.read(chunk)
            if reading.full:
                break
        note_passed(reading, reader.passed)
        check_remarks(reading, layout, reader.remarks)
        if layout.labels or settle_labels(reading, layout, own):
            pieces += own
    _name_other_kinds(reading, [reader for reader in readers if reader.other_rows], alone=not pieces)
    name_unread_sheets(reading, sheets)
    return pieces


def _sheets(reading: FileReading, text: Delimited) -> tuple[list[Sheet], bool]:
    """A text as a sheet, and whether that is all of it. Of a large, plain table only the first rows are held."""
    lines = text.data.count(b"\n", 0, limits.MEGABYTE) * (len(text.data) // limits.MEGABYTE)  # a quick estimate
    if lines > limits.MAX_SERIES_ROWS and text.data.count(b"\n") > limits.MAX_SERIES_ROWS:
        raise Unreadable(msg("行とセルが多すぎます。ファイルを分けてください。"))
    if len(text.data) > WHOLE_BYTES:
        head = Sheet("", list(islice(text.records(), limits.HEADER_SEARCH_ROWS + SAMPLE_ROWS)))
        tables = [layout for layout in candidate_layouts(reading, head) if layout.complete]
        if all((table.unit_places or "site" in table.header.places) and not table.days for table in tables):
            return [head], False
    return sheets_of(text), True


def _chunks(reading: FileReading, opened: Delimited | list[Sheet], layout: Layout) -> Iterator[Chunk]:
    sheet, top = layout.sheet, layout.top
    if isinstance(opened, Delimited) and layout.end is None and not layout.common:
        return text_chunks(opened, top, len(layout.header.cells))
    if isinstance(opened, Delimited) and layout.end is None:
        return row_chunks(islice(opened.records(), top, None), top + 1)
    for column in layout.values:
        scale = Decimal(watt_hours_of(column) > 1000) + column.times
        check_scaled(reading, sheet, column.place, range(top, layout.end or len(sheet.rows)), scale)
    return row_chunks(iter(sheet.rows[top : layout.end]), top + 1)


def _name_other_kinds(reading: FileReading, readers: list[RowReader], *, alone: bool) -> None:
    """Name the rows whose 区分 is not the kind being read, or ask about them if the file has no others."""
    for reader in readers:
        kinds, layout = "、".join(map(shown, sorted(reader.other_kinds)[:5])), reader.layout
        if alone and not reading.problems():
            ask_about_kind(reading, kinds)
        why = msg("「%(kinds)s」の行です。%(wanted)s", kinds=kinds, wanted=not_wanted(reading))
        rows = np.concatenate(reader.other_rows).tolist()
        reading.unread(why, sheet=layout.sheet.name, column=layout.header.name(layout.header.places["kind"]), rows=rows)


def _assemble(reading: FileReading, pieces: list[Piece], names: list[str]) -> Series:
    # Rows of one unit and day mostly lie together, so only the first of each run is sorted and looked up.
    runs = []
    for piece in pieces:
        changes = (piece.unit[1:] != piece.unit[:-1]) | (piece.day[1:] != piece.day[:-1])
        starts = np.concatenate(([0], np.flatnonzero(changes) + 1))
        runs.append(
            (piece.unit[starts].astype(np.int64) * _DAYS + piece.day[starts], np.diff(starts, append=len(piece.row)))
        )
    keys = np.sort(np.concatenate([np.empty(0, np.int64), *(heads for heads, _ in runs)]))
    keys = keys[np.diff(keys, prepend=-1) > 0]  # `np.unique` hashes, which is slower on keys that are nearly in order
    if len(keys) > limits.MAX_UNIT_DAYS:
        raise Unreadable(msg("行とセルが多すぎます。ファイルを分けてください。"))
    wh = np.full((len(keys), 48), MISSING, np.int64)
    given = np.zeros(wh.shape, np.bool_)
    revision = np.zeros(len(keys), np.int32) if any(piece.revision is not None for piece in pieces) else None

    def places() -> Iterator[Ints]:
        """For each piece, where each row's first value lies among all the slots."""
        for piece, (heads, lengths) in zip(pieces, runs, strict=True):
            own = np.repeat(np.searchsorted(keys, heads) * 48 - (piece.label is not None), lengths)
            yield own if piece.label is None else np.add(own, piece.label, out=own)

    for piece, own in zip(pieces, places(), strict=True):
        if piece.label is None:
            wh[own // 48], given[own // 48] = piece.wh, True
        else:
            in_order = own[-1] - own[0] == len(own) - 1 and (own[1:] > own[:-1]).all()
            where = slice(own[0], own[-1] + 1) if in_order else own
            wh.reshape(-1)[where], given.reshape(-1)[where] = piece.wh, True
        if revision is not None and piece.revision is not None:
            np.maximum.at(revision, own // 48, piece.revision)
    if np.count_nonzero(given) != sum(piece.wh.size for piece in pieces):
        _report_repeats(reading, pieces, list(places()), wh)
    used, unit_index = np.unique(keys // _DAYS, return_inverse=True)
    units = tuple(names[index] for index in used.tolist())
    return Series(units, unit_index.astype(np.int32), (keys % _DAYS).astype(np.int32), wh, revision)


def _report_repeats(reading: FileReading, pieces: list[Piece], own_places: list[Ints], wh: Ints) -> None:
    """Report slots that the file gives twice: as a fault if the values differ, and as a warning if they agree."""
    places, rows = np.concatenate(own_places), np.concatenate([piece.row for piece in pieces])
    overwritten = [
        (wh.reshape(-1)[own] != piece.wh) if piece.wh.ndim == 1 else (wh[own // 48] != piece.wh).any(axis=1)
        for piece, own in zip(pieces, own_places, strict=True)
    ]
    clashing = places[np.concatenate(overwritten)]
    _, first, inverse = np.unique(places, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(first[inverse] != np.arange(len(places)))
    ends = np.cumsum([len(piece.row) for piece in pieces])

    def column(index: int) -> str:
        """Where the value is: its column, or for a row of 48 only its sheet."""
        piece = pieces[int(np.searchsorted(ends, index, "right"))]
        return max(piece.columns).rpartition("!")[0] if piece.label is None else piece.columns[0]

    if not len(clashing):
        message = msg("同じ設備・日付・コマに同じ値の行が複数あります。1回だけ数えます。")
        first_repeat = (int(rows[repeats[0]]), column(repeats[0])) if len(repeats) else (None, "")
        reading.warn(message, row=first_repeat[0], column=first_repeat[1])
        return
    repeats = repeats[np.isin(places[repeats], clashing)]
    spread = len({piece.columns[0] for piece in pieces}) > 1  # over columns or sheets
    for index in repeats[: limits.MAX_FAULTS + 1].tolist():
        message = msg(
            "同じ設備・日付・コマの値が%(row)s行目と重複しています。どちらかを削除してください。",
            row=int(rows[first[inverse[index]]]),
        )
        reading.fault(message, row=int(rows[index]), column=column(index) if spread else "")
    if not len(repeats):
        reading.fault(msg("同じ設備・日付の値が、複数のシートで重複しています。"))


def kwh(wh: int) -> int | Decimal | None:
    """Watt-hours as a cell in kWh, with no more decimals than it needs."""
    if wh == MISSING:
        return None
    return wh // 1000 if wh % 1000 == 0 else Decimal(wh).scaleb(-3).normalize()


def write_series(series: Series, *, long: bool = False) -> OutputTable:
    rows: list[list[Cell]] = []
    for index, values in enumerate(series.wh.tolist()):
        key: list[Cell] = [series.units[series.unit_index[index]], date.fromordinal(series.day[index])]
        revision: list[Cell] = [] if series.revision is None else [int(series.revision[index]) or None]
        if long:
            rows += [[*key, slot, kwh(wh), *revision] for slot, wh in enumerate(values, 1) if wh != MISSING]
        else:
            rows.append([*key, *map(kwh, values), *revision])
    return (LONG_HEADERS if long else WIDE_HEADERS) + ([] if series.revision is None else ["版"]), rows


def series_to_csv(series: Series) -> bytes:
    """The bytes of `to_csv(*write_series(series))`, made quickly when the series is large."""
    if len(series.day) < 2000:
        return to_csv(*write_series(series))
    headers = WIDE_HEADERS + ([] if series.revision is None else ["版"])
    return b"".join([to_csv(headers, ()), *series_lines(series)])
