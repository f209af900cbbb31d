"""Seeded properties of the energy charges, against a plain version in fractions that shares no code with them."""

import math
import random
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction

import pytest

from billing.settlement.engine import explain, settle
from contracts.terms.clock import SLOT, at
from contracts.terms.faults import BadInput
from contracts.terms.records import Band, Overpower, PriceSheet
from contracts.terms.series import SeriesKind
from tests.settlement.build import JULY, assert_adds_up, contract, flat, inputs, sheet, unit

FORMS = ("shikoku-ii-frequency", "chugoku-ii-balancing", "okinawa-i-gf")
DAYS = 2
seeded = pytest.mark.parametrize("seed", range(30))


def made_up(seed):
    """A contract's two days, and its tables as plain values."""
    rng = random.Random(seed)
    top_kw = rng.choice([40, 600_000, 2_000_000])

    def moment():
        return at(JULY) + timedelta(minutes=10 * rng.randrange(DAYS * 144))

    def band(lower):
        return Band(
            Decimal(lower) / rng.choice([1, 1, 1000]), Decimal(rng.choice([0, 999_999, rng.randrange(5000)])) / 100
        )

    def some_bands():
        found = {each.lower: each for each in map(band, rng.sample(range(-top_kw, top_kw), rng.randint(1, 5)))}
        return tuple(found[lower] for lower in sorted(found))

    def kwh():
        return rng.choice([0, Decimal(rng.randrange(top_kw)) / 2, Decimal(rng.randrange(top_kw * 500)) / 1000])

    units, prices, runs = [], [], []
    for number, kind in enumerate(("generator", "pumped", "battery", "load")):
        id_ = f"U{number}"
        terms = {"contract_kw": 1, "annual_fee": 0, "pump_rate": 0, "pump_monthly_charge": 0}
        factor, loss = rng.choice(["1", "1.0021", "0.987654321987"]), rng.choice(["0", "0.044", "0.0123456789"])
        units.append(unit(id_, kind, meter_factor=factor, loss_rate=loss, **terms))
        for start in (None, *dict.fromkeys(moment() for _ in range(3))):
            end = start and start + timedelta(minutes=rng.randint(1, 2000))
            v4 = rng.choice([None, band(rng.randrange(top_kw))])
            prices.append(PriceSheet(unit=id_, start=start, end=end, v1=some_bands(), v2=some_bands(), v4=v4))
        runs += [Overpower(unit=id_, start=start, end=start + timedelta(minutes=500)) for start in (moment(), moment())]
    rows = [(each.id, JULY + timedelta(day)) for each in units for day in range(DAYS)]
    values = {kind.value: {row: [kwh() for _ in range(48)] for row in rows} for kind in SeriesKind}
    terms = {"standalone": True, "allowed_outage_days": 45}
    agreed = contract(FORMS[seed % 3], *units, start=JULY, end=JULY + timedelta(DAYS - 1), terms=terms)
    return agreed, {"prices": prices, "overpower": runs, **values}


def cost(bands, low, high):
    edges = [-math.inf, *(Fraction(band.lower) / 2 for band in bands[1:]), math.inf]
    return sum(max(0, min(high, edges[i + 1]) - max(low, edges[i])) * Fraction(b.price) for i, b in enumerate(bands))


def plain_charges(terms, tables):
    up = down = emergency = 0
    for each in terms.units:
        for index in range(DAYS * 48):
            actual, plan, used, planned = (
                Fraction(tables[kind][each.id, JULY + timedelta(index // 48)][index % 48]) for kind in SeriesKind
            )
            actual, used = actual * Fraction(each.meter_factor), used * Fraction(each.meter_factor)
            d, p = {
                "battery": ((actual - plan) + (planned - used), plan - planned),
                "load": (plan - actual / (1 - Fraction(each.loss_rate)), 0),
            }.get(each.kind, (actual - plan, plan))
            if terms.form_id != "okinawa-i-gf":
                d = math.floor(abs(d) + Fraction(1, 2)) * (1 if d > 0 else -1)
            now = at(JULY) + SLOT * index
            own = [s for s in tables["prices"] if s.unit == each.id]
            prices = max((s for s in own[1:] if s.start <= now < s.end), key=lambda s: s.start, default=own[0])
            low, high = (0, abs(d)) if each.kind == "load" else sorted([p, p + d])
            if d < 0:
                down -= cost(prices.v2, low, high)
                continue
            if prices.v4 and any(
                r.unit == each.id and r.start < now + SLOT and now < r.end for r in tables["overpower"]
            ):
                above = max(0, high - max(low, Fraction(prices.v4.lower) / 2))
                emergency += above * Fraction(prices.v4.price)
                high -= above
            up += cost(prices.v1, low, high)
    if terms.form_id != "chugoku-ii-balancing":
        up, emergency = up + emergency, 0
    return {
        key: int(yen)
        for key, yen in (("up_energy", up), ("down_energy", down), ("emergency_energy", emergency))
        if int(yen)
    }


def charges(terms, tables):
    return settle(inputs(terms, **tables), "2023-07").charges


@seeded
def test_the_fast_path_equals_plain_fractions(seed):
    terms, tables = made_up(seed)
    assert charges(terms, tables) == plain_charges(terms, tables)


@seeded
def test_splitting_a_band_at_one_price_changes_nothing(seed):
    def split(bands):
        lower = bands[-1].lower + seed * 997 + Decimal("0.001")
        return Band(bands[0].lower - 7, bands[0].price), *bands, Band(lower, bands[-1].price)

    terms, tables = made_up(seed)
    finer = [replace(each, v1=split(each.v1), v2=split(each.v2)) for each in tables["prices"]]
    assert charges(terms, tables | {"prices": finer}) == charges(terms, tables)


@seeded
def test_the_order_of_units_and_rows_changes_nothing(seed):
    terms, tables = made_up(seed)
    backwards = {name: dict(reversed(t.items())) if isinstance(t, dict) else t[::-1] for name, t in tables.items()}
    assert charges(replace(terms, units=terms.units[::-1]), backwards) == charges(terms, tables)


@seeded
def test_an_amendment_that_changes_no_figure_changes_nothing(seed):
    terms, tables = made_up(seed)
    halves = [half for each in terms.units for half in (replace(each, end=JULY), replace(each, start=terms.end))]
    assert charges(replace(terms, units=tuple(halves)), tables) == charges(terms, tables)


@pytest.mark.slow
@seeded
def test_the_explanation_sums_to_the_charge(seed):
    terms, tables = made_up(seed)
    explanation = explain(inputs(terms, **tables), "2023-07")
    for key, node in explanation.charges.items():
        assert sum(trail[-1].amount for trail in node.leaves() if trail) == explanation.result.charges.get(key, 0)
        assert_adds_up(node)


@pytest.mark.parametrize("factor", ["1", "1.000000000001"])
def test_nothing_overflows_at_the_largest_unit_and_price(factor):
    ids = [f"G{number}" for number in range(10)]
    terms = contract("shikoku-ii-frequency", *(unit(id_, rated_kw=2_000_000, meter_factor=factor) for id_ in ids))
    tables = {
        "actual": {key: row for id_ in ids for key, row in flat(id_, 1_000_000).items()},
        "plan": {key: row for id_ in ids for key, row in flat(id_, 0).items()},
        "prices": [sheet(id_, v1={0: "9999.99", 1_000_000: "9999.99"}) for id_ in ids],
    }
    assert charges(terms, tables) == {"up_energy": 10 * 31 * 48 * 9_999_990_000}


@pytest.mark.parametrize("at_once", [1, 3])
def test_how_many_units_are_priced_at_once_changes_no_charge_and_no_fault(at_once, monkeypatch):
    def outcome(terms, tables):
        try:
            return charges(terms, tables)
        except BadInput as error:
            return list(map(str, error.faults))

    cases = [made_up(seed) for seed in range(5)]
    for terms, tables in cases[:]:
        unpriced = [replace(each, v2=()) if index % 2 else each for index, each in enumerate(tables["prices"][1:])]
        cases.append((terms, tables | {"prices": unpriced, "plan": dict(list(tables["plan"].items())[:-1])}))
    together = [outcome(*case) for case in cases]
    monkeypatch.setattr("billing.settlement.charges.bands._AT_ONCE", at_once)
    assert [outcome(*case) for case in cases] == together
    assert all(isinstance(each, list) for each in together[5:])
