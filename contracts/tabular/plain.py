"""The commonest large series, a rectangle of short unquoted cells, cut up with numpy and never made into strings."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from contracts.tabular.delimited import Delimited, unguard

Ints = NDArray[np.int64]

_WORD = 8
_MAX_CELL = 128
_MAX_DIGITS = 9  # before the point, so that a number fits 64 bits with its decimals
_PADDING = bytes(_MAX_CELL + _WORD)
_MASKS = np.array([(1 << 8 * length) - 1 for length in range(_WORD + 1)], np.uint64)
_NEWLINE, _POINT, _ZERO = b"\n.0"


class PlainChunk:
    """Gives the answers of `chunks.RowChunk`. Any number but digits and a point goes to `parse`, one cell at a time."""

    def __init__(
        self, data: bytes, edges: Ints, width: int, first_row: int, parse: Callable[[str], int], places: int
    ) -> None:
        self.data, self.edges, self.width, self.parse, self.places = data, edges, width, parse, places
        self.first_row, self.size = first_row, len(edges) // width
        self.words = np.ndarray(len(data) - _WORD + 1, "<u8", data, strides=(1,))  # the eight bytes from each place on

    @classmethod
    def of(
        cls, piece: Delimited, width: int, first_row: int, parse: Callable[[str], int], places: int
    ) -> "PlainChunk | None":
        if width < 2 or b'"' in piece.data or b"\0" in piece.data:
            return None
        data = b"".join((b"\n", piece.data, b"" if piece.data.endswith(b"\n") else b"\n", _PADDING))
        octets = np.frombuffer(data, np.uint8)
        line_ends = octets == _NEWLINE
        edges = np.flatnonzero(line_ends | (octets == ord(piece.separator)))
        if len(edges) != (np.count_nonzero(line_ends) - 1) * width + 1 or not line_ends[edges[::width]].all():
            return None
        short = np.diff(edges[::width]).max() <= _MAX_CELL or np.diff(edges).max() <= _MAX_CELL  # lines, else cells
        return cls(data, edges, width, first_row, parse, places) if short else None

    def _column(self, place: int) -> tuple[Ints, Ints]:
        starts = self.edges[place : -1 : self.width] + 1
        return starts, self.edges[place + 1 :: self.width] - starts

    def _cell(self, start: int, length: int) -> str:
        return unguard(self.data[start : start + length].decode().lstrip(" "))

    def codes(self, place: int) -> tuple[Ints, list[str]]:
        starts, lengths = self._column(place)
        longest = int(lengths.max())
        if longest <= 2:  # a slot's code, which changes on every row: a table of all two-byte cells finds it
            pairs = (self.words[starts] & _MASKS.take(lengths)).view(np.int64)
            present = np.flatnonzero(np.bincount(pairs))
            table = np.zeros(present[-1] + 1, np.int64)
            table[present] = np.arange(len(present))
            return table.take(pairs), [
                pair.to_bytes(2, "little").rstrip(b"\0").decode().lstrip(" ") for pair in present.tolist()
            ]
        # A unit or a day fills many rows in a run, so only the first of each run is looked up.
        changes = np.zeros(self.size, np.bool_)
        changes[0] = True
        uniform, words = lengths.min() == longest, []
        for offset in range(0, longest, _WORD):
            word = self.words[offset:][starts]
            word &= _MASKS[min(_WORD, longest - offset) if uniform else (lengths - offset).clip(0, _WORD)]
            changes[1:] |= word[1:] != word[:-1]
            words.append(word)
        heads = np.flatnonzero(changes)
        cells = np.column_stack([word[heads] for word in words]).view(f"S{_WORD * len(words)}").ravel().tolist()
        seen = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
        numbers = np.fromiter(map(seen.__getitem__, cells), np.int64, len(cells))
        return np.repeat(numbers, np.diff(heads, append=self.size)), [unguard(c.decode().lstrip(" ")) for c in seen]

    def amounts(self, place: int) -> Ints:
        starts, lengths = self._column(place)
        short = lengths.astype(np.uint8)
        value = np.zeros(self.size, np.int64)
        digits, points, decimals = np.zeros((3, self.size), np.uint8)
        for offset in range(min(int(lengths.max()), 16)):
            if not offset % _WORD:
                octets = np.ascontiguousarray(self.words[offset:][starts].view(np.uint8).reshape(-1, _WORD).T)
            octet, inside = octets[offset % _WORD], short > offset
            digit = octet - np.uint8(_ZERO)
            is_digit = ((digit < 10) & inside).view(np.uint8)
            value *= is_digit * np.uint8(9) + np.uint8(1)
            value += digit * is_digit
            digits += is_digit
            decimals += is_digit * points
            points += ((octet == _POINT) & inside).view(np.uint8)
        whole = digits - decimals
        usual = (
            (digits + points == short)
            & (points <= 1)
            & (whole > 0)
            & (whole <= _MAX_DIGITS)
            & (decimals >= points)
            & (decimals <= self.places)
        )
        value *= (10 ** np.arange(self.places, -1, -1)).take(decimals, mode="clip")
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
