"""Which version of a unit's prices is in force at each moment, and those versions as a bundle holds them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from itertools import pairwise

from contracts.bids.models import Receipt, Sheet
from contracts.terms.clock import JST
from contracts.terms.records import PriceSheet

EARLIEST, LATEST = datetime(2, 1, 1, tzinfo=UTC), datetime(9999, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, slots=True)
class Segment:
    start: datetime
    end: datetime
    sheet: Sheet | None


def _rank(sheet: Sheet) -> tuple[bool, datetime, datetime, int, int]:
    """A dated sheet beats initial prices. Of dated sheets the last to arrive wins; of initial prices, the last to begin."""
    root = sheet.root
    initial = root.end is None
    return not initial, (initial and root.start) or EARLIEST, root.arrived_at or EARLIEST, root.pk, sheet.pk


def overlaps(sheet: Sheet, start: datetime, end: datetime) -> bool:
    return (sheet.start or EARLIEST) < end and start < (sheet.end or LATEST)


def covers(spans: Iterable[tuple[datetime, datetime]], start: datetime, end: datetime) -> bool:
    """Whether the spans together leave no gap between `start` and `end`."""
    for since, until in sorted(spans):
        if since > start:
            break
        start = max(start, until)
    return start >= end


def in_force(sheets: Iterable[Sheet], moment: datetime) -> Sheet | None:
    """Which of one unit's sheets gives the price at a moment, if any does."""
    covering = (sheet for sheet in sheets if (sheet.start or EARLIEST) <= moment < (sheet.end or LATEST))
    return max(covering, key=_rank, default=None)


def segments(sheets: Iterable[Sheet], start: datetime, end: datetime) -> list[Segment]:
    """A span of time, cut wherever the sheet in force changes."""
    waiting = sorted(
        (sheet for sheet in sheets if overlaps(sheet, start, end)), key=lambda s: s.start or EARLIEST, reverse=True
    )
    inner = {edge for sheet in waiting for edge in (sheet.start, sheet.end) if edge and start < edge < end}
    begun: list[Sheet] = []
    found: list[Segment] = []
    for first, stop in pairwise(sorted({start, end, *inner}) if start < end else ()):
        while waiting and (waiting[-1].start or EARLIEST) <= first:
            begun.append(waiting.pop())
        begun = [sheet for sheet in begun if first < (sheet.end or LATEST)]
        winner = max(begun, key=_rank, default=None)
        if found and found[-1].sheet is winner:
            found[-1] = replace(found[-1], end=stop.astimezone(JST))
        else:
            found.append(Segment(first.astimezone(JST), stop.astimezone(JST), winner))
    return found


def _record(unit: str, sheet: Sheet, *span: datetime | None) -> PriceSheet:
    first, stop = (edge and edge.astimezone(JST) for edge in span)
    return sheet.prices.as_sheet(unit, first, stop, sheet.label or sheet.receipt.number)


def spell_out(unit: str, sheets: Sequence[Sheet], start: datetime, end: datetime) -> list[PriceSheet]:
    """One unit's versions as disjoint spans, with nothing that is not in force."""
    return [_record(unit, part.sheet, part.start, part.end) for part in segments(sheets, start, end) if part.sheet]


def flatten(unit: str, sheets: Sequence[Sheet], start: datetime, end: datetime) -> list[PriceSheet]:
    """One unit's versions as a bundle's sheets, of which the one that starts last is in force.

    Versions become disjoint spans, so that rule has nothing to decide. A bundle has room for one set of initial
    prices, so later sets become spans too. Loaded sheets go out as they came in, unless a version was laid over one.
    """
    record = partial(_record, unit)
    dated = [sheet for sheet in sheets if not sheet.initial]
    loaded = {sheet.pk: sheet for sheet in dated if sheet.receipt.kind == Receipt.Kind.LOADED}
    spans = [(sheet.start, sheet.end) for sheet in dated if sheet.pk not in loaded and sheet.start and sheet.end]
    if any(overlaps(sheet, *span) for span in spans for sheet in loaded.values()):
        loaded = {}
    records = [record(sheet, sheet.start, sheet.end) for sheet in loaded.values()]
    if first := max((sheet for sheet in sheets if sheet.start is None), key=_rank, default=None):
        records.append(record(first, None, None))
    if len(records) < len(sheets):
        records += [
            record(part.sheet, part.start, part.end)
            for part in segments(sheets, start, end)
            if part.sheet and part.sheet.start and part.sheet.pk not in loaded
        ]
    return sorted(records, key=lambda sheet: (sheet.start or EARLIEST, sheet.end or LATEST))
