"""A bid on the exchange as a plain value, the checks on it, and how reported bids compare with the stored ones."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _

from contracts.common.errors import Refusal
from contracts.common.formats import day as day_text
from contracts.dispatch.models import Trade
from contracts.dispatch.rules.comparison import Changes, compare
from contracts.dispatch.rules.storage import refuse_unstorable, values_of
from contracts.dispatch.selectors import trimmed
from contracts.registry.models import Contract
from contracts.terms import records
from contracts.terms.clock import DAY, day_of, slot_label

FIGURES = ("bid_kwh", "bid_price", "cleared_kwh", "price")
TRADE_FIELDS = ("day", "slot", "market", *FIGURES)
MarketDay = tuple[date, str]  # one market on one day, whose trades are reported together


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


def market_days(day: date) -> set[MarketDay]:
    return {(day, market) for market in Trade.Market.values}


def _stored(contract: Contract, books: Collection[MarketDay]) -> list[Trade]:
    rows = contract.trades.filter(day__in={day for day, _market in books})
    return [row for row in rows if (row.day, row.market) in books]


def fingerprint(contract: Contract, books: Collection[MarketDay]) -> str:
    """A digest of the stored trades, by which a form can tell whether they have changed since it was opened."""
    return hashlib.sha256(repr([bid_of(row) for row in _stored(contract, books)]).encode()).hexdigest()[:16]


def trade_changes(contract: Contract, books: Collection[MarketDay], bids: Sequence[Bid]) -> Changes[Bid, Trade]:
    """What reporting these bids would change. The stored rows that are left `untouched` are to be removed."""
    stored = ((row, bid_of(row)) for row in _stored(contract, books))
    return compare(stored, bids, lambda each: (each.day, each.slot, each.market))


def check_trade_day(contract: Contract, day: date) -> None:
    if not contract.start <= day <= contract.last_day:
        problem = _("受渡日は提供期間（%(first)s～%(last)s）の日付にしてください。")
        raise Refusal(problem % {"first": day_text(contract.start), "last": day_text(contract.last_day)}, field="day")


def check_bid(contract: Contract, bid: Bid, now: datetime) -> None:
    refuse_unstorable(Trade(**values_of(bid, *TRADE_FIELDS)))
    check_trade_day(contract, bid.day)
    if min(bid.bid_kwh, bid.cleared_kwh) < 0:
        raise Refusal(_("入札量と約定量は0以上にしてください。"))
    if bid.cleared_kwh and bid.price is None:
        raise Refusal(_("約定量があるため、約定価格を入力してください。"), field="price")
    if bid.cleared_kwh and bid.day > day_of(now) + DAY:
        raise Refusal(_("明後日以降の受渡しは、まだ約定していません。受渡日を確認してください。"), field="day")
