"""Which rows of a file are already here, which correct an earlier import, and which are new."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np

from contracts.outages.importers.layouts import UploadedOutage
from contracts.outages.models import Outage
from contracts.outages.rules.spans import FOREVER, overlap, settlement_rows
from contracts.outages.selectors.outages import accepted_reliefs, read_outages
from contracts.outages.services.loading import digest_of
from contracts.registry.models import Contract
from contracts.tabular.events import OUTAGES, write_outages
from contracts.terms import records

NEAR = timedelta(days=31)


@dataclass
class Matched:
    unchanged: int = 0
    new: list[UploadedOutage] = field(default_factory=list)
    differing: list[tuple[UploadedOutage, Outage]] = field(default_factory=list)
    recovered: list[tuple[UploadedOutage, Outage]] = field(default_factory=list)  # only the real end is new
    stored: list[Outage] = field(default_factory=list)  # what the rows were compared with


def gives_real_end(entry: UploadedOutage, outage: Outage, now: datetime) -> bool:
    """Whether a row says when an outage whose end was only assumed really ended."""
    row = entry.row
    is_real = bool(row.end and row.end <= now and not entry.assumed)
    return outage.has_assumed_end and is_real and (row.start, row.planned) == (outage.start, outage.planned)


def _as_exported(row: records.Outage) -> records.Outage:
    """The row with its exemption in the words of an export."""
    if not row.exemption:
        return row
    cells = dict(zip((column.key for column in OUTAGES.columns), next(iter(write_outages([row])[1])), strict=True))
    return replace(row, exemption=str(cells["exemption"]))


def _content(row: records.Outage) -> Hashable:
    """All that `digest_of` hashes."""
    return row.unit, row.planned, row.start, row.end, row.available_kw, row.restricts_black_start, row.exemption


def _confirms(entry: UploadedOutage, outage: Outage, now: datetime) -> bool:
    """Whether a row that says the same as an estimate confirms it. An export, which names the record, only repeats it."""
    from_elsewhere = not entry.row.label and outage.end_assumed != Outage.Assumed.FORECAST
    return from_elsewhere and entry.row.end == outage.end and gives_real_end(entry, outage, now)


def _pair(
    entries: Iterable[UploadedOutage],
    key: Callable[[UploadedOutage], Hashable],
    known: Iterable[tuple[Hashable, Outage]],
) -> tuple[list[tuple[UploadedOutage, Outage]], list[UploadedOutage]]:
    """Pair rows with outages of the same key, and return the rows left over too.

    Each outage is paired once, since a real file repeats rows and each repeat is a record of its own.
    """
    waiting: dict[Hashable, list[Outage]] = {}
    for known_key, outage in known:
        waiting.setdefault(known_key, []).append(outage)
    pairs, rest = [], []
    for entry in entries:
        if waiting and (found := waiting.get(key(entry))):
            pairs.append((entry, found.pop(0)))
        else:
            rest.append(entry)
    return pairs, rest


def _near(entry: UploadedOutage, outage: Outage) -> bool:
    """Whether a row is close enough in time to correct an outage. Another year's export has the same numbers."""
    return overlap(entry.row.start, entry.row.end, outage.start - NEAR, outage.end and outage.end + NEAR)


def match(contract: Contract, entries: list[UploadedOutage], now: datetime | None = None) -> Matched:
    form = contract.form
    outages = read_outages(contract, (*Outage.COUNTED, Outage.Status.CANCELLED))
    rows = [
        (row, outage)
        for outage in outages
        if outage.counts
        for row in settlement_rows(form, outage, accepted_reliefs(outage))
    ]

    same, rest = _pair(
        entries, lambda entry: _content(entry.row), ((_content(_as_exported(row)), outage) for row, outage in rows)
    )
    taken = {outage.pk for _entry, outage in same}
    imported = ((each.import_digest, each) for each in outages if each.pk not in taken)
    as_imported, rest = _pair(rest, lambda entry: digest_of(entry.row), imported)
    taken |= {outage.pk for _entry, outage in as_imported}
    # A row that names its record is that record, even with other times; otherwise the start tells.
    numbered = {(outage.unit.code, outage.number): outage for outage in outages}
    differing, unnamed = [], []
    for entry in rest:
        named = numbered.get((entry.row.unit, entry.row.label))
        if (
            named
            and _near(entry, named)
            and (named.pk not in taken or not named.import_digest or accepted_reliefs(named))
        ):
            differing.append((entry, named))
            taken.add(named.pk)
        else:
            unnamed.append(entry)
    by_start, new = _pair(
        unnamed,
        lambda entry: (entry.row.unit, entry.row.start, entry.row.available_kw > 0),
        (
            ((each.unit.code, each.start, each.available_kw > 0), each)
            for each in outages
            if each.counts and each.pk not in taken
        ),
    )
    confirmed = [(entry, outage) for entry, outage in same if now and _confirms(entry, outage, now)]
    return Matched(len(same) + len(as_imported) - len(confirmed), new, differing + by_start, confirmed, outages)


def overlaps(rows: Iterable[records.Outage], outages: Iterable[Outage]) -> Iterator[tuple[records.Outage, Outage]]:
    """Each row with each outage of its unit that shares any time with it, the latest outage first."""
    by_unit: dict[str, list[Outage]] = {}
    for outage in sorted(outages, key=lambda each: (each.start, each.pk), reverse=True):
        by_unit.setdefault(outage.unit.code, []).append(outage)
    edges = {unit: np.array([_edges(each) for each in own]).T for unit, own in by_unit.items()}
    for row in rows:
        if row.unit in edges:
            (starts, ends), (start, end) = edges[row.unit], _edges(row)
            for index in np.flatnonzero((starts < end) & (start < ends)):
                yield row, by_unit[row.unit][index]


def _edges(span: Outage | records.Outage) -> tuple[int, int]:
    return (span.start - FOREVER) // timedelta.resolution, ((span.end or FOREVER) - FOREVER) // timedelta.resolution
