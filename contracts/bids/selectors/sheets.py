"""The stored versions of prices, for pages and for settlement."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime
from itertools import chain

from django.db.models import Max, Q

from contracts.bids.models import Receipt, Sheet
from contracts.bids.rules.band_spans import band_spans_of
from contracts.bids.rules.timeline import EARLIEST, LATEST, flatten, spell_out
from contracts.registry.models import Contract, Unit
from contracts.terms.clock import DAY, WEEK, at, week_of
from contracts.terms.records import PriceSheet


def sheets_by_unit(
    contracts: Iterable[Contract], start: datetime = EARLIEST, end: datetime = LATEST, *, unit: Unit | None = None
) -> dict[int, list[Sheet]]:
    """Every version that touches a span, oldest first, under contracts already known to be visible."""
    return sheets_of([unit] if unit else Unit.objects.filter(contract__in=list(contracts)).order_by(), start, end)


def sheets_of(
    units: Iterable[Unit | int], start: datetime = EARLIEST, end: datetime = LATEST
) -> dict[int, list[Sheet]]:
    """The same for some units, of any contracts."""
    # Two selects, so that each is a range of the (unit, end) index however many years are stored.
    rows = Sheet.objects.filter(Q(start=None) | Q(start__lt=end), unit__in=units).order_by()
    sheets = sorted([*rows.filter(end=None), *rows.filter(end__gt=start)], key=lambda sheet: sheet.pk)
    receipts = Receipt.objects.order_by().in_bulk({sheet.receipt_id for sheet in sheets})
    found, by_id = defaultdict(list), {sheet.pk: sheet for sheet in sheets}
    for sheet in sheets:
        if sheet.base_id:
            sheet.base = by_id[sheet.base_id]  # a patch lies within its base's span
        sheet.receipt = receipts[sheet.receipt_id]
        found[sheet.unit_id].append(sheet)
    return found


def latest_serial(contract: Contract, as_of: datetime = LATEST) -> int:
    """The serial of the last receipt. A form keeps it, so as not to overwrite prices registered after it was opened."""
    return contract.price_receipts.filter(received_at__lte=as_of).aggregate(last=Max("serial"))["last"] or 0


def price_sheets_for(
    contract: Contract, first_day: date | None = None, last_day: date | None = None
) -> list[PriceSheet]:
    """What settlement reads: the sheets that give the price of every slot of those days."""
    first, stop = at(first_day) if first_day else EARLIEST, at(last_day + DAY) if last_day else LATEST
    start, end = at(week_of(first_day or contract.start)), at(week_of(last_day or contract.end) + WEEK)
    sheets = sheets_by_unit([contract], start if first_day else EARLIEST, end if last_day else LATEST)
    codes = dict(contract.units.values_list("pk", "code"))
    records = {pk: flatten(code, sheets[pk], start, end) for pk, code in codes.items()}
    if (terms := contract.form.prices) and contract.form.supply:
        # Settlement refuses any sheet above the cap, so it is not given one that is nowhere in force.
        parts = band_spans_of(contract, terms, at(contract.start), at(contract.last_day + DAY))
        over = {part.unit.pk for part in parts if any(part.exceeds_cap(each.v1) for each in records[part.unit.pk])}
        records |= {pk: [] for pk in over}
        for part in parts:
            if (pk := part.unit.pk) in over:
                records[pk] += spell_out(codes[pk], sheets[pk], part.start, part.end)
    return [
        record
        for record in chain.from_iterable(records.values())
        if (record.start or EARLIEST) < stop and first < (record.end or LATEST)
    ]
