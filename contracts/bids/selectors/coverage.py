"""Which units have time in a month that no price sheet covers."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date

from django.db.models import Exists, OuterRef, Q

from contracts.bids.models import Sheet
from contracts.bids.rules.timeline import EARLIEST, LATEST, covers
from contracts.registry.models import Contract
from contracts.registry.selectors import terms_in_force
from contracts.terms.clock import DAY, Month, at


def unpriced_counts(contracts: Sequence[Contract], months: Sequence[Month]) -> Counter[tuple[int, Month]]:
    """How many units lack a price, by contract and month, in two queries.

    Most units have initial prices with no start. Those cover all time, so the queries leave such units out.
    """
    if not months:
        return Counter()
    by_id, first, last = {each.pk: each for each in contracts}, min(months).first, max(months).last
    always = Sheet.objects.filter(unit=OuterRef("unit"), start=None, end=None)
    doubtful = terms_in_force(first, last).filter(~Exists(always), unit__contract__in=by_id).order_by()
    sheets = Sheet.objects.filter(Q(end=None) | Q(end__gt=at(first)), unit__in=doubtful.values("unit"))
    spans = defaultdict(list)
    for unit, since, until in sheets.filter(start__lt=at(last + DAY)).values_list("unit", "start", "end"):
        spans[unit].append((since or EARLIEST, until or LATEST))
    found = set()
    for unit, pk, valid_from, valid_until in doubtful.values_list(
        "unit", "unit__contract", "valid_from", "valid_until"
    ):
        for month in months:
            start = max(month.first, by_id[pk].start, valid_from or date.min)
            end = min(month.last + DAY, by_id[pk].last_day + DAY, valid_until or date.max)
            if start < end and not covers(spans[unit], at(start), at(end)):
                found.add((pk, month, unit))
    return Counter((pk, month) for pk, month, _unit in found)
