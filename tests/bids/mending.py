"""Steps for the tests of months that need mending. They happen in August, when July's gates have closed."""

from datetime import date

from billing.metering.services.loading import load_series
from billing.settlement.engine import settle
from billing.statements.selectors.inputs import collect
from contracts.bids.services import requests
from contracts.bids.services.repairs import restore
from contracts.dispatch.models import Start
from contracts.dispatch.services import activations, starts
from contracts.registry.selectors import doubts_about
from contracts.registry.services import requests as changes
from contracts.terms.clock import Month
from contracts.terms.series import SeriesKind
from tests.bids.steps import WEEK, entries
from tests.settlement import build
from tests.support import jst

AUGUST = "2023-08-10 10:00"
LATER = jst(AUGUST)
MONDAY = date(2023, 7, 10)
DISPATCH = {"kind": "dispatch", "start": jst("2023-07-10 14:00"), "end": jst("2023-07-10 17:00")}


def meter(contract, actual=115_000, plan=90_000, units=("G1",)):
    """July's values: each unit keeps to its plan, but for 14:00 on Monday the 10th."""
    values = {kind: {} for kind in (SeriesKind.ACTUAL, SeriesKind.PLAN)}
    for unit in units:
        for days in values.values():
            days |= build.flat(unit, plan)
        values[SeriesKind.ACTUAL][unit, MONDAY][28] = actual
    load_series(contract=contract, series={kind: build.series(days) for kind, days in values.items()}, now=LATER)


def charges(contract):
    contract.refresh_from_db()
    return settle(collect(contract, Month.parse("2023-07")), "2023-07").charges


def start(world, contract, when="2023-07-10 06:00", stopped="2023-07-09 20:00"):
    unit = contract.units.get(code="G1")
    return starts.record(
        actor=world.clerk, model=Start, unit=unit, started_at=jst(when), stopped_at=jst(stopped), now=LATER
    )


def supply(world, contract, prices, week=WEEK, now=LATER):
    given = entries(contract, prices)
    return requests.request_supply(
        actor=world.operator, contract=contract, week=week, entries=given, reason="登録漏れ", now=now
    )


def approve(world, request, now=LATER):
    return requests.approve(actor=world.clerk, request=request, now=now)


def correct(world, contract, now=LATER, **what):
    change = changes.request_correction(actor=world.clerk, contract=contract, reason="転記の誤り", now=now, **what)
    changes.approve(actor=world.operator, change=change, now=now)
    contract.refresh_from_db()


def doubts(contract, now=LATER):
    """The doubts about prices, starts, activations and the contract itself."""
    contract.refresh_from_db()
    return [
        each for each in doubts_about([contract], now) if each.url.startswith(("/prices/", "/dispatch/", "/contracts/"))
    ]


def codes(contract, now=LATER):
    return [each.code for each in doubts(contract, now)]


def dispatch(world, contract, now="2023-07-03 09:00", **more):
    return activations.issue(actor=world.clerk, contract=contract, now=jst(now), **DISPATCH | more)


def put_right(world, contract):
    restore(actor=world.clerk, contract=contract, now=LATER)
    assert codes(contract) == []
