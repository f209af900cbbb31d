"""Where the sheets in force are not the rightful ones, for any number of contracts in a fixed number of queries."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime

from django.db.models import F, Max, Q, Window

from contracts.bids.hooks import decided_spans
from contracts.bids.models import Receipt, Sheet
from contracts.bids.rules.band_spans import BandSpan, band_span_of
from contracts.bids.rules.rightful import Cause, Misapplied, misapplied
from contracts.bids.selectors.sheets import sheets_of
from contracts.registry.models import ChangeRequest, Contract, UnitTerms
from contracts.registry.rules.unit_fields import BANDS
from contracts.terms.clock import DAY, at


def parts_of(contracts: Sequence[Contract], rows: Iterable[UnitTerms]) -> list[BandSpan]:
    """The band span of each row, over the days that it is provided."""
    by_id, parts = {contract.pk: contract for contract in contracts}, []
    for row in rows:
        contract = by_id[row.unit.contract_id]
        if terms := contract.form.prices:
            part = band_span_of(row, terms, at(contract.start), at(contract.last_day + DAY))
            parts.append(part if contract.form.supply else replace(part, cap=None))  # only Winter is settled under one
    return [part for part in parts if part.start < part.end]


def misapplied_in(
    contracts: Sequence[Contract],
    parts: Sequence[BandSpan],
    sheets: dict[int, list[Sheet]] | None = None,
    *,
    reband_loaded: bool = False,
) -> list[Misapplied]:
    if not parts:
        return []
    if sheets is None:
        span = min(part.start for part in parts), max(part.end for part in parts)
        sheets = sheets_of({part.unit.pk for part in parts}, *span)
    decided = decided_spans(
        [each for each in contracts if each.form.prices and each.form.prices.frozen_during_activation]
    )
    return [
        each
        for part in parts
        for each in misapplied(
            part, sheets[part.unit.pk], decided.get(part.unit.contract_id, ()), reband_loaded=reband_loaded
        )
    ]


def suspect_parts(contracts: Sequence[Contract]) -> list[BandSpan]:
    """The band spans that are worth examining, so that a page need not read every sheet of every contract.

    They are those under a cap, those whose bands were changed, and those with receipts numbered against their arrival.
    """
    priced = [(each, each.form.prices) for each in contracts if each.form.prices]
    capped = [each for each, terms in priced if each.form.supply or terms.frozen_during_activation]
    contracts = [each for each, _terms in priced]
    changes = ChangeRequest.objects.filter(contract__in=contracts).exclude(applied_at=None)
    rebanded = [
        (contract, patch["code"])
        for contract, patches in changes.values_list("contract", "unit_patches")
        for patch in patches
        if patch["after"] and patch["after"].keys() & set(BANDS)
    ]
    suspect = Q(unit__contract__in=capped) | Q(
        unit__contract__in={contract for contract, _code in rebanded},
        unit__code__in={code for _contract, code in rebanded},
    )
    sent = Receipt.objects.exclude(kind__in=[Receipt.Kind.LOADED, Receipt.Kind.RESTORED]).order_by()
    so_far = Window(Max("received_at"), partition_by="contract", order_by="pk")
    overtaken = sent.filter(contract__in=contracts).annotate(latest=so_far).filter(latest__gt=F("received_at"))
    late = Sheet.objects.filter(receipt__in=overtaken.values("pk"), arrived_at=None)
    rows = UnitTerms.objects.filter(suspect | Q(unit__in=late.values("unit")), unit__contract__in=contracts)
    return parts_of(contracts, rows.select_related("unit"))


def standing(found: Iterable[Misapplied], now: datetime) -> list[Misapplied]:
    """Those that are for a clerk to put right. Prices to come on amended bands are for the provider to register."""
    return [each for each in found if each.cause != Cause.BANDS or each.start < now]


def misapplied_under(contract: Contract, now: datetime) -> list[Misapplied]:
    parts = parts_of([contract], UnitTerms.objects.filter(unit__contract=contract).select_related("unit"))
    return standing(misapplied_in([contract], parts), now)
