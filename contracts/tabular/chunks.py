"""Split a series file into chunks of bounded size, each of which is read column by column.

`RowChunk` works on rows that Python has split. For large text, `numpy_chunks.PlainChunk` gives the same answers
through numpy. Where cells are quoted or long, `FrameChunk` gives them through polars.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import islice
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from contracts.tabular import cells
from contracts.tabular.delimited import Delimited, unguard
from contracts.tabular.numpy_chunks import PlainChunk

if TYPE_CHECKING:
    import polars as pl

PLACES = 9  # numbers are held as integers of this many decimals; digits beyond are the noise of binary floats
BLANK = np.iinfo(np.int64).min
UNREADABLE = BLANK + 1
TOO_LARGE = BLANK + 2
FRAME_MIN_BYTES = 400_000  # below this, importing polars costs more than it saves
CHUNK_BYTES = 2_000_000
CHUNK_ROWS = 50_000

Ints = NDArray[np.int64]


class Chunk(Protocol):
    first_row: int
    size: int

    def codes(self, place: int) -> tuple[Ints, list[str]]:
        """Each row's index into the column's distinct cells, and those cells."""

    def amounts(self, place: int) -> Ints:
        """Each row's number times 10 ** PLACES, or BLANK, UNREADABLE or TOO_LARGE."""

    def lengths(self) -> Ints | None:
        """Each row's count of cells, or None where all have the header's."""

    def row(self, index: int) -> list[str]: ...


def amount(cell: str) -> int:
    if cell.isascii() and cell.isdigit() and len(cell) <= 9:
        return int(cell) * 10**PLACES
    if cells.is_blank(cell):
        return BLANK
    try:
        value = round(cells.number(cell) * Decimal(10**PLACES))
    except cells.CellError:
        return UNREADABLE
    return value if abs(value) < 10**18 else TOO_LARGE


class RowChunk:
    def __init__(self, rows: Sequence[list[str]], first_row: int) -> None:
        self.rows, self.first_row, self.size = rows, first_row, len(rows)
        self.known: dict[str, int] = {}

    def codes(self, place: int) -> tuple[Ints, list[str]]:
        seen: dict[str, int] = {}
        return np.array([seen.setdefault(cell, len(seen)) for cell in self._column(place)], np.int64), list(seen)

    def amounts(self, place: int) -> Ints:
        column = self._column(place)
        self.known.update({cell: amount(cell) for cell in set(column) - self.known.keys()})
        return np.array([self.known[cell] for cell in column], np.int64)

    def lengths(self) -> Ints:
        return np.array([len(row) for row in self.rows], np.int64)

    def row(self, index: int) -> list[str]:
        return self.rows[index]

    def _column(self, place: int) -> list[str]:
        return [row[place] if place < len(row) else "" for row in self.rows]


class FrameChunk:
    def __init__(self, frame: "pl.DataFrame", first_row: int) -> None:
        self.frame, self.first_row, self.size = frame, first_row, frame.height

    def codes(self, place: int) -> tuple[Ints, list[str]]:
        import polars as pl

        column = self.frame.to_series(place)
        column, lengths = column.fill_null("") if column.has_nulls() else column, None
        if column.head(96).rle().len() < 24:  # a unit or a day fills many rows in a run: look up each run once
            runs = column.rle().struct
            column, lengths = runs.field("value"), runs.field("len").to_numpy()
        categories = pl.Categories.random()
        coded = column.cast(pl.Categorical(categories))  # the categories last only while this does
        numbers = coded.to_physical().to_numpy().astype(np.int64)
        numbers = numbers if lengths is None else np.repeat(numbers, lengths)
        return numbers, [unguard(cell.lstrip(" ")) for cell in categories.to_series().to_list()]

    def amounts(self, place: int) -> Ints:
        import polars as pl

        column = self.frame.to_series(place)
        exact = column.cast(pl.Decimal(18, PLACES), strict=False).to_physical().cast(pl.Int64)
        if not exact.has_nulls():
            return exact.to_numpy()
        values = exact.fill_null(BLANK).to_numpy(writable=True)
        others = exact.is_null() & column.is_not_null()
        unusual = column.filter(others).to_list()
        parsed = {cell: amount(unguard(cell)) for cell in set(unusual)}
        values[others.to_numpy()] = [parsed[cell] for cell in unusual]
        return values

    def lengths(self) -> None:
        return None

    def row(self, index: int) -> list[str]:
        return [unguard(cell or "") for cell in self.frame.row(index)]


def row_chunks(rows: Iterator[list[str]], first_row: int) -> Iterator[Chunk]:
    while piece := list(islice(rows, CHUNK_ROWS)):
        yield RowChunk(piece, first_row)
        first_row += len(piece)


def text_chunks(text: Delimited, skip_rows: int, width: int) -> Iterator[Chunk]:
    """Split the rows after the header into chunks. Python splits any piece that the fast readers cannot take."""
    data, start, first_row = text.data, text.offset_after(skip_rows), skip_rows + 1
    while start < len(data):
        end = data.find(b"\n", start + CHUNK_BYTES) + 1 or len(data)
        quotes = data.count(b'"', start, end) if data.find(b'"', start, end) >= 0 else 0
        while quotes % 2 and end < len(data):  # the cut fell inside a quoted cell
            cut, end = end, data.find(b"\n", end) + 1 or len(data)
            quotes += data.count(b'"', cut, end)
        piece = Delimited(data[start:end], text.separator)
        quick = _quick_chunk(piece, width, first_row) if len(data) >= FRAME_MIN_BYTES else None
        chunks = row_chunks(piece.records(first_row), first_row) if quick is None else [quick]
        for chunk in chunks:
            yield chunk
            first_row += chunk.size
        start = end


def _quick_chunk(piece: Delimited, width: int, first_row: int) -> Chunk | None:
    if plain := PlainChunk.of(piece, width, first_row, amount, PLACES):
        return plain
    frame = _frame(piece, width)
    return None if frame is None else FrameChunk(frame, first_row)


def _frame(piece: Delimited, width: int) -> "pl.DataFrame | None":
    import polars as pl

    data = piece.data
    if data.startswith((b"\n", b"x", b"(", b"\xef\xbb\xbf")):  # polars skips these, or takes them for compression
        return None
    try:
        schema = {str(place): pl.String for place in range(width)}
        frame = pl.read_csv(data, has_header=False, schema=schema, separator=piece.separator)
    except pl.exceptions.PolarsError:
        return None
    quoted = b'"' in data
    if quoted and frame.height != data.count(b"\n") + (not data.endswith(b"\n")):
        return None
    # polars pads a short row with empty cells, which would hide it.
    if frame.to_series(width - 1).has_nulls():
        inner = sum(c.str.count_matches(piece.separator, literal=True).sum() for c in frame) if quoted else 0
        if data.count(piece.separator.encode()) - inner != frame.height * (width - 1):
            return None
    return frame
