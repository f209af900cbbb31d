"""A large series as the lines of a CSV, made with numpy and without a string for each value."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from contracts.tabular.writing import csv_field
from contracts.terms.series import MISSING, Series

Octets = NDArray[np.uint8]
_AT_ONCE = 4000  # rows
_GAP = b"\xff"  # pads each piece of a line to a fixed width, and is then deleted: UTF-8 never holds it
_GROUP = 10_000


def series_lines(series: Series) -> Iterator[bytes]:
    """The rows of `series.write_series` in UTF-8, some thousands at a time."""
    days, day_index = np.unique(series.day, return_inverse=True)
    keys: list[tuple[Octets, NDArray[Any]]] = [
        (_padded([csv_field(unit) for unit in series.units]), series.unit_index),
        (_padded([f",{date.fromordinal(day)}" for day in days.tolist()]), day_index),
    ]
    if series.revision is None:
        ends, end_index = _padded(["\r\n"]), np.zeros_like(day_index)
    else:
        revisions, end_index = np.unique(series.revision, return_inverse=True)
        ends = _padded([f",{revision or ''}\r\n" for revision in revisions.tolist()])
    for start in range(0, len(series.day), _AT_ONCE):
        rows = slice(start, start + _AT_ONCE)
        pieces = [*(table[index[rows]] for table, index in keys), _values(series.wh[rows]), ends[end_index[rows]]]
        yield np.hstack(pieces).tobytes().translate(None, _GAP)


def _padded(texts: Sequence[str], width: int = 0) -> Octets:
    cells = [text.encode(errors="replace") for text in texts]
    width = max(width, *map(len, cells))
    return np.frombuffer(b"".join(cell.rjust(width, _GAP) for cell in cells), np.uint8).reshape(-1, width)


@cache
def _words() -> tuple[NDArray[np.uint32], ...]:
    """Tables of four bytes each: a cell's opening, a group of its digits, and its decimals.

    A group's table has three parts: with its zeros, as a number's first group, and as nothing at all.
    """
    openings = [f",{sign}{digits or ''}" for sign in ("", "-") for digits in range(100)]
    groups = [*(f"{group:04}" for group in range(_GROUP)), *map(str, range(_GROUP)), ""]
    decimals = [f".{rest:03}".rstrip("0").rstrip(".") for rest in range(1000)]
    return tuple(_padded(texts, 4).view(np.uint32).ravel() for texts in (openings, groups, decimals))


def _values(wh: NDArray[np.int64]) -> Octets:
    """Each row's cells in kWh, with a comma before each."""
    openings, groups, decimals = _words()
    missing = wh == MISSING
    size = np.abs(wh)
    size[missing] = 0
    left = size // 1000
    words = [decimals.take(size - left * 1000)]
    nothing = missing
    while len(words) == 1 or left.max() >= 100:
        higher = left // _GROUP
        first = higher == 0
        index = left - higher * _GROUP + first * _GROUP
        index[nothing] = 2 * _GROUP
        words.append(groups.take(index))
        left, nothing = higher, first
    left[(wh < 0) & ~missing] += 100
    words.append(openings.take(left))
    return np.stack(words[::-1], axis=2).reshape(len(wh), -1).view(np.uint8)
