"""Decide whether a table's times start or end their slots."""

import re
from collections.abc import Sequence
from itertools import product, takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from contracts.tabular.halfhours.columns import Layout, Note, side_of
from contracts.tabular.halfhours.headers import label_of
from contracts.tabular.halfhours.keys import TIME
from contracts.tabular.halfhours.rows import Piece
from contracts.tabular.headers import normal
from contracts.tabular.reading import FileReading
from contracts.tabular.text import shown
from contracts.terms.text import Message, msg
from contracts.terms.versions import Change

# The ways in which a note says that times start, or end, their slots.
_SAYS = (
    r"時[刻間](?:は|:)[^。]{{0,12}}?(?:{0})(?!.{{0,3}}ではな)|(?:{0})時[刻間]?[をで]?(?:表[示記]|基準|記載|示|です)"
    r"|(?:period|interval|hour)-?(?:{1})|(?:{1})(?:ning)?of(?:the|each)?(?:period|interval|slot)|時[刻間]{2}の?30分"
)
_WORDS = {
    "start": ("開始|始点|始め|始まり", "start|begin", "(?:から|以降)"),
    "end": ("終了|終点|終わり", "end", "(?:まで|の?直?前)"),
}
_ELSEWHERE = re.compile(r"(?:utc|gmt)(?!\+0?9|[a-z])|協定世界時")


def ask_start_or_end(reading: FileReading) -> str | None:
    return reading.ask(
        "labels",
        msg("時刻がコマの開始か終了かを判断できません。どちらかを指定するか、時刻コード（1～48）で書いてください。"),
        {"start": msg("コマの開始時刻（9:00 は 9:00～9:30）"), "end": msg("コマの終了時刻（9:00 は 8:30～9:00）")},
        fix=msg("時刻の列の見出しを「開始時刻」か「終了時刻」にしてください。"),
    )


def note_labels(reading: FileReading, side: str) -> None:
    if side == "start":
        reading.note(msg("時刻はコマの開始（00:00～23:30）として読みました。"))
    else:
        reading.note(msg("時刻はコマの終了（00:30～24:00）として読みました。"))


def both_midnights() -> Message:
    return msg("時刻に 00:00 と 24:00 の両方があります。00:00～23:30 か 00:30～24:00 のどちらかにそろえてください。")


def hourly() -> Message:
    return msg("1時間ごとの値に見えます。30分ごとの値（1日48コマ）を用意してください。")


def _problem(times: set[int]) -> Message | None:
    if len(times) >= 12 and not any(time % 2 for time in times):
        return hourly()
    return both_midnights() if {0, 48} <= times else None


def _stated(reading: FileReading, layout: Layout, headings: Sequence[str]) -> str | None:
    """The side that the headings give, or a note such as ※時刻はコマの終了時刻."""
    sides = set(map(side_of, headings)) - {None}
    if not sides and Change.SERIES_BY_WHOLE_TABLE in reading.rules:
        notes = (
            normal("".join(note.cells))
            for note in (*layout.notes, *layout.footnotes, *layout.common, *layout.elsewhere)
        )
        texts = [text for text in notes if not re.search("開始.{0,4}終了", text) or "ではな" in text]
        sides = {side for text in texts for side, words in _WORDS.items() if re.search(_SAYS.format(*words), text)}
        sides |= {"end" for text in texts if re.search(":00は前日", text)}
    return sides.pop() if len(sides) == 1 else None


def in_japan_time(reading: FileReading, layout: Layout) -> bool:
    """Refuse times that a note gives to UTC, unless each carries its offset."""
    row = layout.sample[0] if layout.sample else []
    first = "|".join(row).upper()
    if Change.SERIES_BY_WHOLE_TABLE in reading.rules and not re.search(r"\d ?(?:Z|UTC|GMT|\+\d\d)", first):
        own = Note(layout.header.index + 1, layout.header.cells), Note(layout.top + 1, row)
        for note in (*layout.notes, *own, *layout.footnotes, *layout.common, *layout.elsewhere):
            if _ELSEWHERE.search(normal("".join(note.cells))):
                message = msg("時刻が UTC とされています。日本時間に直すか、2023-07-01T00:00Z のように書いてください。")
                reading.fault(message, row=note.row)
                return False
    return True


def slots_are_sound(reading: FileReading, layout: Layout) -> bool:
    """Refuse slots that run past midnight under one date, or whose codes and times disagree."""
    places, numbers = layout.header.places, [number for _, number in layout.labels.values()]
    if not layout.labels and (layout.days or layout.day or "day" in layout.sparse):
        rows = layout.sample[:1]
        rows += takewhile(lambda row: "day" not in places or not row[places["day"]].strip(), layout.sample[1:48])
        numbers = [label[1] for row in rows if (label := label_of(row[layout.slot_place]))]
    wraps = any(
        last > 45 and first < 2 and first < then < 4
        for last, first, then in zip(numbers, numbers[1:], numbers[2:], strict=False)
    )
    if wraps and numbers[0] > 2:
        message = msg("1つの日付のコマが 24:00 をまたいでいます。0:00 からの値は、翌日の日付に分けてください。")
        reading.fault(message, row=layout.header.index + 1)
        return False
    others = (
        []
        if layout.labels
        else [p for p, c in enumerate(layout.header.cells) if normal(c) in ("時間帯", "時刻", "時間")]
    )
    for row, place in product(layout.sample, others):
        own, other = label_of(row[layout.slot_place]), label_of(row[place])
        if own and other and ":" in row[place] and not own[0] and not other[0] and own != other:
            message = msg(
                "「%(value)s」の時刻が「%(slot)s」と合いません。どちらかを直してください。",
                value=shown(row[place]),
                slot=shown(row[layout.slot_place]),
            )
            reading.fault(message, column=layout.header.name(place))
            return False
    return True


def slots_across(reading: FileReading, layout: Layout, places: Sequence[int]) -> dict[int, int]:
    """The slot of each of these columns of a wide table, or nothing after a fault or a question."""
    labels = [layout.labels[place] for place in places]
    times = [number for bare, number in labels if bare]
    if problem := _problem(set(times)):
        reading.fault(problem, row=layout.header.index + 1)
        return {}
    side: str | None = "end"
    stated = _stated(reading, layout, [])
    if 0 in times:
        # Excel shows 24:00 as 0:00; it is then the neighbour of 23:30, not of 0:30.
        at = times.index(0)
        neighbours = times[max(at - 1, 0) : at + 2]
        side = "end" if 47 in neighbours and 1 not in neighbours and 1 in times else "start"
    elif times and 48 not in times:
        side = stated or ask_start_or_end(reading)
    if times and stated and stated != side:
        side = ask_start_or_end(reading)
    if side is None:
        return {}
    if times:
        note_labels(reading, side)
    slots = [number + 1 if bare and side == "start" else number or 48 for bare, number in labels]
    if max(slots) > 48:
        reading.fault(_no_such_start(), row=layout.header.index + 1)
        return {}
    return dict(zip(places, slots, strict=True))


def _no_such_start() -> Message:
    return msg("24:00 に始まるコマはありません。時刻がコマの開始か終了かを確認してください。")


def settle_labels(reading: FileReading, layout: Layout, pieces: list[Piece]) -> bool:
    """Decide whether a table's times start or end their slots, and make every label a slot's number."""
    labelled = [(piece, piece.label) for piece in pieces if piece.label is not None]
    heading, row = layout.header.cells[layout.slot_place], layout.header.index + 1
    might_be_hours = normal(heading) in ("時刻", "時間", "time", "時") or bool(layout.days)
    if not might_be_hours and all(label.max() < TIME for _, label in labelled):
        return True
    counts = sum((np.bincount(label, minlength=TIME + 49) for _, label in labelled), np.zeros(TIME + 49, np.int64))
    times = set(np.flatnonzero(counts[TIME:]).tolist())
    hours = might_be_hours and counts[24] and not counts[25:].any()
    if problem := hourly() if hours else _problem(times):
        reading.fault(problem, row=row, column=layout.header.name(layout.slot_place))
        return False
    if not times:
        return True
    unit, day = (np.concatenate([getattr(piece, name) for piece, _ in labelled]) for name in ("unit", "day"))
    label = np.concatenate([label for _, label in labelled])
    stated = _stated(reading, layout, [heading])
    if Change.SERIES_BY_WHOLE_TABLE in reading.rules:
        bare = label >= TIME
        side, same_day = _decide(reading, layout, stated, times, _Times(unit[bare], day[bare], label[bare] - TIME))
    else:
        side, same_day = _decide_by_version_1(reading, stated, times, day, label)
    if side == "start" and 48 in times:
        reading.fault(_no_such_start(), row=row, column=layout.header.name(layout.slot_place))
        return False
    if side is None:
        return False
    note_labels(reading, side)
    for piece, own in labelled:
        if side == "end" and not same_day:
            piece.day = piece.day - (own == TIME)
        slots = np.where(own < TIME, own, own - TIME + (side == "start"))
        piece.label = np.where(slots == 0, 48, slots).astype(np.int8)
    return True


class _Times(NamedTuple):
    """A table's bare times in the file's order, as half hours since 00:00."""

    unit: NDArray[np.int32]
    day: NDArray[np.int32]
    time: NDArray[np.int8]

    def spans(self) -> set[tuple[int, int]]:
        """The times at which each unit's values begin and end, whatever the order of the rows."""
        moments = self.day * 48 + self.time
        first, last = np.full(self.unit.max() + 1, moments.max()), np.zeros(self.unit.max() + 1, moments.dtype)
        np.minimum.at(first, self.unit, moments)
        np.maximum.at(last, self.unit, moments)
        return set(zip((first[last > 0] % 48).tolist(), (last[last > 0] % 48).tolist(), strict=True))

    def midnights(self) -> tuple[int, int, int]:
        """Of the units' days that have 0:00 and other times: how many it opens, how many it closes, and their count.

        It opens a day if it is at one end of the day's rows, beside the earliest time, and closes it beside the latest.
        """
        keys = self.unit.astype(np.int64) << 32 | self.day
        order = np.argsort(keys, kind="stable")
        time, starts = self.time[order], np.flatnonzero(np.diff(keys[order], prepend=-1))
        ends = np.append(starts[1:], len(time)) - 1
        earliest = np.minimum.reduceat(np.where(time == 0, 48, time), starts)
        latest = np.maximum.reduceat(time, starts)
        counted = (np.minimum.reduceat(time, starts) == 0) & (latest > 0)
        starts, ends, earliest, latest = (each[counted] for each in (starts, ends, earliest, latest))
        beside = np.where(time[starts] == 0, time[starts + 1], np.where(time[ends] == 0, time[ends - 1], -1))
        closes = (beside == latest) & ((earliest < latest) | (latest > 24))
        opens = (beside == earliest) & ~closes & ((earliest < latest) | (time[starts] == 0))
        return int(opens.sum()), int(closes.sum()), len(starts)


def _decide(
    reading: FileReading, layout: Layout, stated: str | None, present: set[int], times: _Times
) -> tuple[str | None, bool]:
    """The side, and whether a 0:00 that ends a slot carries that slot's date rather than the next day's.

    Days of 0:00 to 23:30 start their slots, and a run from 0:30 to a later day's 0:00 ends them. Days that write 24:00
    as their own 0:00 have the same rows as the first sort, so that sort must show 0:00 to open its days.
    """
    if 0 not in present:
        side = stated or ("end" if 48 in present else None)
        return (ask_start_or_end(reading) if side is None or (side == "start" and 48 in present) else side), False
    spans = times.spans()
    opens, closes, days = times.midnights()
    firsts, lasts = {first for first, _ in spans}, {last for _, last in spans}
    shuffled = 2 * (opens + closes) < days
    closing = bool(closes) and not shuffled
    # Where one date serves a column or a run of rows, its slots stand in their own order.
    in_order = closes == days > 0 and bool(layout.days or "day" in layout.sparse)
    starts = (0, 47) in spans or ((0 in firsts or 47 in lasts) and 1 not in firsts and 0 not in lasts)
    if stated:
        side = stated
    elif in_order or ((1, 0) in spans and 0 not in firsts and 47 not in lasts):
        side = "end"
    elif starts and (1, 0) not in spans and not closing and (layout.timed or not shuffled):
        side = "start"
    else:
        side = ask_start_or_end(reading)
    if side != "end" or 0 not in firsts:
        return side, False
    if closing and not opens:
        return side, True
    if layout.timed and not closing and not shuffled:
        return side, False
    answer = reading.ask(
        "midnight",
        msg("コマの終了の 0:00 が、その日付の 24:00 か前日の 24:00 かを判断できません。24:00 と書いてください。"),
        {"same": msg("その日付の 24:00"), "previous": msg("前日の 24:00")},
    )
    return answer and side, answer == "same"


def _decide_by_version_1(
    reading: FileReading, stated: str | None, times: set[int], day: NDArray[np.int32], label: NDArray[np.int8]
) -> tuple[str | None, bool]:
    midnight = label == TIME
    same_day = 2 * int((midnight[1:] & (label[:-1] == TIME + 47) & (day[1:] == day[:-1])).sum()) > midnight.sum()
    opens_late = 1 in times and not midnight[day == day.min()].any() and midnight[day == day.max()].all()
    side = "end" if 48 in times else stated or ("start" if 0 in times and not same_day and not opens_late else None)
    return side or ask_start_or_end(reading), bool(same_day)
