"""What the TSO accepts holds for the span that it saw, however the outage's times change afterwards."""

from collections.abc import Sequence
from datetime import datetime

from contracts.outages.models import Outage, Relief
from contracts.outages.rules.spans import FOREVER, as_typed
from contracts.outages.rules.stoppage import Stoppage
from contracts.terms.clock import DAY, at, day_of

Span = tuple[datetime, datetime | None]


def end_to_accept(relief: Relief, now: datetime) -> datetime | None:
    """Where an acceptance ends unless the TSO says otherwise: with the request, and no later than the outage.

    While neither has an end, it is the expected recovery, or else the end of today or of the request's first day.
    The TSO's own fault has none then, since an outage that the TSO caused is exempt however long it lasts.
    """
    outage = relief.outage
    if ends := [end for end in (relief.end, outage.end) if end]:
        return min(ends)
    if relief.kind == Relief.Kind.TSO_FAULT:
        return None
    earliest = max(now, relief.start, outage.start)
    if outage.expected_end and outage.expected_end > earliest:
        return outage.expected_end
    return at(day_of(earliest) + DAY)


def apply_acceptance(relief: Relief, end: datetime | None, now: datetime) -> None:
    """Give a request, unsaved, the end that the TSO accepts: `end`, or else the usual one."""
    outage, usual = relief.outage, end_to_accept(relief, now)
    end = as_typed(end, usual) if end else usual
    relief.open_ended = not relief.end and end == usual and (not outage.end or outage.has_assumed_end)
    relief.end = end and min(end, outage.end or FOREVER)


def hold_exemption(outage: Outage) -> None:
    """Tie an imported exemption to the outage's present span. Call it before that span changes."""
    if outage.exemption:
        outage.exempt_start, outage.exempt_end = outage.exempt_span


def agreed_days_end(outage: Outage) -> datetime | None:
    """The midnight that ends the last day of the agreed plan."""
    return at(day_of(outage.agreed_end - datetime.resolution) + DAY) if outage.agreed_end else None


def overruns_agreed_kw(outage: Outage) -> bool:
    """Whether an agreed plan with available kW lasted into a day that was never agreed."""
    limit = agreed_days_end(outage)
    return bool(outage.available_kw and limit and outage.end and outage.end > limit)


def apply_actuals(outage: Outage, start: datetime, end: datetime) -> None:
    """Give a plan its actual times, unsaved. Nobody approves them, so its available kW stays with the agreed days."""
    outage.start, outage.end, outage.is_actual = start, end, True
    if overruns_agreed_kw(outage):
        outage.available_until = agreed_days_end(outage)


def apply_recovery(outage: Outage, end: datetime | None, expected_end: datetime | None) -> None:
    """Give an outage, unsaved, its real end or, while it goes on, its expected one."""
    hold_exemption(outage)
    outage.end = end and as_typed(end, outage.end)
    outage.expected_end, outage.end_assumed = None if end else expected_end, ""


def apply_approved(outage: Outage, stoppage: Stoppage) -> None:
    """Give an outage, unsaved, the times and kW that both sides have seen.

    They say nothing of its exemption, nor of a limit on kW that they leave as it is.
    """
    hold_exemption(outage)
    if stoppage.available_kw != outage.available_kw:
        outage.available_until = None
    stoppage.apply(outage)


def outside_accepted(outage: Outage, reliefs: Sequence[Relief]) -> list[Span]:
    """The outage's time before the first thing that was accepted for it, and after the last."""
    spans = [(relief.start, relief.end) for relief in reliefs]
    if outage.exemption:
        spans.append(outage.exempt_span)
    if outage.available_until:
        spans.append((outage.start, outage.available_until))
    if not spans:
        return []
    first, last, closes = min(span[0] for span in spans), max(span[1] or FOREVER for span in spans), outage.end
    found: list[Span] = []
    if outage.start < first:
        found.append((outage.start, min(first, closes or FOREVER)))
    if last < (closes or FOREVER):
        found.append((max(last, outage.start), closes))
    return found


def outgrown(outage: Outage, reliefs: Sequence[Relief], was: Span) -> list[Span]:
    """The spans outside what was accepted that the outage has grown into, or turned out to reach, since it `was`."""
    return [
        (start, end)
        for start, end in outside_accepted(outage, reliefs)
        if start < was[0] or (end == outage.end != was[1] and (was[1] is None or (end or FOREVER) > was[1]))
    ]
