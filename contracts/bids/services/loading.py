"""Prices brought in from a bundle, to which no deadline or approval applies."""

from collections.abc import Iterable
from datetime import datetime

from django.db import transaction

from contracts.activity.services.audit import log
from contracts.bids.models import Receipt, Sheet
from contracts.bids.rules.prices import Prices
from contracts.bids.rules.timeline import EARLIEST, LATEST
from contracts.bids.services.receipts import open_receipt
from contracts.registry.models import Contract
from contracts.registry.services.locking import inputs_changed, lock_contract
from contracts.terms.faults import BadInput, Fault
from contracts.terms.records import PriceSheet
from contracts.terms.text import msg


@transaction.atomic
def load_prices(contract: Contract, sheets: Iterable[PriceSheet], now: datetime) -> None:
    # Stored in the order of the bundle's precedence, so that "the newest wins" means "the last to start wins".
    ordered = sorted(sheets, key=lambda sheet: (sheet.start or EARLIEST, LATEST - (sheet.end or LATEST)))
    if not ordered:
        return
    lock_contract(None, contract, statuses=tuple(Contract.Status))
    units = dict(contract.units.values_list("code", "pk"))
    named = {sheet.unit for sheet in ordered}
    if unknown := sorted(named - units.keys()):
        raise BadInput(Fault(msg("設備「%(unit)s」はこの契約にありません。", unit=code), "prices") for code in unknown)
    receipt = open_receipt(contract, Receipt.Kind.LOADED, actor=None, unit_count=len(named), now=now)
    rows = [
        Sheet(
            receipt_id=receipt.pk,
            unit_id=units[sheet.unit],
            start=sheet.start,
            end=sheet.end,
            figures=Prices.of(sheet).to_json(),
            label=sheet.label,
        )
        for sheet in ordered
    ]
    Sheet.objects.bulk_create(rows, batch_size=2000)
    log(None, msg("単価の履歴を取込（%(count)s件）", count=len(rows)), receipt, contract=contract, at=now)
    inputs_changed(contract)
