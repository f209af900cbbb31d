"""The fast reader for most large series: rows of short unquoted cells, split with numpy without making strings."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from contracts.tabular.delimited import Delimited, unguard

Ints = NDArray[np.int64]

_MAX_CELL = 128
_MAX_DIGITS = 9  # before the point, so that a number fits 64 bits with its decimals
_MAX_NUMBER = 16  # characters
_PADDING = bytes(_MAX_CELL)
_NEWLINE, _POINT, _ZERO = b"\n.0"


@lru_cache(4096)
def _text(cell: bytes) -> str:
    return unguard(cell.decode().lstrip(" "))


class PlainChunk:
    """A `chunks.Chunk` of plain text. A number with more than digits and a point is passed to `parse` by itself."""

    def __init__(
        self, data: bytes, edges: Ints, width: int, first_row: int, parse: Callable[[str], int], places: int
    ) -> None:
        self.data, self.edges, self.width, self.parse, self.places = data, edges, width, parse, places
        self.first_row, self.size = first_row, len(edges) // width
        self.octets = np.frombuffer(data, np.uint8)

    @classmethod
    def of(
        cls, piece: Delimited, width: int, first_row: int, parse: Callable[[str], int], places: int
    ) -> "PlainChunk | None":
        if width < 2 or b'"' in piece.data or b"\0" in piece.data:
            return None
        data = b"".join((b"\n", piece.data, b"" if piece.data.endswith(b"\n") else b"\n", _PADDING))
        octets = np.frombuffer(data, np.uint8)
        ends = octets == _NEWLINE
        lines = np.count_nonzero(ends) - 1
        ends |= octets == ord(piece.separator)
        edges = np.flatnonzero(ends)
        if len(edges) != lines * width + 1 or (octets.take(edges[::width]) != _NEWLINE).any():
            return None
        short = (
            np.diff(edges[::width]).max() <= _MAX_CELL or np.diff(edges).max() <= _MAX_CELL
        )  # short lines are the quicker test
        return cls(data, edges, width, first_row, parse, places) if short else None

    def _column(self, place: int) -> tuple[Ints, Ints]:
        starts = self.edges[place : -1 : self.width] + 1
        return starts, self.edges[place + 1 :: self.width] - starts

    def _cell(self, start: int, length: int) -> str:
        return _text(self.data[start : start + length])

    def _octets(self, starts: Ints, lengths: Ints, count: int) -> Iterator[NDArray[np.uint8]]:
        """The first byte of every cell, then the second, and so on; 0 past a cell's end."""
        shortest, short = lengths.min(), lengths.astype(np.uint8)
        for offset in range(count):
            octet = self.octets[offset:].take(starts)
            yield octet if offset < shortest else octet * (short > offset).view(np.uint8)

    def codes(self, place: int) -> tuple[Ints, list[str]]:
        starts, lengths = self._column(place)
        columns = list(self._octets(starts, lengths, max(2, int(lengths.max()))))
        if len(columns) == 2:  # a slot's code, which changes on every row: a table of all two-byte cells finds it
            pairs = (columns[0] + columns[1] * np.uint16(256)).astype(np.int64)
            present = np.flatnonzero(np.bincount(pairs) > 0)
            table = np.zeros(present[-1] + 1, np.int64)
            table[present] = np.arange(len(present))
            return table.take(pairs), list(map(_text, present.astype("<u2").view("S2").tolist()))
        # A unit or a day fills many rows in a run, so only the first of each run is looked up.
        changes = np.zeros(self.size, np.bool_)
        changes[0] = True
        for octet in columns:
            changes[1:] |= octet[1:] != octet[:-1]
        heads = np.flatnonzero(changes)
        cells = np.column_stack([octet.take(heads) for octet in columns]).view(f"S{len(columns)}").ravel().tolist()
        seen = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
        numbers = np.fromiter(map(seen.__getitem__, cells), np.int64, len(cells))
        return np.repeat(numbers, np.diff(heads, append=self.size)), list(map(_text, seen))

    def amounts(self, place: int) -> Ints:
        starts, lengths = self._column(place)
        longest = min(int(lengths.max()), _MAX_NUMBER)
        number: NDArray[Any] = np.zeros(self.size, np.uint32 if longest <= 9 else np.int64)  # narrower is quicker
        digits, points, decimals = np.zeros((3, self.size), np.uint8)
        for octet in self._octets(starts, lengths, longest):
            digit = octet - np.uint8(_ZERO)
            is_digit = (digit < 10).view(np.uint8)
            number *= is_digit * np.uint8(9) + np.uint8(1)
            number += digit * is_digit
            digits += is_digit
            decimals += is_digit * points
            points += (octet == _POINT).view(np.uint8)
        whole = digits - decimals
        usual = (
            (digits + points == lengths.astype(np.uint8))
            & (points <= 1)
            & (whole > 0)
            & (whole <= _MAX_DIGITS)
            & (decimals >= points)
            & (decimals <= self.places)
        )
        value = number * (10 ** np.arange(self.places, -1, -1)).take(decimals, mode="clip")
        others = np.flatnonzero(~usual)
        cells = list(map(self._cell, starts[others].tolist(), lengths[others].tolist()))
        parsed = {cell: self.parse(cell) for cell in set(cells)}
        value[others] = [parsed[cell] for cell in cells]
        return value

    def lengths(self) -> None:
        return None

    def row(self, index: int) -> list[str]:
        edges = self.edges[index * self.width : (index + 1) * self.width + 1].tolist()
        return [self._cell(before + 1, after - before - 1) for before, after in pairwise(edges)]
