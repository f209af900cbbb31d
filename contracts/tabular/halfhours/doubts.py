"""Warnings about a series' values: gaps, negative numbers, and sizes that suggest a wrong unit of measure."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import partial

import numpy as np
from numpy.typing import NDArray

from contracts.tabular.chunks import Ints
from contracts.tabular.halfhours.rows import Piece
from contracts.tabular.halfhours.sites import JOINT
from contracts.tabular.reading import FileReading
from contracts.terms.series import MISSING, Series
from contracts.terms.text import msg

OVER_RATING = 3  # a slot this many times the rating suggests a wrong unit of measure
OVER_CONTRACT = 300  # a load may use far more than it has contracted to cut
# A peak that is this share of the rating once multiplied by 1,000 is likelier MWh than an idle unit's trickle.
THOUSANDFOLD = (0.05, 1.5)


def warn_of_values(reading: FileReading, pieces: Sequence[Piece]) -> None:
    suspect = [piece for piece in pieces if piece.wh.min() < 0]
    count, row, column = _where(suspect, lambda piece: piece.wh == MISSING)
    if count and not reading.faults:
        message = msg("値のないコマを含む行が%(count)s行あります。0 ではなく欠測として扱います。", count=count)
        reading.warn(message, row=row, column=column)
    count, row, column = _where(suspect, lambda piece: (piece.wh < 0) & (piece.wh != MISSING))
    if count:
        reading.warn(msg("負の値を含む行が%(count)s行あります。", count=count), row=row, column=column)


def warn_of_sizes(
    reading: FileReading,
    series: Series,
    pieces: Sequence[Piece],
    names: Sequence[str],
    contracted: Mapping[str, Decimal],
) -> None:
    """Compare each unit's peak with its rating, or else its contracted power. `names` are those that pieces index."""
    if not series.units or not (reading.ratings or contracted):
        return
    starts = np.flatnonzero(np.diff(series.unit_index, prepend=-1))
    peaks = np.maximum.reduceat(series.wh.reshape(-1), starts * 48).tolist()
    over, under, usual = [], [], False
    for index, (unit, peak) in enumerate(zip(series.units, peaks, strict=True)):
        rated = unit in reading.ratings
        if full := float(reading.ratings.get(unit) or contracted.get(unit, 0)) * 500:
            if peak > full * (OVER_RATING if rated else OVER_CONTRACT):
                over.append(index)
            elif THOUSANDFOLD[0] <= peak * 1000 / full <= THOUSANDFOLD[1] * (1 if rated else 10):
                under.append(index)
            else:
                usual |= peak > full * THOUSANDFOLD[0]
    # Beside units that look right, one that mostly shows nothing is idle.
    under = [index for index in under if not usual or (series.wh[series.unit_index == index] > 0).mean() > 0.5]
    for found in filter(None, (over, under)):
        unit, peak = series.units[found[0]], peaks[found[0]]
        own = [index for index, name in enumerate(names) if (name.partition(JOINT)[0] or unit) == unit]
        _, row, column = _where(pieces, partial(_holds, own, peak))
        units = "、".join(series.units[index] for index in found[:10]) + "…" * (len(found) > 10)
        if found is over:
            message = msg("%(unit)s に定格出力を大きく超える値があります。単位を確認してください。", unit=units)
        else:
            message = msg(
                "%(unit)s の値は、最大でも定格出力の1,000分の1ほどです。MWh などの値を kWh として読んでいないか、単位を確認してください。",
                unit=units,
            )
        reading.warn(message, row=row, column=column)


def _holds(units: list[int], wh: int, piece: Piece) -> NDArray[np.bool_]:
    return np.asarray((piece.wh == wh).reshape(len(piece.row), -1) & np.isin(piece.unit, units)[:, None])


def _where(pieces: Sequence[Piece], test: Callable[[Piece], NDArray[np.bool_]]) -> tuple[int, int | None, str]:
    """How many rows have a value that passes the test, and the row and column of the first."""
    rows: dict[str, list[Ints]] = {}
    firsts = []
    for piece in pieces:
        found = test(piece).reshape(len(piece.row), -1)
        if found.any():
            index, slot = divmod(int(found.argmax()), found.shape[1])
            firsts.append((int(piece.row[index]), piece.columns[slot]))
            rows.setdefault(piece.columns[slot].rpartition("!")[0], []).append(piece.row[found.any(axis=1)].astype(int))
    row, column = min(firsts, key=lambda first: first[0], default=(None, ""))
    return sum(len(np.unique(np.concatenate(each))) for each in rows.values()), row, column
