"""An outage and its reliefs as the bundle's rows: spans that each have one availability and one exemption."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

from django.utils import translation

from contracts.common.formats import joined
from contracts.outages.models import Outage, Relief
from contracts.terms import records
from contracts.terms.clock import DAY, JST, at, day_of
from contracts.terms.provisions import Form

FOREVER = datetime(9000, 1, 1, tzinfo=JST)


@dataclass(frozen=True, slots=True)
class Piece:
    start: datetime
    end: datetime | None
    available_kw: Decimal
    exemption: str
    substituted: bool  # the TSO has the whole capacity, from another unit


def plain_kw(kw: Decimal) -> Decimal:
    """Without the zeros that the database pads it with."""
    return Decimal(f"{Decimal(kw).normalize():f}")


def to_minute(moment: datetime) -> datetime:
    """Forms hold whole minutes, so what is said within a minute is said at its start."""
    return moment.replace(second=0, microsecond=0)


def overlap(start: datetime, end: datetime | None, other_start: datetime, other_end: datetime | None) -> bool:
    return max(start, other_start) < min(end or FOREVER, other_end or FOREVER)


def substitute_from(form: Form, outage: Outage) -> datetime:
    """The first moment that a substitute can relieve: in Okinawa, outage days only (Art. 11)."""
    if outage.planned or not form.availability or form.availability.substitute_relieves_first_day:
        return outage.start
    return at(day_of(outage.start) + DAY)


def _exemption(reliefs: Iterable[Relief]) -> str:
    with translation.override(None):  # a bundle is the same whoever exports it
        kinds = {relief.kind for relief in reliefs} - set(Relief.PARTIALS)
        return joined(str(kind.label) for kind in Relief.Kind if kind in kinds)


def pieces(form: Form, outage: Outage, reliefs: Sequence[Relief]) -> Iterator[Piece]:
    """Reliefs are cut to the outage as it now stands, since its dates may have been corrected after them."""
    end = outage.end or FOREVER
    spans = []
    for relief in reliefs:
        earliest = substitute_from(form, outage) if relief.kind in Relief.SUBSTITUTES else outage.start
        span = max(relief.start, earliest), min(relief.end or FOREVER, end)
        if span[0] < span[1]:
            spans.append((*span, relief))
    held: Piece | None = None
    for first, last in pairwise(sorted({outage.start, end, *(edge for span in spans for edge in span[:2])})):
        present = [relief for opens, closes, relief in spans if opens <= first < closes]
        # The unit's own figure is restated by the latest declaration; what other units supply comes on top of it.
        own = [relief for relief in present if relief.kind == Relief.Kind.PARTIAL]
        available = max(own, key=lambda relief: (relief.created_at, relief.pk or 0)).kw if own else outage.available_kw
        available += sum(relief.kw for relief in present if relief.kind == Relief.Kind.PARTIAL_SUBSTITUTE)
        piece = Piece(
            first.astimezone(JST),
            None if last == FOREVER else last.astimezone(JST),
            plain_kw(available),
            outage.exemption or (_exemption(present) if present else ""),
            any(relief.kind == Relief.Kind.SUBSTITUTE for relief in present),
        )
        if held and replace(held, start=piece.start, end=piece.end) == piece:
            piece = replace(piece, start=held.start)
        elif held:
            yield held
        held = piece
    if held:
        yield held


def flatten(form: Form, outage: Outage, reliefs: Sequence[Relief]) -> list[records.Outage]:
    """Only the day on which an unplanned outage began has hours, so its rows that start later are marked planned."""
    return [
        records.Outage(
            unit=outage.unit.code,
            planned=outage.planned or day_of(piece.start) > day_of(outage.start),
            start=piece.start,
            end=piece.end,
            available_kw=piece.available_kw,
            restricts_black_start=outage.restricts_black_start,
            exemption=piece.exemption,
            label=outage.number,
        )
        for piece in pieces(form, outage, reliefs)
    ]


def readings_of(form: Form, outage: Outage, reliefs: Sequence[Relief]) -> list[str]:
    """The Readings that shaped its rows."""
    declared_late = any(relief.kind in Relief.PARTIALS and relief.start > outage.start for relief in reliefs)
    applies = {
        "outage-actuals": outage.status == Outage.Status.AGREED,
        "declared-beforehand": declared_late and form.availability and form.availability.declared_beforehand,
    }
    return [reading for reading, applied in applies.items() if applied]


def until(rows: Iterable[records.Outage], moment: datetime) -> list[records.Outage]:
    """What of the rows lies before a moment."""
    return [replace(row, end=min(row.end or moment, moment)) for row in rows if row.start < moment]
