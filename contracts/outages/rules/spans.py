"""An outage and its reliefs as the bundle's rows: spans that each have one availability and one exemption."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

from django.utils import translation

from contracts.common import formats
from contracts.common.formats import joined
from contracts.outages.models import Outage, Relief
from contracts.terms import records
from contracts.terms.clock import DAY, JST, at, day_of
from contracts.terms.provisions import Form

FOREVER = datetime(9000, 1, 1, tzinfo=JST)


@dataclass(frozen=True, slots=True)
class OutageSpan:
    """A stretch of an outage throughout which its availability and its exemption stay the same."""

    start: datetime
    end: datetime | None
    available_kw: Decimal
    exemption: str
    substituted: bool  # the TSO has the whole capacity, from another unit


def plain_kw(kw: Decimal) -> Decimal:
    """Drop the trailing zeros with which the database pads a number of kW."""
    return Decimal(f"{Decimal(kw).normalize():f}")


def to_minute(moment: datetime) -> datetime:
    """Drop the seconds, so that a moment can be compared with one typed into a form."""
    return moment.replace(second=0, microsecond=0)


def as_typed(typed: datetime, *shown: datetime | None) -> datetime:
    """The moment that a person means. A form drops the seconds of those that it shows, and they can begin a day."""
    return next((moment for moment in shown if moment and to_minute(moment) == typed), typed)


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


def split_outage(form: Form, outage: Outage, reliefs: Sequence[Relief]) -> Iterator[OutageSpan]:
    """Split an outage wherever a relief begins or ends.

    Reliefs are clipped to the outage, since its dates may have been corrected after they were accepted.
    """
    if not (reliefs or outage.exempt_start or outage.available_until):  # nearly every outage is one span
        start, stop = outage.start.astimezone(JST), outage.end and outage.end.astimezone(JST)
        yield OutageSpan(start, stop, plain_kw(outage.available_kw), outage.exemption, substituted=False)
        return
    end = outage.end or FOREVER
    spans = []
    for relief in reliefs:
        earliest = substitute_from(form, outage) if relief.kind in Relief.SUBSTITUTES else outage.start
        span = max(relief.start, earliest), min(relief.end or FOREVER, end)
        if span[0] < span[1]:
            spans.append((*span, relief))
    held: OutageSpan | None = None
    exempt_from, exempt_until = outage.exempt_span[0], outage.exempt_span[1] or FOREVER
    available_until = outage.available_until or FOREVER
    edges = (exempt_from, exempt_until, available_until, *(edge for span in spans for edge in span[:2]))
    for first, last in pairwise(sorted({outage.start, end, *(edge for edge in edges if outage.start < edge < end)})):
        present = [relief for opens, closes, relief in spans if opens <= first < closes]
        # The unit's own figure is restated by the latest declaration; what other units supply comes on top of it.
        own = [relief for relief in present if relief.kind == Relief.Kind.PARTIAL]
        stated = outage.available_kw if first < available_until else Decimal(0)
        available = max(own, key=lambda relief: (relief.created_at, relief.pk or 0)).kw if own else stated
        exemption = outage.exemption if exempt_from <= first < exempt_until else ""
        available += sum(relief.kw for relief in present if relief.kind == Relief.Kind.PARTIAL_SUBSTITUTE)
        piece = OutageSpan(
            first.astimezone(JST),
            None if last == FOREVER else last.astimezone(JST),
            plain_kw(available),
            exemption or (_exemption(present) if present else ""),
            any(relief.kind == Relief.Kind.SUBSTITUTE for relief in present),
        )
        if held and replace(held, start=piece.start, end=piece.end) == piece:
            piece = replace(piece, start=held.start)
        elif held:
            yield held
        held = piece
    if held:
        yield held


def settlement_rows(form: Form, outage: Outage, reliefs: Sequence[Relief]) -> list[records.Outage]:
    """The outage as the rows that settlement reads.

    A forced outage is counted in hours only on the day it began, so its rows that start later are marked planned.
    """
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
        for piece in split_outage(form, outage, reliefs)
    ]


def readings_of(form: Form, outage: Outage, reliefs: Sequence[Relief]) -> list[str]:
    """The ids of the Readings that shaped an outage's settlement rows."""
    declared_late = any(relief.kind in Relief.PARTIALS and relief.start > outage.start for relief in reliefs)
    applies = {
        "outage-actuals": outage.status == Outage.Status.AGREED,
        "kw-on-agreed-days": outage.available_until and form.availability,
        "declared-beforehand": declared_late and form.availability and form.availability.declared_beforehand,
    }
    return [reading for reading, applied in applies.items() if applied]


def until(rows: Iterable[records.Outage], moment: datetime) -> list[records.Outage]:
    """Cut the rows off at a moment, leaving out those that start after it."""
    return [replace(row, end=min(row.end or moment, moment)) for row in rows if row.start < moment]


def format_span(start: datetime, end: datetime | None) -> str:
    return formats.between(formats.moment(start), formats.moment(end) if end else "")


def format_outage(outage: Outage) -> str:
    """An outage's span, marked if its end is only assumed."""
    span = format_span(outage.start, outage.end)
    return formats.noted(span, outage.state[0]) if outage.has_assumed_end else span
