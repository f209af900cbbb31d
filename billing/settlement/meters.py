"""Look up units' 30-minute values, and keep a list of those that a rule needed and did not find."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from datetime import date
from fractions import Fraction
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from contracts.terms.clock import SLOTS_PER_DAY, day_and_slot
from contracts.terms.faults import Fault
from contracts.terms.series import MISSING, Series, SeriesKind
from contracts.terms.text import Message, msg

WH_PER_KWH = 1000
SERIES_LABELS = {
    SeriesKind.ACTUAL: msg("実績電力量"),
    SeriesKind.PLAN: msg("計画値"),
    SeriesKind.DEMAND_ACTUAL: msg("需要実績（揚水・充電）"),
    SeriesKind.DEMAND_PLAN: msg("需要計画（揚水・充電）"),
}


def slots_of(first: date, last: date) -> range:
    return _slots(first.toordinal(), last.toordinal() + 1)


def _slots(first_day: int, stop_day: int) -> range:
    return range(first_day * SLOTS_PER_DAY, stop_day * SLOTS_PER_DAY)


class _Index:
    """An index that finds a series' rows by unit and day."""

    def __init__(self, series: Series) -> None:
        self.series = series
        self.codes = {unit: code << 32 for code, unit in enumerate(series.units)}
        keys = (series.unit_index.astype(np.int64) << 32) + series.day
        self.order = np.argsort(keys, kind="stable")
        self.keys: list[int] = keys[self.order].tolist()
        self.in_order = bool((np.diff(keys) > 0).all())
        self.has_blanks = series.wh.min(initial=0) == MISSING

    @cached_property
    def peaks(self) -> dict[str, int]:
        peaks = np.full(len(self.series.units), MISSING, np.int64)
        np.maximum.at(peaks, self.series.unit_index, self.series.wh.max(axis=1))
        return dict(zip(self.series.units, peaks.tolist(), strict=True))

    def rows(self, unit: str, first: int, stop: int) -> NDArray[np.intp]:
        if unit not in self.codes:
            return self.order[:0]
        code = self.codes[unit]
        return self.order[bisect_left(self.keys, code + first) : bisect_left(self.keys, code + stop)]

    def whole_days(self, unit: str, slots: range) -> NDArray[np.int64] | None:
        """The series' own array of those slots, with no copy, if they are whole days that lie together and lack nothing."""
        first, stop = slots.start // SLOTS_PER_DAY, slots.stop // SLOTS_PER_DAY
        if self.has_blanks or not self.in_order or unit not in self.codes or slots != _slots(first, stop):
            return None
        low, high = bisect_left(self.keys, self.codes[unit] + first), bisect_left(self.keys, self.codes[unit] + stop)
        return self.series.wh[low:high].ravel() if high - low == stop - first else None

    def days(self, unit: str, first: int, stop: int) -> NDArray[np.int64]:
        """Copy a unit's values into an array that has a row for every day, recorded or not."""
        rows = self.rows(unit, first, stop)
        recorded = self.series.wh.take(rows, axis=0)
        if len(rows) == stop - first:
            return recorded
        days = _blank(stop - first)
        days[self.series.day[rows] - first] = recorded
        return days


def _blank(days: int) -> NDArray[np.int64]:
    return np.full((days, SLOTS_PER_DAY), MISSING, np.int64)


class Meters:
    def __init__(self, series: Mapping[SeriesKind, Series]) -> None:
        self._indexes = {kind: _Index(each) for kind, each in series.items()}
        self._gaps: dict[tuple[SeriesKind, str], set[int]] = {}

    def wh(self, kind: SeriesKind, unit: str, slots: range) -> NDArray[np.int64]:
        """Watt-hours as recorded, before any meter factor; `MISSING` where there is none."""
        first, stop = slots.start // SLOTS_PER_DAY, -(-slots.stop // SLOTS_PER_DAY)
        index = self._indexes.get(kind)
        days = index.days(unit, first, stop) if index else _blank(stop - first)
        offset = slots.start % SLOTS_PER_DAY
        return days.ravel()[offset : offset + len(slots)]

    def peak(self, kind: SeriesKind, unit: str) -> int:
        """The unit's greatest value on any day, in watt-hours; `MISSING` if it has none."""
        return self._indexes[kind].peaks.get(unit, MISSING) if kind in self._indexes else MISSING

    def kwh(self, kind: SeriesKind, unit: str, slots: range) -> list[Fraction | None]:
        return [None if wh == MISSING else Fraction(wh, WH_PER_KWH) for wh in self.wh(kind, unit, slots).tolist()]

    def require(self, kinds: Iterable[SeriesKind], unit: str, slots: range) -> list[NDArray[np.int64]]:
        """The values of each kind of series.

        A missing value is noted as a fault. Its slot then reads 0 in every series, so that the search for faults can
        go on. The arrays are not to be changed.
        """
        kinds = list(kinds)
        whole = [self._indexes[kind].whole_days(unit, slots) for kind in kinds if kind in self._indexes]
        if len(found := [wh for wh in whole if wh is not None]) == len(kinds):
            return found
        values = {kind: self.wh(kind, unit, slots) for kind in kinds}
        gaps = {kind: np.flatnonzero(wh == MISSING) for kind, wh in values.items() if wh.min(initial=0) == MISSING}
        for kind, offsets in gaps.items():
            self.note_gaps(kind, unit, (offsets + slots.start).tolist())
            for wh in values.values():
                wh[offsets] = 0
        return list(values.values())

    def note_gaps(self, kind: SeriesKind, unit: str, slots: Iterable[int]) -> None:
        self._gaps.setdefault((kind, unit), set()).update(slots)

    def revision(self, kind: SeriesKind, unit: str, day: date) -> int | None:
        index = self._indexes.get(kind)
        if index is None or index.series.revision is None:
            return None
        rows = index.rows(unit, day.toordinal(), day.toordinal() + 1)
        return int(index.series.revision[rows[0]]) if len(rows) else None

    def label(self, kind: SeriesKind, unit: str, day: date) -> Message:
        """The series' name, with the revision of that day's values where they have one."""
        revision = self.revision(kind, unit, day)
        name = SERIES_LABELS[kind]
        return msg("%(series)s（第%(revision)s版）", series=name, revision=revision) if revision else name

    def faults(self, files: Mapping[str, str]) -> list[Fault]:
        return [
            Fault(message, files.get(kind, ""))
            for (kind, unit), slots in self._gaps.items()
            for message in _describe_gaps(SERIES_LABELS[kind], unit, sorted(slots))
        ]


def consecutive(numbers: Iterable[int]) -> list[tuple[int, int]]:
    """Split rising numbers into unbroken runs, and give the first and last number of each."""
    runs = (list(run) for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return [(run[0][1], run[-1][1]) for run in runs]


def _describe_gaps(series: Message, unit: str, slots: list[int]) -> list[Message]:
    days = {day: list(each) for day, each in groupby(slots, lambda slot: slot // SLOTS_PER_DAY)}
    found: list[tuple[int, str, str]] = []
    for first, last in consecutive(day for day, each in days.items() if len(each) == SLOTS_PER_DAY):
        found.append((first, _span(date.fromordinal(first), date.fromordinal(last)), _span(1, SLOTS_PER_DAY)))
    for day, each in days.items():
        if len(each) < SLOTS_PER_DAY:
            codes = consecutive(day_and_slot(slot)[1] for slot in each)
            found.append((day, str(date.fromordinal(day)), ", ".join(_span(*edges) for edges in codes)))
    return [
        msg(
            "設備「%(unit)s」の%(series)sが、%(days)s の時刻コード %(slots)s にありません。値を登録してください。",
            unit=unit,
            series=series,
            days=named_days,
            slots=codes,
        )
        for _, named_days, codes in sorted(found)
    ]


def _span(first: object, last: object) -> str:
    return str(first) if first == last else f"{first}～{last}"
