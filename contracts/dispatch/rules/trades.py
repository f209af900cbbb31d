"""One slot's bid on the exchange, as a plain value."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from contracts.dispatch.models import Trade
from contracts.dispatch.selectors import trimmed
from contracts.terms import records
from contracts.terms.clock import slot_label

FIGURES = ("bid_kwh", "bid_price", "cleared_kwh", "price")


@dataclass(frozen=True, slots=True, kw_only=True)
class Bid(records.Trade):
    """A trade, with the price that was asked."""

    bid_price: Decimal | None = None

    @property
    def slot_text(self) -> str:
        return slot_label(self.slot)

    @property
    def market_text(self) -> str:
        return str(Trade.Market(self.market).label)


def bid_of(row: Trade) -> Bid:
    figures: dict[str, Any] = {name: trimmed(value) for name in FIGURES if (value := getattr(row, name)) is not None}
    return Bid(day=row.day, slot=row.slot, market=records.Market(row.market), label=row.label, **figures)
