"""Bids held against what a market instruction asks for (Art. 8). A report says what happened, so a breach is only a warning."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal
from itertools import product
from typing import NamedTuple

from contracts.bids.rules.timeline import in_force
from contracts.bids.selectors.sheets import sheets_by_unit
from contracts.common.formats import number
from contracts.dispatch import hooks
from contracts.dispatch.rules.limits import supply_of
from contracts.dispatch.rules.trades import Bid
from contracts.dispatch.selectors import activations_for
from contracts.parties.selectors import calendar_of
from contracts.registry.models import Contract
from contracts.registry.selectors import terms_in_force
from contracts.terms.clock import DAY, at, day_and_slot, slot_label, slot_numbers, slot_start
from contracts.terms.provisions import SupplyClauses
from contracts.terms.records import ActivationKind, Market
from contracts.terms.runs import in_provision_hours
from contracts.terms.text import Message, msg

Slot = tuple[date, int]
_MARKETS = {Market.SPOT: msg("スポット"), Market.INTRADAY: msg("時間前")}


@dataclass(frozen=True)
class InstructedSlot:
    """What one instructed slot calls for."""

    kwh: Decimal  # the contract kW less what is excused, for half an hour
    v1: Sequence[Decimal]  # the units' prices, rising; a bid for them together lies between the ends
    area_price: Decimal | None
    penalised: bool  # whether bidding less is a shortfall

    def price_range(self, market: Market) -> tuple[Decimal, Decimal | None] | None:
        """The lowest and highest price that a bid may ask (Art. 8-4).

        Until the area price is uploaded, an intraday bid has only a floor.
        """
        if not self.v1:
            return None
        if market == Market.SPOT:
            return self.v1[0], self.v1[-1]
        if self.area_price is None:
            return self.v1[0], None
        return max(self.v1[0], self.area_price), max(self.v1[-1], self.area_price)

    def price_text(self, market: Market) -> str:
        edges = dict.fromkeys(self.price_range(market) or ())
        return "～".join("" if edge is None else number(edge, 2) for edge in edges)


def instructed_slots(contract: Contract, days: Iterable[date]) -> dict[Slot, InstructedSlot]:
    """Each slot of those days that is under a market instruction."""
    bounds = [(at(day), at(day, time.max)) for day in set(days)]
    excused: dict[Slot, Decimal] = {}
    exempt = set()
    for each, (opens, closes) in product(activations_for(contract), bounds):
        for slot in map(day_and_slot, slot_numbers(max(each.start, opens), min(each.end, closes))):
            if each.exemption:
                exempt.add(slot)
            if each.kind == ActivationKind.MARKET:
                excused[slot] = max(each.excused_kw, excused.get(slot, Decimal(0)))
    if not excused:
        return {}
    first, last = min(excused)[0], max(excused)[0]
    units = list(terms_in_force(first, last).filter(unit__contract=contract))
    sheets = sheets_by_unit([contract], at(first), at(last + DAY))
    published = hooks.market_prices(contract, first, last)
    area_prices = {(each.day, each.slot): each.area_price for each in published}
    supply, calendar = supply_of(contract), calendar_of(contract.tso)
    found = {}
    for slot, kw in sorted(excused.items()):
        start, own = slot_start(*slot), [terms for terms in units if terms.covers(slot[0])]
        priced = (in_force(sheets[terms.unit_id], start) for terms in own)
        found[slot] = InstructedSlot(
            kwh=max(Decimal(0), sum(terms.contract_kw or 0 for terms in own) - kw) / 2,
            v1=sorted(band.price for sheet in priced if sheet for band in sheet.prices.v1),
            area_price=area_prices.get(slot),
            penalised=slot not in exempt and in_provision_hours(supply, start, calendar),
        )
    return found


def offered(bids: Sequence[Bid]) -> Decimal:
    """The energy that one slot's bids offer. Energy offered in both markets counts once."""
    spot = [bid for bid in bids if bid.market == Market.SPOT]
    intraday = sum((bid.bid_kwh for bid in bids if bid.market == Market.INTRADAY), Decimal(0))
    return max(sum((bid.bid_kwh for bid in spot), Decimal(0)), sum(bid.cleared_kwh for bid in spot) + intraday)


class BidWarning(NamedTuple):
    """A warning, with the first bid that it is about and which of that bid's figures. A slot may have no bid."""

    message: Message
    bid: Bid | None
    figure: str


def warnings_for(contract: Contract, days: Iterable[date], bids: Iterable[Bid]) -> list[Message]:
    return [warning.message for warning in placed_warnings_for(contract, days, bids)]


def placed_warnings_for(contract: Contract, days: Iterable[date], bids: Iterable[Bid]) -> list[BidWarning]:
    """The warnings on those days' bids, all of which must be given. Consecutive slots with one fault are named once."""
    asked = instructed_slots(contract, days)
    by_slot: dict[Slot, list[Bid]] = {slot: [] for slot in asked}
    for bid in bids:
        by_slot.setdefault((bid.day, bid.slot), []).append(bid)
    spans: list[tuple[date, list[int], BidWarning]] = []
    for (day, slot), own in sorted(by_slot.items()):
        for warning in _slot_warnings(asked.get((day, slot)), own, supply_of(contract).clauses):
            same = (
                slots
                for on, slots, said in spans
                if on == day and said.message == warning.message and slots[-1] >= slot - 1
            )
            if earlier := next(same, None):
                earlier.append(slot)
            else:
                spans.append((day, [slot], warning))
    return [
        warning._replace(
            message=msg(
                "%(day)s %(start)s～%(end)s: %(warning)s",
                day=f"{day:%m/%d}",
                start=slot_label(slots[0])[:5],
                end=slot_label(slots[-1])[-5:],
                warning=warning.message,
            )
        )
        for day, slots, warning in spans
    ]


def _slot_warnings(asked: InstructedSlot | None, bids: Sequence[Bid], clauses: SupplyClauses) -> Iterator[BidWarning]:
    for bid in bids:
        market = _MARKETS[bid.market]
        if bid.cleared_kwh > bid.bid_kwh:
            yield BidWarning(msg("%(market)sの約定量が入札量を超えています。", market=market), bid, "cleared_kwh")
        if not asked or not bid.bid_kwh or not (prescribed := asked.price_range(bid.market)):
            continue
        low, high = prescribed
        names = {"market": market, "prescribed": asked.price_text(bid.market)}
        if bid.bid_price is not None and (bid.bid_price < low or (high is not None and bid.bid_price > high)):
            message = msg(
                "%(market)sの入札価格 %(price)s円が、所定の価格（%(prescribed)s円）と異なります（%(clause)s）。",
                price=number(bid.bid_price, 2),
                **names,
            )
            yield BidWarning(message.citing(clauses.bid_price), bid, "bid_price")
        elif bid.cleared_kwh and bid.price is not None and bid.price < low:
            # A sell bid never clears below its own price.
            message = msg(
                "%(market)sの約定価格が、所定の入札価格（%(prescribed)s円）を下回っています（%(clause)s）。", **names
            )
            yield BidWarning(message.citing(clauses.bid_price), bid, "price")
    if asked and asked.penalised and offered(bids) < asked.kwh:
        message = msg(
            "入札量 %(offered)s kWh が、指示された %(asked)s kWh に足りません。未達時割戻の対象になります（%(clause)s）。",
            offered=number(offered(bids)),
            asked=number(asked.kwh),
        )
        yield BidWarning(message.citing(clauses.shortfall), bids[0] if bids else None, "bid_kwh")
