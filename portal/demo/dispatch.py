"""Starts and overpower runs of the past months, and both Winter contracts' activations and trades."""

from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

from contracts.dispatch.models import Activation, Overpower, Start
from contracts.dispatch.rules.bidding import instructed_slots
from contracts.dispatch.rules.trades import Bid, market_days
from contracts.dispatch.services import activations, starts, trades
from contracts.outages.selectors.outages import outages_for
from contracts.registry.models import Contract
from contracts.registry.selectors import units_on
from contracts.terms.calendar import STANDARD
from contracts.terms.clock import DAY, at, days_between
from contracts.terms.records import Market
from portal.demo.world import World

MARKET, DISPATCH = Activation.Kind.MARKET, Activation.Kind.DISPATCH
HOUR = timedelta(hours=1)
# Day of the month, hours of downtime, and whether the start was planned, ordered, or both.
STARTS = ((6, 7, (True, False)), (13, 30, (False,)), (20, 60, (False,)), (24, 6, (True,)))


def seed(world: World) -> None:
    for contract in world.contracts:
        if contract.form.energy:
            _running(world, contract)
    settled, current = world.contracts_of("winter-supply")
    _settled(world, settled)
    _current(world, current)


def _running(world: World, contract: Contract) -> None:
    clerk, outages = world.people["clerk"], outages_for(contract)
    unit = next(terms.unit for terms in units_on(contract, contract.start) if terms.thermal)

    def can_run(moment: datetime) -> bool:
        out = any(each.unit == unit.code and each.start - DAY < moment < (each.end or moment) + DAY for each in outages)
        return contract.start <= moment.date() <= contract.end and moment + DAY < world.now and not out

    for month in (*world.months, world.months[-1] + 1):
        for day, downtime, kinds in STARTS:
            started = at(month.day(day), time(6))
            for planned in kinds if can_run(started) else ():
                times = {"started_at": started, "stopped_at": started - downtime * HOUR}
                starts.record(actor=clerk, model=Start, unit=unit, planned=planned, now=started + 4 * HOUR, **times)
        if can_run(start := at(month.day(15), time(17))):
            starts.record(
                actor=clerk, model=Overpower, unit=unit, start=start, end=start + 2 * HOUR, now=start + 16 * HOUR
            )


def _weekdays(first: date, last: date) -> list[date]:
    return [day for day in days_between(first, last) if STANDARD.is_weekday(day)]


def _issue(
    world: World, contract: Contract, kind: str, day: date, hour: int, now: datetime | None = None
) -> Activation:
    """A market instruction is given the morning before, in time for the spot market; a dispatch, that day."""
    start = at(day, time(hour))
    return activations.issue(
        actor=world.people["clerk"],
        contract=contract,
        kind=kind,
        start=start,
        end=start + 3 * HOUR,
        note="広域予備率が8%を下回る見通しです。",
        now=now or (at(day - DAY, time(8)) if kind == MARKET else start - 4 * HOUR),
    )


def _answered(world: World, contract: Contract, kind: str, day: date, hour: int) -> Activation:
    row = _issue(world, contract, kind, day, hour)
    assert row.issued_at
    operator = world.operator_of(contract)
    return activations.acknowledge(actor=operator, activation=row, version=None, now=row.issued_at + HOUR / 6)


def _trade(world: World, contract: Contract, day: date, share: str) -> None:
    """Report a day's bids at the prescribed price, of which the given share cleared."""
    bids = []
    for (_day, slot), asked in instructed_slots(contract, [day]).items():
        v1 = round(sum(asked.v1) / Decimal(len(asked.v1)), 2) if asked.v1 else None
        cleared, margin = asked.kwh * Decimal(share), Decimal("6.35") + slot % 4
        figures: dict[str, Any] = {"bid_kwh": asked.kwh, "cleared_kwh": cleared, "price": (v1 or 30) + margin}
        bids.append(Bid(day=day, slot=slot, market=Market.SPOT, bid_price=v1, **figures))
    operator, books = world.operator_of(contract), market_days(day)
    trades.report(actor=operator, contract=contract, books=books, bids=bids, now=at(day, time(21)))


def _settled(world: World, contract: Contract) -> None:
    clerk, operator = world.people["clerk"], world.operator_of(contract)
    first, second, third = _weekdays(contract.start, contract.end)[-6::2]
    _answered(world, contract, MARKET, first, 16)
    _answered(world, contract, MARKET, second, 9)
    _answered(world, contract, DISPATCH, second, 16)
    stopped = _answered(world, contract, DISPATCH, third, 15)
    now = stopped.start + HOUR * 1.5
    activations.order_stop(actor=clerk, activation=stopped, stopped_from=now + HOUR / 2, version=None, now=now)
    activations.acknowledge(actor=operator, activation=stopped, version=None, now=now + HOUR / 12)
    _trade(world, contract, first, "1")
    _trade(world, contract, second, "0.6")


def _current(world: World, contract: Contract) -> None:
    operator = world.operator_of(contract)
    first, second, third = _weekdays(contract.start, world.days_ago(2))[-3:]
    _answered(world, contract, MARKET, first, 16)
    _answered(world, contract, DISPATCH, first, 16)
    _trade(world, contract, first, "0.5")
    late = _issue(world, contract, DISPATCH, second, 19)
    reason = "20時以降は、需要家の操業の都合で応じられません。"
    activations.decline(actor=operator, activation=late, reason=reason, version=None, now=late.start - 3 * HOUR)
    _answered(world, contract, DISPATCH, third, 9)
    coming = _weekdays(world.today + 2 * DAY, contract.end)[0]
    _issue(world, contract, MARKET, coming, 16, now=world.now - HOUR / 3)
