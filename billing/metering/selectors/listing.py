"""Stored days as one long list that is counted, and opened at any page, from `SeriesCount`."""

from calendar import monthrange
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, TypeVar

from django.db.models import Count, Exists, OuterRef, QuerySet, Sum

from billing.metering.models import Batch, SeriesCount, SeriesDay
from contracts.registry.models import Contract

K = TypeVar("K")
ORDER = ("contract_id", "source", "kind", "day", "unit_id", "revision")


class CountedDays:
    """`rows` in `ORDER`, for a paginator.

    They must be the days from `day_from` through `day_to` of the months in `counts`: each day's latest revision, or
    all of them. A month that those dates cut is counted from its rows.
    """

    def __init__(
        self,
        rows: QuerySet[SeriesDay],
        counts: QuerySet[SeriesCount],
        *,
        day_from: date = date.min,
        day_to: date = date.max,
        all_revisions: bool = False,
    ) -> None:
        self.rows, self.field = rows.order_by(*ORDER), "revisions" if all_revisions else "days"
        self.counts = counts.filter(month__range=(day_from.replace(day=1), day_to))
        self.cut: dict[date, dict[tuple[int, str, str], int]] = {}
        for month in {day_from.replace(day=1), day_to.replace(day=1)}:
            last = _last_day(month)
            if day_from > month or day_to < last:
                self.cut[month] = self._count(month, max(month, day_from), min(last, day_to), all_revisions)
        whole = self.counts.exclude(month__in=list(self.cut)).values_list("contract").annotate(size=Sum(self.field))
        sizes = Counter(dict(whole))
        for each in self.cut.values():
            for (contract, _source, _kind), size in each.items():
                sizes[contract] += size
        self.by_contract = sorted(sizes.items())

    def _count(self, month: date, first: date, last: date, all_revisions: bool) -> dict[tuple[int, str, str], int]:
        """Each column of the index is named, so that the database reads these days alone."""
        keys: list[Any] = list(self.counts.filter(month=month).values_list("contract", "source", "kind"))
        contracts, sources, kinds = ({key[place] for key in keys} for place in range(3))
        rows = SeriesDay.objects.filter(
            contract__in=contracts, source__in=sources, kind__in=kinds, day__range=(first, last)
        )
        groups = (rows if all_revisions else rows.filter(revision=1)).values_list("contract", "source", "kind")
        return {(contract, source, kind): size for contract, source, kind, size in groups.annotate(size=Count("*"))}

    def _months(self, contract: int) -> Iterator[tuple[tuple[str, str, date], int]]:
        months = self.counts.filter(contract=contract).order_by("source", "kind", "month")
        for source, kind, month, size in months.values_list("source", "kind", "month", self.field):
            listed = self.cut[month].get((contract, source, kind), 0) if month in self.cut else size
            yield (source, kind, month), listed

    def __len__(self) -> int:
        return sum(size for _contract, size in self.by_contract)

    def __getitem__(self, wanted: slice) -> list[SeriesDay]:
        start, stop, _step = wanted.indices(len(self))
        found: list[SeriesDay] = []
        for contract, first, last in _overlapping(self.by_contract, start, stop):
            spans: dict[tuple[str, str], tuple[date, date, int, int]] = {}
            for (source, kind, month), low, high in _overlapping(self._months(contract), first, last):
                since, _until, skipped, size = spans.get((source, kind), (month, month, low, 0))
                spans[source, kind] = since, _last_day(month), skipped, size + high - low
            for (source, kind), (since, until, skipped, size) in spans.items():
                own = self.rows.filter(contract=contract, source=source, kind=kind, day__range=(since, until))
                found += own[skipped : skipped + size]
        return found


def _last_day(month: date) -> date:
    return month.replace(day=monthrange(month.year, month.month)[1])


def _overlapping(groups: Iterable[tuple[K, int]], start: int, stop: int) -> Iterator[tuple[K, int, int]]:
    """Of groups laid end to end, each a key and then a size, those within a slice, and the slice's part of each."""
    for key, size in groups:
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
