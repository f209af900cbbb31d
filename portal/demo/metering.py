"""Plans and meter values through yesterday, in step with the outages, starts and activations seeded before them."""

import random
import zlib
from collections.abc import Iterable
from datetime import date, datetime, time

import numpy as np
from numpy.typing import NDArray

from billing.metering.rules.kinds import is_metered
from billing.metering.selectors.coverage import months_of, months_to_submit
from billing.metering.selectors.series import select_rows, series_for
from billing.metering.services import notices
from billing.metering.services import series as services
from contracts.dispatch.selectors import activations_for, overpower_for, starts_for
from contracts.outages.selectors.outages import outages_for
from contracts.registry.models import Contract, UnitTerms
from contracts.terms.clock import DAY, Month, at, slot_numbers
from contracts.terms.series import MISSING, Series, SeriesKind
from portal.demo.world import World

Values = dict[SeriesKind, NDArray[np.int64]]

# Thousandths of a unit's size, hour by hour: a morning rise, a dip for solar at noon, an evening peak.
OUTPUT = (520, 500, 490, 490, 510, 560, 650, 720, 700, 620, 550, 500, 480, 510, 570, 660, 770, 850, 870, 840, 780, 700, 620, 560)  # fmt: skip
DEMAND = (560, 550, 550, 560, 570, 600, 680, 800, 920, 980, 1000, 990, 900, 970, 990, 980, 960, 940, 920, 900, 860, 740, 640, 580)  # fmt: skip


def seed(world: World) -> None:
    for contract in filter(is_metered, world.contracts):
        first = max(months_of(contract)[0].first, world.months[0].first - DAY * 31 * bool(contract.form.baseline))
        last = min(contract.last_day, world.days_ago(1))
        if first <= last:
            _record(world, contract, first, last)
        for _pk, month in sorted(months_to_submit([contract])):
            if world.months[0] <= month < world.months[-1]:  # the latest is left for the clerk
                notices.submit_values(
                    actor=world.people["clerk"], contract=contract, month=month, now=at((month + 1).day(5), time(10))
                )
    _correct_and_compare(world, world.contracts_of("shikoku-ii-frequency")[0])


def _record(world: World, contract: Contract, first: date, last: date) -> None:
    days = np.arange(first.toordinal(), last.toordinal() + 1, dtype=np.int32)
    terms = {row.unit.code: row for row in UnitTerms.objects.filter(unit__contract=contract).select_related("unit")}
    values = {code: _unit_values(contract, row, days) for code, row in terms.items()}
    for kind in SeriesKind:
        if not (units := tuple(code for code in values if kind in values[code])):
            continue
        index = np.repeat(np.arange(len(units), dtype=np.int32), len(days))
        wh = np.concatenate([values[code][kind] for code in units]).reshape(-1, 48) * 1000
        series = Series(units, index, np.tile(days, len(units)), wh)
        for month in Month.of(first).through(Month.of(last)):
            own = select_rows(series, (series.day >= month.first.toordinal()) & (series.day <= month.last.toordinal()))
            now = min(at(month.last + DAY, time(9)), world.now)
            services.record_series(actor=world.people["clerk"], contract=contract, kind=kind, series=own, now=now)


def _unit_values(contract: Contract, terms: UnitTerms, days: NDArray[np.int32]) -> Values:
    """Make up a unit's values in whole kWh, for every slot of those days in order."""
    code, count = terms.unit.code, len(days) * 48
    rng = np.random.default_rng(zlib.crc32(f"{contract.form_id}{code}".encode()))
    size = int(terms.rated_kw or terms.contract_kw or 0) // 2
    hour = np.arange(count) % 48 // 2

    def shaped(hourly: tuple[int, ...], spread: int) -> NDArray[np.int64]:
        smooth = (np.array(hourly)[hour] + np.array(hourly)[(hour + np.arange(count) % 2) % 24]) // 2
        return size * (smooth + np.repeat(rng.integers(-spread, spread, len(days)), 48)) // 1000

    def wander(mean: int, spread: int) -> NDArray[np.int64]:
        return size * (mean + np.convolve(rng.integers(-spread, spread, count + 3), [1, 1, 1, 1], "valid") // 4) // 1000

    def during(spans: Iterable[tuple[datetime, datetime | None]]) -> NDArray[np.bool_]:
        inside, origin = np.zeros(count, np.bool_), int(days[0]) * 48
        for start, end in spans:
            slots = slot_numbers(start, end or at(date.fromordinal(days[-1] + 1)))
            inside[max(slots.start - origin, 0) : max(slots.stop - origin, 0)] = True
        return inside

    if contract.form.supply:
        activations = activations_for(contract)
        answer = during((each.start, each.end) for each in activations) * (int(terms.contract_kw or 0) * 53 // 100)
        if activations:  # the first is answered short, so that there is a rebate to explain
            answer[during([(activations[0].start, activations[0].end)])] //= 2
        usual = 2 * shaped(DEMAND, 25) + wander(0, 30) if terms.kind == "load" else answer * 0
        return {SeriesKind.ACTUAL: (usual - answer if terms.kind == "load" else answer).clip(0)}
    if terms.kind == "load":
        plan = 2 * shaped(DEMAND, 40)
        return {SeriesKind.PLAN: plan, SeriesKind.ACTUAL: (plan * 958 // 1000 - wander(10, 60).clip(0) * 3).clip(0)}

    if terms.kind == "generator":
        plan = shaped(OUTPUT, 60)
        values = {SeriesKind.PLAN: plan, SeriesKind.ACTUAL: (plan + wander(22, 130)).clip(0, size)}
    else:
        values = {}
        for planned, metered, hours in (
            (SeriesKind.PLAN, SeriesKind.ACTUAL, (hour >= 17) & (hour < 21)),
            (SeriesKind.DEMAND_PLAN, SeriesKind.DEMAND_ACTUAL, (hour >= 10) & (hour < 15)),
        ):
            values[planned] = hours * (size * 7 // 10)
            values[metered] = hours * (values[planned] + wander(30, 250)).clip(0, size)
    values[SeriesKind.ACTUAL][during((run.start, run.end) for run in overpower_for(contract) if run.unit == code)] = (
        size
    )
    for start in starts_for(contract) if terms.kind == "generator" else ():
        if start.unit == code:
            stopped = during([(start.stopped_at, start.started_at)])
            for kind in (SeriesKind.PLAN, SeriesKind.ACTUAL):
                values[kind][stopped] = values[kind][stopped].clip(max=size // 5)
            values[SeriesKind.PLAN if start.planned else SeriesKind.ACTUAL][stopped] = 0
    for other in (contract, *contract.availability_contracts.all()):
        out = during((row.start, row.end) for row in outages_for(other) if row.unit == code and not row.available_kw)
        for each in values.values():
            each[out] = 0
    return values


def _correct_and_compare(world: World, contract: Contract) -> None:
    """Last month: agreed values replace a failed meter's, and the provider's own differ in a few slots."""
    month, rng = world.months[-1], random.Random(1)
    stored = series_for(contract, SeriesKind.ACTUAL, month.first, month.last, units=["G1", "G2"])
    now = min(at(month.last + DAY, time(15)), world.now)
    wh = stored.wh.copy()
    busiest = int(wh[:, 28:34].min(axis=1).argmax())
    wh[busiest, 28:34] = wh[busiest, 28:34] * 98 // 100_000 * 1000
    clerk, operator = world.people["clerk"], world.operator_of(contract)
    agreed = Series(stored.units, stored.unit_index, stored.day, wh.copy())
    reason = "計量器の故障のため、協議で定めた値に置き換え"
    services.record_series(
        actor=clerk, contract=contract, kind=SeriesKind.ACTUAL, series=agreed, reason=reason, now=now
    )
    running = np.flatnonzero((wh != MISSING) & (wh > 0)).tolist()
    wh.reshape(-1)[rng.sample(running, min(5, len(running)))] += 1_200_000
    own = Series(stored.units, stored.unit_index, stored.day, wh)
    services.record_series(actor=operator, contract=contract, kind=SeriesKind.ACTUAL, series=own, now=now)
