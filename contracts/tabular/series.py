"""Thirty-minute series in and out: wide, long, OCCTO's unit files and the TSOs' area files."""

import io
from datetime import date
from decimal import Decimal
from itertools import islice

import numpy as np

from contracts.tabular import limits
from contracts.tabular.chunks import Ints, row_chunks, text_chunks
from contracts.tabular.delimited import Delimited
from contracts.tabular.headers import normal
from contracts.tabular.reading import FileReading, Unreadable
from contracts.tabular.series_layout import (
    END_HEADERS,
    START_HEADERS,
    Layout,
    ask_start_or_end,
    both_midnights,
    candidate_layouts,
    hourly,
    note_labels,
    resolve,
)
from contracts.tabular.series_rows import TIME, Piece, RowReader
from contracts.tabular.sheets import Sheet, choose_sheets, empty_file, note_header, note_passed, open_file
from contracts.tabular.table import likeliest
from contracts.tabular.writing import Cell, OutputTable, csv_cell, to_csv
from contracts.terms.series import MISSING, Series
from contracts.terms.text import msg

WIDE_HEADERS = ["設備ID", "日付", *(f"{slot // 2:02}:{slot % 2 * 30:02}" for slot in range(1, 49))]
LONG_HEADERS = ["設備ID", "日付", "時刻コード", "電力量[kWh]"]
_DAYS = 1 << 20  # above any date's ordinal, so that unit * _DAYS + day is one key


def read_series(reading: FileReading) -> Series:
    """Read a series, ordered by unit, as first met, and then by day. An empty cell is `MISSING`, never 0."""
    units: dict[str, int] = {}
    try:
        return _assemble(reading, _read_pieces(reading, units), list(units))
    except Unreadable as error:
        reading.fault(error.message, row=error.row)
        return _assemble(reading, [], [])


def _read_pieces(reading: FileReading, units: dict[str, int]) -> list[Piece]:
    opened = open_file(reading, limits.MAX_SERIES_BYTES)
    if isinstance(opened, Delimited):
        lines = opened.data.count(b"\n", 0, limits.MEGABYTE) * (len(opened.data) // limits.MEGABYTE)  # a quick estimate
        if lines > limits.MAX_SERIES_ROWS and opened.data.count(b"\n") > limits.MAX_SERIES_ROWS:
            raise Unreadable(msg("行とセルが多すぎます。ファイルを分けてください。"))
        sheets = [Sheet("", list(islice(opened.records(), limits.HEADER_SEARCH_ROWS + 1)))]
    else:
        sheets = opened
    pieces = []
    for layout in _layouts(reading, sheets):
        header = layout.header
        note_header(reading, layout.sheet, header.index + 1)
        if not resolve(reading, layout):
            continue
        top = header.index + header.height
        if isinstance(opened, Delimited):
            chunks = text_chunks(opened, top, len(header.cells))
        else:
            chunks = row_chunks(iter(layout.sheet.rows[top:]), top + 1)
        reader = RowReader(reading, layout, units)
        own: list[Piece] = []
        for chunk in chunks:
            if chunk.first_row > limits.MAX_SERIES_ROWS:
                raise Unreadable(msg("行とセルが多すぎます。ファイルを分けてください。"))
            own += reader.read(chunk)
            if reading.full:
                break
        note_passed(reading, reader.passed)
        if layout.labels or _settle_labels(reading, layout, own):
            pieces += own
    return pieces


def _layouts(reading: FileReading, sheets: list[Sheet]) -> list[Layout]:
    tried = [layout for sheet in sheets for layout in candidate_layouts(reading, sheet)]
    if not tried:
        raise Unreadable(empty_file())
    if whole := [layout for layout in tried if layout.complete]:
        chosen = {sheet.name for sheet in choose_sheets(reading, [layout.sheet for layout in whole])}
        return [layout for layout in whole if layout.sheet.name in chosen]
    best = likeliest([layout.header for layout in tried])
    return [layout for layout in tried if layout.header is best]


def _settle_labels(reading: FileReading, layout: Layout, pieces: list[Piece]) -> bool:
    """Decide whether a long table's times start or end their slots, and make every label a slot's number."""
    labelled = [(piece, piece.label) for piece in pieces if piece.label is not None]
    counts = sum((np.bincount(label, minlength=TIME + 49) for _, label in labelled), np.zeros(TIME + 49, np.int64))
    times = set(np.flatnonzero(counts[TIME:]).tolist())
    name = normal(layout.header.cells[layout.slot_place])
    hours = name in ("時刻", "時間", "time") and counts[24] and not counts[25:].any()
    problem = both_midnights() if {0, 48} <= times else None
    if hours or (len(times) >= 12 and not any(time % 2 for time in times)):
        problem = hourly()
    if problem:
        reading.fault(problem, row=layout.header.index + 1, column=layout.header.name(layout.slot_place))
        return False
    if not times:
        return True
    day, label = np.concatenate([p.day for p, _ in labelled]), np.concatenate([label for _, label in labelled])
    midnight = label == TIME
    # Times that end their slots may write 24:00 as 0:00, of the same day or of the next.
    closes_own_day = 2 * int((midnight[1:] & (label[:-1] == TIME + 47) & (day[1:] == day[:-1])).sum()) > midnight.sum()
    opens_late = 1 in times and not midnight[day == day.min()].any() and midnight[day == day.max()].all()
    side: str | None
    if 48 in times or name in (*map(normal, END_HEADERS), "終了日時"):
        side = "end"
    elif name in (*map(normal, START_HEADERS), "開始日時") or (0 in times and not closes_own_day and not opens_late):
        side = "start"
    else:
        side = ask_start_or_end(reading)
    if side is None:
        return False
    note_labels(reading, side)
    for piece, own in labelled:
        if side == "end" and not closes_own_day:
            piece.day = piece.day - (own == TIME)
        slots = np.where(own < TIME, own, own - TIME + (side == "start"))
        piece.label = np.where(slots == 0, 48, slots).astype(np.int8)
    return True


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
    places = []
    for piece, (heads, lengths) in zip(pieces, runs, strict=True):
        rows = np.repeat(np.searchsorted(keys, heads), lengths)
        if piece.label is None:
            wh[rows], given[rows] = piece.wh, True
            places.append(rows * 48)
        else:
            places.append(rows * 48 + (piece.label - 1))
            wh.reshape(-1)[places[-1]], given.reshape(-1)[places[-1]] = piece.wh, True
        if revision is not None and piece.revision is not None:
            np.maximum.at(revision, rows, piece.revision)
    if np.count_nonzero(given) != sum(piece.wh.size for piece in pieces):
        _report_repeats(reading, pieces, places, wh)
    _warn_of_values(reading, pieces)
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
    if not len(clashing):
        message = msg("同じ設備・日付・コマに同じ値の行が複数あります。1回だけ数えます。")
        reading.warn(message, row=int(rows[repeats[0]]) if len(repeats) else None)
        return
    repeats = repeats[np.isin(places[repeats], clashing)]
    for index in repeats[: limits.MAX_FAULTS + 1].tolist():
        message = msg(
            "同じ設備・日付・コマの値が%(row)s行目と重複しています。どちらかを削除してください。",
            row=int(rows[first[inverse[index]]]),
        )
        reading.fault(message, row=int(rows[index]))
    if not len(repeats):
        reading.fault(msg("同じ設備・日付の値が、複数のシートで重複しています。"))


def _warn_of_values(reading: FileReading, pieces: list[Piece]) -> None:
    blanks: list[int] = []
    negatives: list[int] = []
    for piece in pieces:
        if piece.wh.min() < 0:
            wh = piece.wh.reshape(len(piece.row), -1)
            blanks += piece.row[(wh == MISSING).any(axis=1)].tolist()
            negatives += piece.row[((wh < 0) & (wh != MISSING)).any(axis=1)].tolist()
    if blanks and not reading.faults:
        message = msg("値のないコマを含む行が%(count)s行あります。0 ではなく欠測として扱います。", count=len(blanks))
        reading.warn(message, row=min(blanks))
    if negatives:
        reading.warn(msg("負の値を含む行が%(count)s行あります。", count=len(negatives)), row=min(negatives))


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
    import polars as pl

    days, day_index = np.unique(series.day, return_inverse=True)
    columns = [
        pl.Series([csv_cell(unit) for unit in series.units]).gather(series.unit_index),
        pl.Series([date.fromordinal(day).isoformat() for day in days.tolist()]).gather(day_index),
    ]
    fractions = pl.Series([f".{rest:03}".rstrip("0").rstrip(".") for rest in range(1000)])
    for wh in np.ascontiguousarray(series.wh.T):
        missing = wh == MISSING
        kwh, rest = np.divmod(np.abs(np.where(missing, 0, wh)), 1000)
        column = pl.Series(np.where(wh < 0, -kwh, kwh))
        if rest.any():
            column = column.cast(pl.String).scatter(np.flatnonzero((wh < 0) & (wh > -1000)), "-0")
            column += fractions.gather(rest)
        columns.append(column.scatter(np.flatnonzero(missing), None) if missing.any() else column)
    if series.revision is not None:
        columns.append(pl.Series(series.revision).replace(0, None))
    frame = pl.DataFrame(dict(zip([*WIDE_HEADERS, "版"], columns, strict=False)))
    out = io.BytesIO()
    frame.write_csv(out, include_bom=True, line_terminator="\r\n")
    return out.getvalue()
