"""Stored days as one long list that is counted, and opened at any page, from `SeriesCount`."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

from django.db.models import Exists, OuterRef, QuerySet, Sum

from billing.metering.models import Batch, SeriesCount, SeriesDay
from contracts.registry.models import Contract
from contracts.terms.clock import Month

ORDER = ("contract_id", "source", "kind", "day", "unit_id", "revision")


class CountedDays:
    """`rows` in `ORDER`, for a paginator. `counts` must cover the same rows, and `field` is its column for them."""

    def __init__(self, rows: QuerySet[SeriesDay], counts: QuerySet[SeriesCount], field: str) -> None:
        self.rows, self.counts, self.field = rows.order_by(*ORDER), counts, field
        self.by_contract = list(counts.values_list("contract").annotate(size=Sum(field)).order_by("contract_id"))

    def __len__(self) -> int:
        return sum(size for _contract, size in self.by_contract)

    def __getitem__(self, wanted: slice) -> list[SeriesDay]:
        start, stop, _step = wanted.indices(len(self))
        found: list[SeriesDay] = []
        for (contract,), first, last in _overlapping(self.by_contract, start, stop):
            months = self.counts.filter(contract=contract).order_by("source", "kind", "month")
            spans: dict[tuple[str, str], tuple[date, date, int, int]] = {}
            for (source, kind, month), low, high in _overlapping(
                months.values_list("source", "kind", "month", self.field), first, last
            ):
                since, _until, skipped, size = spans.get((source, kind), (month, month, low, 0))
                spans[source, kind] = since, Month.of(month).last, skipped, size + high - low
            for (source, kind), (since, until, skipped, size) in spans.items():
                own = self.rows.filter(contract=contract, source=source, kind=kind, day__range=(since, until))
                found += own[skipped : skipped + size]
        return found


def _overlapping(groups: Iterable[Any], start: int, stop: int) -> Iterator[tuple[Any, int, int]]:
    """Of groups laid end to end, each a key and then a size, those within a slice, and the slice's part of each."""
    for *key, size in groups:
        if max(start, 0) < min(stop, size):
            yield key, max(start, 0), min(stop, size)
        start, stop = start - size, stop - size


def all_counted(contracts: QuerySet[Contract]) -> bool:
    """Whether the counts cover these contracts' days, as they do unless rows were put into the table by other means."""
    doubtful = contracts.filter(
        Exists(Batch.objects.filter(contract=OuterRef("pk"))),
        ~Exists(SeriesCount.objects.filter(contract=OuterRef("pk"))),
    )
    return not SeriesDay.objects.filter(contract__in=list(doubtful.values_list("pk", flat=True))).exists()
