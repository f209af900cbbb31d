"""Steps that the registry's tests share."""

from datetime import date

from contracts.registry.selectors import table_on
from contracts.registry.services import requests
from tests.support import jst

NOW = jst("2023-07-10 10:00")
CHUGOKU_I, CHUGOKU_II, SHIKOKU = "chugoku-i-frequency", "chugoku-ii-balancing", "shikoku-ii-frequency"
OKINAWA, WINTER = "okinawa-i-gf", "winter-supply"
POINT = "0800000000000000000001"


def day(text):
    return date.fromisoformat(text)


def value_on(contract, when, name, code="G1"):
    return table_on(contract, day(when))[code][name]


def ask(world, contract, when, units, **more):
    call = {"actor": world.operator, "reason": "設備の改造", "now": NOW} | more
    return requests.request_amendment(contract=contract, units=units, effective_on=day(when), **call)


def agree(world, change, now=NOW):
    requests.approve(actor=world.clerk if change.side == "provider" else world.operator, change=change, now=now)
    change.refresh_from_db()
    change.contract.refresh_from_db()
    return change


def amend(world, contract, when, units, **more):
    return agree(world, ask(world, contract, when, units, **more))
