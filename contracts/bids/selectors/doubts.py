"""Prices that may make an amount wrong: misapplied sheets, bands without a price, and requests without an answer."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta

from contracts.bids.models import ChangeRequest, Sheet
from contracts.bids.rules.band_spans import BandSpan
from contracts.bids.rules.gaps import missing_cells
from contracts.bids.rules.labels import url_of, week_name
from contracts.bids.rules.rightful import Cause, Misapplied
from contracts.bids.rules.timeline import segments
from contracts.bids.selectors.misapplied import misapplied_in, standing, suspect_parts
from contracts.bids.selectors.sheets import sheets_of
from contracts.common.doubts import Doubt
from contracts.registry.models import Contract
from contracts.terms.clock import DAY, WEEK, Month, day_of, days_touched, week_of
from contracts.terms.text import Message, msg

NAMED = 3


def doubts(contracts: Sequence[Contract], now: datetime) -> Iterator[Doubt]:
    parts = suspect_parts(contracts)
    sheets = sheets_of({part.unit.pk for part in parts})
    yield from _misapplied(standing(misapplied_in(contracts, parts, sheets), now))
    yield from _unpriced_bands(parts, sheets, now)
    yield from _unanswered(contracts)


def units_named(codes: Iterable[str]) -> Message | str:
    listed = sorted(set(codes))
    names, rest = ", ".join(listed[:NAMED]), len(listed) - NAMED
    return msg("%(names)s ほか%(count)s件", names=names, count=rest) if rest > 0 else names


def _misapplied(found: Sequence[Misapplied]) -> Iterator[Doubt]:
    groups: dict[tuple[int, Cause, Month], list[Misapplied]] = defaultdict(list)
    for each in found:
        groups[each.unit.contract_id, each.cause, Month.of(day_of(each.start))].append(each)
    for (contract, cause, _month), group in groups.items():
        first = day_of(min(each.start for each in group))
        last = day_of(max(each.end for each in group) - timedelta.resolution)
        yield Doubt(
            code=cause.value,
            contract_id=contract,
            message=msg(
                "設備 %(units)s（%(first)s～%(last)s）: %(cause)s。契約担当が単価を是正してください。",
                units=units_named(each.unit.code for each in group),
                first=f"{first:%Y/%m/%d}",
                last=f"{last:%Y/%m/%d}",
                cause=cause.label,
            ),
            url=url_of("repairs", contract),
            first_day=first,
            last_day=last,
            needs_correction=True,
        )


def _unpriced_bands(parts: Sequence[BandSpan], sheets: Mapping[int, list[Sheet]], now: datetime) -> Iterator[Doubt]:
    """A band that was added after its week's prices were sent is settled at the price of the band below.

    A run of such weeks is one doubt.
    """
    weeks: dict[tuple[int, date], set[str]] = defaultdict(set)
    for part in parts:
        if max(map(len, part.edges.values())) == 1:
            continue
        for stretch in segments(sheets[part.unit.pk], part.start, min(part.end, now)):
            if (sheet := stretch.sheet) and any(sheet.prices.bands(cell[:2]) for cell in missing_cells(part, sheet)):
                for day in days_touched(stretch.start, stretch.end):
                    weeks[part.unit.contract_id, week_of(day)].add(part.unit.code)
    for contract, week in sorted(weeks):
        if (contract, week - WEEK) in weeks:
            continue
        last, codes = week, weeks[contract, week]
        while (contract, last + WEEK) in weeks:
            last += WEEK
            codes |= weeks[contract, last]
        last_week = last if last > week else None
        yield Doubt(
            code="band_without_price",
            contract_id=contract,
            message=msg(
                "設備 %(units)s の %(week)s に、単価のない区分があり、その下の区分の単価で算定します。甲の運用担当が、不足する単価を申請してください。",
                units=units_named(codes),
                week=week_name(week, last_week),
            ),
            url=url_of("week", contract, week=week, last_week=last_week),
            first_day=week,
            last_day=last + WEEK - DAY,
        )


def _unanswered(contracts: Sequence[Contract]) -> Iterator[Doubt]:
    pending = ChangeRequest.objects.filter(contract__in=contracts, status=ChangeRequest.Status.PENDING)
    for request in pending.defer("proposal"):
        yield Doubt(
            code="price_request_unanswered",
            contract_id=request.contract_id,
            message=msg("単価の協議 %(number)s に回答がありません。承認か却下をしてください。", number=request.number),
            url=request.get_absolute_url(),
            first_day=request.week,
            last_day=request.last_day or day_of(request.requested_at) + 2 * WEEK,
        )
