"""Small contracts and records for the settlement tests."""

from datetime import date, timedelta
from decimal import Decimal

import numpy as np

from billing.settlement.inputs import Company, Contract, Inputs, Unit
from contracts.terms.provisions import UnitKind
from contracts.terms.records import Band, Outage, PriceSheet
from contracts.terms.series import MISSING, Series, SeriesKind
from tests.support import jst

JULY = date(2023, 7, 1)


def unit(id_="G1", kind="generator", **terms):
    exact = {
        key: Decimal(value) if key.endswith(("_kw", "_rate", "_factor", "_cap")) else value
        for key, value in terms.items()
    }
    return Unit(id=id_, kind=UnitKind(kind), **exact)


def contract(form_id, *units, **fields):
    usual = {
        "number": "TEST-1",
        "start": date(2023, 4, 1),
        "end": date(2024, 3, 31),
        "provider": Company(name="見本発電株式会社", tax_rate=Decimal("0.0105")),
        "tso": Company(name="見本送配電株式会社", tax_rate=Decimal("0.013")),
    }
    return Contract(form_id=form_id, units=units, **usual | fields)


def bands(prices):
    return tuple(Band(Decimal(lower), Decimal(price)) for lower, price in prices.items())


def sheet(unit_id="G1", start=None, end=None, v4=None, **prices):
    return PriceSheet(
        unit=unit_id,
        start=start and jst(start),
        end=end and jst(end),
        v4=v4 and bands(v4)[0],
        **{kind: bands(each) for kind, each in prices.items()},
    )


def outage(start, end=None, *, unit_id="G1", planned=False, available=0, **fields):
    return Outage(
        unit=unit_id, planned=planned, start=jst(start), end=end and jst(end), available_kw=Decimal(available), **fields
    )


def series(days):
    """From {(unit, day): 48 values in kWh}; None is a missing value."""
    units = tuple(dict.fromkeys(unit_id for unit_id, _ in days))
    wh = [[MISSING if kwh is None else int(Decimal(kwh) * 1000) for kwh in values] for values in days.values()]
    index = np.array([units.index(unit_id) for unit_id, _ in days], np.int32)
    return Series(units, index, np.array([day.toordinal() for _, day in days], np.int32), np.array(wh, np.int64))


def flat(unit_id, kwh, first=JULY, days=31, **slots):
    """The same value throughout, but for `s1=…` and the like, which set a slot of the first day."""
    rows = {(unit_id, first + timedelta(offset)): [kwh] * 48 for offset in range(days)}
    for name, value in slots.items():
        rows[unit_id, first][int(name[1:]) - 1] = value
    return rows


def inputs(terms, **tables):
    values = {kind: series(tables.pop(kind)) for kind in SeriesKind if kind in tables}
    return Inputs(contract=terms, series=values, **tables)


def assert_adds_up(node):
    if children := node.children():
        assert sum(child.amount for child in children) == node.amount, node.label
        assert len({child.key for child in children}) == len(children)
    for child in children:
        assert_adds_up(child)
