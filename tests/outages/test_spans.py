"""Splitting outages into rows must give the yen that the rules give for the outages themselves."""

from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from billing.settlement.inputs import Company, Contract, Unit
from billing.settlement.outage_cost import outage_cost
from contracts.outages import models
from contracts.outages.rules.spans import settlement_rows
from contracts.registry.models import Unit as RegistryUnit
from contracts.terms.clock import at
from contracts.terms.provisions import UnitKind
from tests.outages.steps import CHUGOKU, OKINAWA

FEE, KW, ALLOWED, DAYS = 1_200_000_000, 50_000, 1, 7
OPENS, HOUR = at(date(2023, 4, 1)), timedelta(hours=1)
Kind = models.Relief.Kind
# Whole hours, from two days before provision to a day after it.
HOURS = st.integers(-48, (DAYS + 1) * 24) | st.integers(-2, DAYS + 1).map(lambda day: day * 24)
SPANS = st.tuples(HOURS, st.none() | st.integers(1, 100) | st.sampled_from([24, 48]))
POWERS = st.sampled_from([0, 10_000, 25_000, 40_000])
OUTAGES = st.tuples(SPANS, st.booleans(), POWERS, st.lists(st.tuples(SPANS, st.sampled_from(Kind), POWERS), max_size=4))


def contract_of(form_id):
    return Contract(
        form_id=form_id,
        number="1",
        start=date(2023, 4, 1),
        end=date(2023, 4, DAYS),
        provider=Company(name="甲"),
        tso=Company(name="乙", tax_rate=Decimal("0.013")),
        terms={"allowed_outage_days": ALLOWED},
        units=(Unit(id="G1", kind=UnitKind.GENERATOR, contract_kw=Decimal(KW), annual_fee=FEE),),
    )


def holds(span, hour):
    return span[0] <= hour and (span[1] is None or hour < sum(span))


def weight_at(outage, hour, form_id):
    span, planned, available, reliefs = outage
    if not holds(span, hour):
        return 0
    lent = 0
    for relief_span, kind, kw in reliefs:
        barred = form_id == OKINAWA and "substitute" in kind and not planned and hour // 24 == span[0] // 24
        if holds(relief_span, hour) and not barred:
            if kind == Kind.PARTIAL:
                available = kw
            elif kind == Kind.PARTIAL_SUBSTITUTE:
                lent += kw
            else:
                return 0
    return max(0, Fraction(KW - available - lent, KW))


def by_the_hour(outages, form_id):
    """The rules, applied hour by hour with no rows at all."""
    hours = days = 0
    for day in range(DAYS):
        clock = range(day * 24, day * 24 + 24)
        begun = [outage for outage in outages if not outage[1] and outage[0][0] // 24 == day]
        today = sum(max((weight_at(outage, hour, form_id) for outage in begun), default=0) for hour in clock)
        hours += today
        days += 0 if today else max(weight_at(outage, hour, form_id) for outage in outages for hour in clock)
    divisor = 366 - ALLOWED
    return int(Fraction(3, 2) * FEE * hours / (24 * divisor)), int(Fraction(FEE) * max(0, days - ALLOWED) / divisor)


def times(span):
    return {"start": OPENS + HOUR * span[0], "end": span[1] and OPENS + HOUR * sum(span)}


@pytest.mark.slow
@settings(max_examples=600, derandomize=True, deadline=None, database=None)
@given(st.lists(OUTAGES, min_size=1, max_size=3), st.sampled_from([CHUGOKU, OKINAWA]))
def test_the_rows_cost_what_the_outages_cost(outages, form_id):
    contract, rows = contract_of(form_id), []
    for span, planned, kw, reliefs in outages:
        outage = models.Outage(unit=RegistryUnit(code="G1"), planned=planned, available_kw=Decimal(kw), **times(span))
        made = [
            models.Relief(kind=kind, kw=Decimal(power), created_at=OPENS + HOUR * order, **times(relief_span))
            for order, (relief_span, kind, power) in enumerate(reliefs)
        ]
        own = settlement_rows(contract.form, outage, made)
        assert [row.start for row in own] + [outage.end] == [outage.start] + [row.end for row in own]
        rows += own
    cost = outage_cost(contract, rows)
    assert (cost.outage_rebate, cost.excess_rebate) == by_the_hour(outages, form_id)
