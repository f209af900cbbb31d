from datetime import date, timedelta
from decimal import Decimal

from contracts.common.agenda import todos_for
from contracts.dispatch.rules.trades import Bid, market_days
from contracts.dispatch.services import activations, trades
from contracts.terms.records import Market
from tests.support import jst

NOW = jst("2024-01-15 10:00")  # a Monday
TUESDAY = date(2024, 1, 16)


def span(start, hours):
    return {"start": jst(start), "end": jst(start) + timedelta(hours=hours)}


def issue(world, contract, start="2024-01-16 16:00", hours=3, kind="dispatch", now=NOW):
    return activations.issue(actor=world.clerk, contract=contract, kind=kind, now=now, **span(start, hours))


def past(world, contract, start="2024-01-10 16:00", hours=3, kind="dispatch", **more):
    return activations.record_past(
        actor=world.clerk, contract=contract, kind=kind, now=NOW, **span(start, hours), **more
    )


def bid(slot, cleared=0, price=None, *, offered=5000, market="spot", asking=None, day=TUESDAY):
    figures = {"bid_kwh": offered, "cleared_kwh": cleared, "price": price, "bid_price": asking}
    exact = {name: None if value is None else Decimal(value) for name, value in figures.items()}
    return Bid(day=day, slot=slot, market=Market(market), **exact)


def report(world, contract, *bids, day=TUESDAY, **more):
    return trades.report(actor=world.operator, contract=contract, books=market_days(day), bids=bids, now=NOW, **more)


def todos(user, now=NOW):
    return [str(todo.title) for todo in todos_for(user, now) if todo.key.startswith("dispatch:")]
