"""The flattened sheets, read by the bundle's rule, against the timeline and against a slot-by-slot ledger."""

import random
from contextlib import suppress
from datetime import date, timedelta

import pytest

from billing.settlement.bundle.reading import read_bundle
from contracts.bids.rules.prices import PriceEntry
from contracts.bids.rules.timeline import in_force, segments
from contracts.bids.selectors.sheets import price_sheets_for, sheets_by_unit
from contracts.bids.services import prices
from contracts.bids.services.loading import load_prices
from contracts.common.errors import Refusal
from contracts.terms.clock import DAY, SLOT, WEEK, at, day_of, saturdays
from contracts.terms.faults import BadInput
from tests.bids.steps import change, flat, v1_at
from tests.support import CASES, jst, make_contract

START, END = date(2023, 7, 5), date(2023, 8, 2)
WEEKS = saturdays(START - WEEK, END)
SLOTS = [at(START) + SLOT * index for index in range(48 * ((END - START).days + 1))]


def by_the_bundle(sheets, moment):
    covering = [sheet for sheet in sheets if sheet.start and sheet.start <= moment < sheet.end]
    last = [sheet for sheet in covering if sheet.start == max(other.start for other in covering)]
    last = last or [sheet for sheet in sheets if sheet.start is None]
    assert len(last) <= 1, "the bundle's rule would have to break a tie"
    return last[0].v1[0].price if last else None


def _loaded(chance):
    starts = chance.sample(SLOTS, chance.choice([0, 0, 4]))
    return [
        flat(900 + index).as_sheet("G1", start, start + SLOT * chance.randint(1, 500), "")
        for index, start in enumerate(starts)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_any_history_flattens_to_the_price_of_every_slot(world, seed):
    chance = random.Random(seed)
    contract = make_contract(world, start=START, end=END)
    unit, now = contract.units.get(), jst("2023-06-24 09:00")
    loaded = _loaded(chance)
    load_prices(contract, loaded, now)
    dated = {moment: price for moment in SLOTS if (price := by_the_bundle(loaded, moment))}
    fallback = {}
    for price in range(1, 45):
        now += timedelta(seconds=chance.randint(1, 36 * 3600))
        week = chance.choice([week for week in WEEKS if now < at(week + WEEK)][:2] or WEEKS)
        given = {
            "actor": world.operator,
            "contract": contract,
            "entries": [PriceEntry(unit.pk, flat(price))],
            "now": now,
        }
        span = [moment for moment in SLOTS if at(week) <= moment < at(week + WEEK)]
        with suppress(Refusal):
            if chance.random() < 0.15:
                prices.register_initial(**given)
                first = next((week for week in WEEKS if now <= at(week - 4 * DAY) + timedelta(hours=14)), date.max)
                fallback |= {moment: price for moment in SLOTS if day_of(moment) >= first}
            elif chance.random() < 0.3:
                prices.register_week(**given, week=week)
                dated |= dict.fromkeys(span, price)
            else:
                start, end = (chance.choice([None, edge]) for edge in sorted(chance.sample(span, 2)))
                prices.change_week(**given, week=week, start=start, end=end)
                is_open = (moment for moment in span if moment - timedelta(hours=1) >= now)
                dated |= {moment: price for moment in is_open if (start or moment) <= moment < (end or span[-1] + SLOT)}

    expected = [dated.get(moment) or fallback.get(moment) for moment in SLOTS]
    assert len(set(expected)) > 3
    versions, sheets = sheets_by_unit([contract])[unit.pk], price_sheets_for(contract)
    assert [by_the_bundle(sheets, moment) for moment in SLOTS] == expected
    assert [(found := in_force(versions, moment)) and found.prices.v1[0].price for moment in SLOTS] == expected
    assert [
        part.sheet and part.sheet.prices.v1[0].price
        for part in segments(versions, SLOTS[0], SLOTS[-1] + SLOT)
        for _slot in range((part.end - part.start) // SLOT)
    ] == expected
    first, last = sorted(chance.sample(range(29), 2))
    window = price_sheets_for(contract, START + first * DAY, START + last * DAY)
    inside = slice(first * 48, (last + 1) * 48)
    assert [by_the_bundle(window, moment) for moment in SLOTS[inside]] == expected[inside]


@pytest.mark.parametrize("case", sorted(path.parent.name for path in CASES.glob("*/prices.csv")))
def test_loaded_history_comes_back_as_it_was(world, case):
    inputs = read_bundle(CASES / case)
    units = {unit.id: {} for unit in inputs.contract.units}
    contract = make_contract(world, units=units, start=inputs.contract.start, end=inputs.contract.end)
    load_prices(contract, inputs.prices, jst("2026-01-01 00:00"))
    back = price_sheets_for(contract)
    assert len(back) == len(inputs.prices) and set(back) == set(inputs.prices)


def test_a_loaded_week_counts_as_registered_and_can_be_changed(world):
    contract = make_contract(world)
    week, later, end = jst("2023-07-08 00:00"), jst("2023-07-12 00:00"), jst("2023-07-15 00:00")
    load_prices(contract, [flat(11).as_sheet("G1", later, end, "B"), flat(10).as_sheet("G1", week, end, "A")], week)
    assert [sheet.label for sheet in price_sheets_for(contract)] == ["A", "B"]
    change(world, contract, 12, "2023-07-10 08:00")
    assert [v1_at(contract, moment) for moment in ("2023-07-10 08:30", "2023-07-13 00:00")] == [10, 12]
    with pytest.raises(BadInput, match="G9"):
        load_prices(contract, [flat(1).as_sheet("G9", None, None, "")], week)
