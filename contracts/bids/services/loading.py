"""Prices brought in from a bundle, to which no deadline or approval applies."""

import json
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import cache
from typing import NamedTuple

from django.db import connection, transaction

from contracts.activity.services.audit import log
from contracts.bids.models import Receipt, Sheet
from contracts.bids.rules.prices import Prices
from contracts.bids.rules.timeline import EARLIEST, LATEST
from contracts.bids.services.receipts import open_receipt
from contracts.common import bulk
from contracts.registry.models import Contract
from contracts.registry.services.locking import inputs_changed, lock_contract
from contracts.terms.faults import BadInput, Fault
from contracts.terms.records import PriceSheet
from contracts.terms.text import msg


class PreparedSheet(NamedTuple):
    """A sheet as the database takes it, but for the unit, which is still its code."""

    unit: str
    start: object
    end: object
    figures: str
    label: str


def load_prices(contract: Contract, sheets: Iterable[PriceSheet], now: datetime) -> None:
    save_prices(contract, prepare_prices(sheets), now)


def prepare_prices(sheets: Iterable[PriceSheet]) -> list[PreparedSheet]:
    """The part of loading that needs no lock."""
    stored = cache(connection.ops.adapt_datetimefield_value)
    # Stored in the order of the bundle's precedence, so that "the newest wins" means "the last to start wins".
    return [
        PreparedSheet(
            sheet.unit, stored(sheet.start), stored(sheet.end), json.dumps(Prices.of(sheet).to_json()), sheet.label
        )
        for sheet in sorted(sheets, key=lambda sheet: (sheet.start or EARLIEST, LATEST - (sheet.end or LATEST)))
    ]


@transaction.atomic
def save_prices(contract: Contract, ordered: Sequence[PreparedSheet], now: datetime) -> None:
    if not ordered:
        return
    lock_contract(None, contract, statuses=tuple(Contract.Status))
    units = dict(contract.units.values_list("code", "pk"))
    named = {sheet.unit for sheet in ordered}
    if unknown := sorted(named - units.keys()):
        raise BadInput(Fault(msg("設備「%(unit)s」はこの契約にありません。", unit=code), "prices") for code in unknown)
    receipt = open_receipt(contract, Receipt.Kind.LOADED, actor=None, unit_count=len(named), now=now)
    rows = [[receipt.pk, units[sheet.unit], *sheet[1:]] for sheet in ordered]
    bulk.insert(Sheet, ("receipt_id", "unit_id", *PreparedSheet._fields[1:]), rows)
    log(None, msg("単価の履歴を取込（%(count)s件）", count=len(rows)), receipt, contract=contract, at=now)
    inputs_changed(contract)
