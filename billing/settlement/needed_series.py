"""Which 30-minute values a period's settlement reads."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

from billing.settlement.charges.bands import series_needed
from billing.settlement.charges.delivery import provided_runs
from billing.settlement.charges.pumping import pumping_series
from billing.settlement.checks import parse_period
from billing.settlement.context import Period
from billing.settlement.inputs import Contract
from contracts.terms.clock import DAY, Month, days_between, days_touched
from contracts.terms.provisions import UnitKind
from contracts.terms.records import Activation
from contracts.terms.series import SeriesKind


@dataclass(frozen=True, slots=True)
class Need:
    """The days of one unit's series that settlement reads.

    Days that are not `required`, such as the history behind a baseline, are used if they exist.
    """

    kind: SeriesKind
    unit: str
    days: tuple[date, ...]
    required: bool


def needs(contract: Contract, period: str | Month | None, activations: Iterable[Activation] = ()) -> list[Need]:
    form = contract.form
    runs = provided_runs(contract, activations) if form.supply else []
    run_days = {day for run in runs for day in days_touched(run.start, run.end)}
    history: set[date] = set()
    if form.baseline:
        reach = DAY * form.baseline.lookback_days + timedelta(hours=form.baseline.adjustment_from_hours)
        history = {day for run in runs for day in days_touched(run.start - reach, run.start)}

    # Most units have the same days, so each run of days is listed once, and each choice of runs is put in order once.
    days_of = cache(lambda first, last: frozenset(days_between(first, last)))
    in_order = cache(lambda *parts: tuple(sorted(frozenset().union(*parts))))
    found: dict[tuple[SeriesKind, str, bool], list[frozenset[date]]] = {}
    for unit_id, spans in Period(contract, parse_period(contract, period)).spans.items():
        for span in spans:
            kinds = series_needed(span.unit) if form.energy else []
            if form.pumping and span.unit.kind == UnitKind.PUMPED:
                kinds += pumping_series(form.pumping)
            for kind in kinds:
                found.setdefault((kind, unit_id, True), []).append(days_of(span.first, span.last))
        if own := frozenset(day for day in run_days if contract.unit_on(unit_id, day)):
            found[SeriesKind.ACTUAL, unit_id, True] = found[SeriesKind.PLAN, unit_id, False] = [own]
            if any(span.unit.kind == UnitKind.LOAD for span in spans):
                found[SeriesKind.ACTUAL, unit_id, False] = [frozenset(history - own)]
    return [
        Need(kind, unit, days, required)
        for (kind, unit, required), parts in found.items()
        if (days := in_order(*parts))
    ]
