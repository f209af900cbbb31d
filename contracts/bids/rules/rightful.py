"""The prices that the contract makes of what a provider sent, where the sheet in force says otherwise.

They follow from the stored sheets, the agreed bands and cap, and the activations, so nobody chooses a figure. They are
always worked out from what was sent, so undoing a correction or an activation brings the first prices back.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from itertools import pairwise

from contracts.bids.hooks import FrozenSpan
from contracts.bids.models import Receipt, Sheet
from contracts.bids.rules.band_spans import BandSpan
from contracts.bids.rules.prices import BANDED, Prices
from contracts.bids.rules.timeline import EARLIEST, in_force, overlaps
from contracts.registry.models import Unit
from contracts.terms.records import Band
from contracts.terms.text import Message, msg


class Cause(StrEnum):
    """Why a sheet is misapplied. Each value is the code of a doubt."""

    CAP = "price_above_cap"
    BANDS = "prices_off_bands"
    FROZEN = "price_changed_after_decision"
    ORDER = "sheets_out_of_order"
    LAPSED = "price_patch_lapsed"

    @property
    def label(self) -> Message:
        return _CAUSES[self]


_CAUSES = {
    Cause.CAP: msg("V1が上限電力量単価を超えています"),
    Cause.BANDS: msg("単価の区分が、合意した区分と違います"),
    Cause.FROZEN: msg("発動の決定後にV1が変わっています"),
    Cause.ORDER: msg("後に届いた単価ではなく、先に届いた単価が適用されています"),
    Cause.LAPSED: msg("単価を是正した理由がなくなっています"),
}


@dataclass(frozen=True, slots=True)
class Misapplied:
    """A span in which `sheet` is in force and `prices` should be."""

    unit: Unit
    start: datetime
    end: datetime
    sheet: Sheet
    prices: Prices
    cause: Cause


def _pairs(few: Sequence[Decimal], many: Sequence[Decimal]) -> Iterator[tuple[int, int]]:
    """The place in `many` of each edge of `few`: the lowest for the lowest, then the nearest that keeps the order."""
    place = 0
    yield 0, 0
    for index in range(1, len(few)):
        room = range(place + 1, len(many) - len(few) + index + 1)
        _distance, place = min((abs(many[each] - few[index]), each) for each in room)
        yield index, place


def rebanded(bands: Sequence[Band], edges: Sequence[Decimal]) -> tuple[Band, ...]:
    """Prices moved to corrected edges. A band that is gone loses its price, and one that is new has none."""
    lowers = [band.lower for band in bands]
    if set(lowers) <= set(edges):
        return tuple(bands)
    pairs = _pairs(lowers, edges) if len(lowers) <= len(edges) else ((old, new) for new, old in _pairs(edges, lowers))
    return tuple(Band(edges[new], bands[old].price) for old, new in pairs)


def on_bands(prices: Prices, part: BandSpan) -> Prices:
    v1, v2, v3 = (
        rebanded(prices.bands(kind), part.edges[kind]) if kind in part.edges else prices.bands(kind) for kind in BANDED
    )
    return replace(prices, v1=v1, v2=v2, v3=v3)


def filled(prices: Prices, extra: Prices) -> Prices:
    """The prices, with those of `extra` for the bands that have none."""
    merged = ({band.lower: band for band in (*extra.bands(kind), *prices.bands(kind))} for kind in BANDED)
    v1, v2, v3 = (tuple(bands[lower] for lower in sorted(bands)) for bands in merged)
    return replace(prices, v1=v1, v2=v2, v3=v3)


def _arrival(sheet: Sheet) -> datetime:
    """Loaded history comes before all that was sent through the portal."""
    return EARLIEST if sheet.receipt.kind == Receipt.Kind.LOADED else sheet.receipt.received_at


def _last_to_arrive(sheets: Sequence[Sheet]) -> Sheet:
    return max(sheets, key=lambda s: (not s.initial, (s.initial and s.start) or EARLIEST, _arrival(s), s.pk))


def _at_decision(sheets: Sequence[Sheet], decided_at: datetime) -> Sheet:
    """The sheet that held when an activation was decided or, if none did, the first to come."""
    cutoff = max(decided_at, min(map(_arrival, sheets)))
    return _last_to_arrive([sheet for sheet in sheets if _arrival(sheet) <= cutoff])


def _judge(
    part: BandSpan, sheets: Sequence[Sheet], current: Sheet, decided_at: datetime | None, reband_loaded: bool
) -> tuple[Prices, Cause]:
    """The rightful prices of a moment that all of `sheets` cover, and why they would differ from those in force."""
    sent = [sheet for sheet in sheets if not sheet.base_id]
    last = _last_to_arrive(sent)
    chosen = _at_decision(sent, decided_at) if decided_at else last
    patches = [sheet for sheet in sheets if sheet.base_id in (chosen.pk, current.root.pk)]
    restored = any(patch.receipt.kind == Receipt.Kind.RESTORED for patch in patches)
    # A bundle does not say which bands were agreed, so its own hold until a correction does say.
    reband = reband_loaded or restored or chosen.receipt.kind != Receipt.Kind.LOADED
    prices = on_bands(chosen.prices, part) if reband else chosen.prices
    for patch in patches:
        if patch.receipt.kind == Receipt.Kind.SUPPLIED:
            prices = filled(prices, on_bands(patch.prices, part) if reband else patch.prices)
    if (cap := part.cap) is not None:
        prices = replace(prices, v1=tuple(Band(band.lower, min(band.price, cap)) for band in prices.v1))
    if part.exceeds_cap(current.prices.v1):
        return prices, Cause.CAP
    if reband and on_bands(current.prices, part) != current.prices:
        return prices, Cause.BANDS
    if restored or chosen is current.root:
        return prices, Cause.LAPSED
    return prices, Cause.ORDER if chosen is last else Cause.FROZEN


def _plainly_right(part: BandSpan, sheets: Sequence[Sheet], decided: Sequence[FrozenSpan]) -> bool:
    """A quick test that most units pass: every sheet fits, came in order, and came before any activation that it prices."""
    arrivals = list(map(_arrival, sheets))
    return arrivals == sorted(arrivals) and all(
        not sheet.base_id
        and part.fits(sheet.prices)
        and not any(span.decided_at < arrival and overlaps(sheet, span.start, span.end) for span in decided)
        for sheet, arrival in zip(sheets, arrivals, strict=True)
    )


def misapplied(
    part: BandSpan, sheets: Sequence[Sheet], decided: Sequence[FrozenSpan], *, reband_loaded: bool = False
) -> list[Misapplied]:
    """Where, in a band span, the sheet in force is not the rightful one. `sheets` are the unit's, oldest first."""
    sheets = [sheet for sheet in sheets if overlaps(sheet, part.start, part.end)]
    if _plainly_right(part, sheets, decided):
        return []
    edges = {edge for sheet in sheets for edge in (sheet.start, sheet.end) if edge}
    edges |= {edge for span in decided for edge in (span.start, span.end)}
    found: list[Misapplied] = []
    for start, end in pairwise(sorted({part.start, part.end, *(e for e in edges if part.start < e < part.end)})):
        covering = [sheet for sheet in sheets if overlaps(sheet, start, end)]
        if (current := in_force(covering, start)) is None:
            continue
        decided_at = min((span.decided_at for span in decided if span.start <= start < span.end), default=None)
        prices, cause = _judge(part, covering, current, decided_at, reband_loaded)
        if prices == current.prices:
            continue
        here = Misapplied(part.unit, start, end, current, prices, cause)
        if found and replace(found[-1], start=found[-1].end, end=end) == here:
            here = replace(here, start=found.pop().start)
        found.append(here)
    return found
