"""Contracts and prices for these tests. The usual week starts on 2023-07-08 and is due on the 4th."""

import html
import re
from datetime import date
from decimal import Decimal

from billing.settlement.price_sheets import Sheets
from contracts.bids.rules.prices import PriceEntry, Prices
from contracts.bids.selectors.sheets import price_sheets_for
from contracts.bids.services import prices as services
from contracts.bids.services import requests
from contracts.registry.models import UnitTerms
from contracts.terms.records import Band
from tests.support import jst, make_contract

WEEK = date(2023, 7, 8)
EARLY = "2023-07-03 10:00"
THERMAL = {
    "name": "見本火力発電所",
    "unit_number": "1号機",
    "thermal": True,
    "rated_kw": 350_000,
    "output_bands": ["0", "140000"],
    "downtime_bands": ["0", "8"],
}
CHUGOKU, WINTER = "chugoku-ii-balancing", "winter-supply"


def bands(*pairs):
    return tuple(Band(Decimal(lower), Decimal(str(price))) for lower, price in pairs)


def flat(v1):
    return Prices(bands((0, v1)), bands((0, 1)))


def thermal(**changes):
    usual = {
        "v1": bands((0, "10.00"), (140000, "12.00")),
        "v2": bands((0, "9.00"), (140000, "11.00")),
        "v3": bands((0, 1_000_000), (8, 2_000_000)),
        "v4": Band(Decimal(350000), Decimal(30)),
        "heat": (Decimal("0.0004"), Decimal("1.9"), Decimal(68)),
    }
    return Prices(**usual | changes)


def thermal_contract(world, form_id="shikoku-ii-frequency", **fields):
    return make_contract(world, form_id, units={"G1": THERMAL, "L1": {"kind": "load", "name": "見本DR"}}, **fields)


def entries(contract, prices):
    """A number is G1's V1; otherwise prices by unit."""
    if not isinstance(prices, dict):
        prices = {"G1": flat(prices) if "V2" in contract.form.prices.kinds else Prices(bands((0, prices)))}
    return [PriceEntry(contract.units.get(code=code).pk, each) for code, each in prices.items()]


def _given(world, contract, prices, now):
    return {"actor": world.operator, "contract": contract, "entries": entries(contract, prices), "now": jst(now)}


def register(world, contract, prices, now=EARLY, week=WEEK, **more):
    return services.register_week(**_given(world, contract, prices, now), week=week, **more)


def change(world, contract, prices, now, week=WEEK, **more):
    return services.change_week(**_given(world, contract, prices, now), week=week, **more)


def initial(world, contract, prices, now="2023-03-01 10:00"):
    return services.register_initial(**_given(world, contract, prices, now))


def ask(world, contract, prices, now, week=WEEK, reason="燃料の切替のため"):
    return requests.request_change(**_given(world, contract, prices, now), week=week, reason=reason)


def v1_at(contract, moment, unit="G1"):
    """The lowest band's V1, as settlement would find it."""
    sheet = Sheets(price_sheets_for(contract)).at(unit, jst(moment))
    return sheet and sheet.v1[0].price


def amend(contract, day, code="G1", **changes):
    row = UnitTerms.objects.get(unit__contract=contract, unit__code=code, valid_until=None)
    UnitTerms.objects.filter(pk=row.pk).update(valid_until=day)
    row.pk, row.valid_from = None, day
    for name, value in changes.items():
        setattr(row, name, value)
    row.save()


class Grid:
    """The form on a page, filled in by the labels that a screen reader would speak."""

    def __init__(self, client, url):
        self.client, self.url, self.page = client, url, client.get(url)
        self.read(self.page)

    def read(self, page):
        tags = re.findall(r"<input ([^>]+)>", page.content.decode().partition("<main")[2])
        inputs = [{key: html.unescape(value) for key, value in re.findall(r'([\w-]+)="([^"]*)"', tag)} for tag in tags]
        self.data = {tag["name"]: tag.get("value", "") for tag in inputs if "name" in tag}
        self.names = {tag["aria-label"]: tag["name"] for tag in inputs if "aria-label" in tag}

    def name(self, label):
        [name] = [name for text, name in self.names.items() if all(word in text for word in label.split())]
        return name

    def __getitem__(self, label):
        return self.data[self.name(label)]

    def __setitem__(self, label, value):
        self.data[self.name(label)] = value

    def review(self, **more):
        return self.client.post(self.url, self.data | more, follow=True)

    def confirm(self, **more):
        return self.review(_step="confirm", **more)
