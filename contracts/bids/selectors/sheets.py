"""The stored versions of prices, for pages and for settlement."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime

from django.db.models import Max, Q

from contracts.bids.models import Receipt, Sheet
from contracts.bids.rules.timeline import EARLIEST, LATEST, flatten
from contracts.registry.models import Contract, Unit
from contracts.terms.clock import DAY, WEEK, at, week_of
from contracts.terms.records import PriceSheet


def sheets_by_unit(
    contracts: Iterable[Contract], start: datetime = EARLIEST, end: datetime = LATEST, *, unit: Unit | None = None
) -> dict[int, list[Sheet]]:
    """Every version that touches a span, oldest first, under contracts already known to be visible."""
    units = [unit] if unit else Unit.objects.filter(contract__in=list(contracts)).order_by()
    # Two selects, so that each is a range of the (unit, end) index however many years are stored.
    rows = Sheet.objects.filter(Q(start=None) | Q(start__lt=end), unit__in=units).order_by()
    sheets = sorted([*rows.filter(end=None), *rows.filter(end__gt=start)], key=lambda sheet: sheet.pk)
    receipts = Receipt.objects.in_bulk({sheet.receipt_id for sheet in sheets})
    found = defaultdict(list)
    for sheet in sheets:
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
    return [
        record
        for pk, code in contract.units.values_list("pk", "code")
        for record in flatten(code, sheets[pk], start, end)
        if (record.start or EARLIEST) < stop and first < (record.end or LATEST)
    ]
