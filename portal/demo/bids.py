"""Initial prices, every closed week, one missed deadline, one change, and a request that awaits the clerk."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

from contracts.bids.rules.band_spans import BandSpan, band_spans_of
from contracts.bids.rules.prices import PriceEntry
from contracts.bids.selectors.deadlines import Schedule, schedules
from contracts.bids.services import prices, requests
from contracts.bids.services.deadlines import store_announced
from contracts.bids.services.loading import load_prices
from contracts.terms.clock import DAY, WEEK, at, week_of
from portal.demo.world import World

# Yen added to every price, by the week of the year: fuel moves a little from one week to the next.
FUEL = [Decimal(sen) / 100 for sen in (0, 18, 42, 35, 61, 88, 74, 52, 57, 29, 11, -14, -6)]


def _entry(part: BandSpan, shift: Decimal) -> PriceEntry:
    level = Decimal(32 if part.cap else 9 if part.thermal else 14) + Decimal("0.35") * (part.unit.pk % 4) + shift
    cells = {}
    for index in range(len(part.edges["v1"])):
        cells[f"v1-{index}"] = level + Decimal("1.25") * index
        cells[f"v2-{index}"] = cells[f"v1-{index}"] - Decimal("0.80")
    for index in range(len(part.edges.get("v3", ()))):
        cells[f"v3-{index}"] = Decimal((1_200_000 if part.thermal else 150_000) + 850_000 * index)
    if part.thermal and part.rated_kw:
        cells |= {"v4": level + 18, "v4_kw": Decimal(int(part.rated_kw) * 97 // 100)}
        cells |= {"a": Decimal("0.00042"), "b": Decimal("1.874"), "c": Decimal("68.5")}
    return PriceEntry(part.unit.pk, part.prices_of(cells))


def _fuel(week: date) -> Decimal:
    return FUEL[week.toordinal() // 7 % len(FUEL)]


def _seed_contract(world: World, schedule: Schedule) -> None:
    contract, now = schedule.contract, world.now
    parts = band_spans_of(contract, schedule.terms, at(contract.start), at(contract.end + DAY))
    who: dict[str, Any] = {"actor": world.operator_of(contract), "contract": contract}

    def entries(shift: Decimal) -> list[PriceEntry]:
        return [_entry(part, shift) for part in parts]

    signed = min(now, schedule.due_at(schedule.first_week)) - WEEK
    prices.register_initial(**who, entries=entries(Decimal(1)), now=signed)
    free = not schedule.terms.by_agreement
    missed, changed = week_of(world.days_ago(42)), week_of(world.days_ago(7))
    # Weeks before the settled months came in as history, as they would for a company that moves to the portal.
    moved_in = week_of(world.months[0].first)
    history = [
        entry.prices.as_sheet(part.unit.code, at(week), at(week + WEEK), "")
        for week in schedule.weeks(last=moved_in - DAY)
        for part, entry in zip(parts, entries(_fuel(week)), strict=True)
    ]
    load_prices(contract, history, at(moved_in - WEEK))
    for week in schedule.weeks(moved_in, world.today + 3 * WEEK):
        if schedule.due_at(week) >= now or (free and week == missed):
            continue
        sent = schedule.due_at(week) - timedelta(minutes=95 + week.day * 7, seconds=week.day)
        prices.register_week(**who, week=week, entries=entries(_fuel(week)), now=sent)
        if free and week == changed and contract.start <= week + 3 * DAY <= contract.end:
            first_unit = entries(_fuel(week) + Decimal("1.40"))[:1]
            prices.change_week(**who, week=week, entries=first_unit, now=at(week + 3 * DAY) + timedelta(hours=10))


def _ask(world: World, schedule: Schedule, now: datetime) -> None:
    contract, week = schedule.contract, week_of(world.days_ago(-3))
    if schedule.due_at(week) >= now:
        week -= WEEK
    part = next(part for part in band_spans_of(contract, schedule.terms, at(week), at(week + WEEK)) if part.thermal)
    requests.request_change(
        actor=world.operator_of(contract),
        contract=contract,
        week=week,
        entries=[_entry(part, _fuel(week) + Decimal("2.10"))],
        reason="燃料船の入港が遅れ、スポットで調達した燃料に切り替えるため。",
        now=now,
    )


def seed(world: World) -> None:
    for schedule in schedules(world.contracts):
        _seed_contract(world, schedule)
        if schedule.contract.form_id == "chugoku-ii-balancing":
            _ask(world, schedule, world.now - timedelta(minutes=25))
    store_announced(world.contracts, world.now)
