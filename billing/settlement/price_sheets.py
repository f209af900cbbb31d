"""Find the price sheet that is in force, and keep a list of the prices that a rule needed and no sheet gave."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from billing.settlement.exact import when
from billing.settlement.meters import consecutive
from billing.settlement.trace import origin
from contracts.terms.clock import SLOTS_PER_DAY, day_and_slot, next_slot_number, slot_start
from contracts.terms.faults import Fault
from contracts.terms.records import PriceSheet
from contracts.terms.text import Message, msg

_EARLIEST, _LATEST = datetime(2, 1, 1, tzinfo=UTC), datetime.max.replace(tzinfo=UTC)


@lru_cache(4096)
def _precedence(start: datetime | None, end: datetime | None) -> tuple[timedelta, timedelta]:
    """Sort so that the sheet that starts last wins, and of two that start together, the one that ends first."""
    return (start or _EARLIEST) - _EARLIEST, _LATEST - (end or _LATEST)


@lru_cache(256)  # most units' sheets have the same spans
def _changes(spans: tuple[tuple[datetime | None, datetime | None], ...], slots: range) -> list[tuple[int, int | None]]:
    """Each offset into `slots` at which another span is in force, with its index. The first span takes precedence."""
    within = []
    for index, (start, end) in enumerate(spans):
        first = max(0, next_slot_number(start) - slots.start) if start else 0
        stop = next_slot_number(end) - slots.start if end else len(slots)
        if first < min(stop, len(slots)):
            within.append((first, stop, index))
    edges = sorted({0, *[edge for span in within for edge in span[:2] if edge < len(slots)]})
    in_force: list[int | None] = [None] * len(edges)
    for first, stop, index in reversed(within):  # the one that takes precedence is laid on last
        low, high = bisect_left(edges, first), bisect_left(edges, stop)
        in_force[low:high] = [index] * (high - low)
    return list(zip(edges, in_force, strict=True))


class Sheets:
    def __init__(self, sheets: Iterable[PriceSheet]) -> None:
        self.by_unit: dict[str, list[PriceSheet]] = {}
        for sheet in sorted(sheets, key=lambda sheet: _precedence(sheet.start, sheet.end), reverse=True):
            self.by_unit.setdefault(sheet.unit, []).append(sheet)
        self._gaps: dict[tuple[str, str], set[int]] = {}

    def at(self, unit: str, moment: datetime) -> PriceSheet | None:
        for sheet in self.by_unit.get(unit, ()):
            if (sheet.start or _EARLIEST) <= moment < (sheet.end or _LATEST):
                return sheet
        return None

    def for_slot(self, unit: str, number: int) -> PriceSheet | None:
        return self.at(unit, slot_start(*day_and_slot(number)))

    def timeline(self, unit: str, slots: range) -> list[tuple[int, PriceSheet | None]]:
        """Each change of the sheet in force, as an offset into `slots`. The first offset is 0."""
        sheets = self.by_unit.get(unit, ())
        changes = _changes(tuple([(sheet.start, sheet.end) for sheet in sheets]), slots)
        return [(offset, None if index is None else sheets[index]) for offset, index in changes]

    def note_gaps(self, unit: str, kind: str, slots: Iterable[int]) -> None:
        for slot in slots:
            self._gaps.setdefault((unit, kind), set()).add(slot)

    def faults(self, files: Mapping[str, str]) -> list[Fault]:
        return [
            Fault(message, files.get("prices", ""))
            for (unit, kind), slots in self._gaps.items()
            for message in _describe_gaps(unit, kind, sorted(slots))
        ]


def _describe_gaps(unit: str, kind: str, slots: Sequence[int]) -> Iterable[Message]:
    for first_day, last_day in consecutive(sorted({slot // SLOTS_PER_DAY for slot in slots})):
        within = [slot for slot in slots if first_day <= slot // SLOTS_PER_DAY <= last_day]
        (day, slot), (last, _) = day_and_slot(within[0]), day_and_slot(within[-1])
        yield msg(
            "設備「%(unit)s」の単価%(kind)sが、%(day)s の時刻コード %(slot)s から %(last)s までの%(count)sコマにありません。"
            "単価表にその単価を加えてください。ポータルでは、その週の単価の画面の「不足する単価を補う」から申請します。",
            unit=unit,
            kind=kind,
            day=day,
            slot=slot,
            last=last,
            count=len(within),
        )


def describe(sheet: PriceSheet) -> Message:
    if sheet.start is None and sheet.end is None:
        return msg("初期登録単価（%(origin)s）", origin=origin(sheet))
    start, end = (when(edge) if edge else "" for edge in (sheet.start, sheet.end))
    return msg("%(start)s～%(end)s の単価（%(origin)s）", start=start, end=end, origin=origin(sheet))
