"""A load's baseline for a run of activations, worked out from its own meter values by the High 4 of 5 method."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from fractions import Fraction

from billing.settlement.context import Context, given
from billing.settlement.exact import half_up
from billing.settlement.inputs import Unit
from contracts.terms.clock import DAY, SLOTS_PER_DAY, day_and_slot
from contracts.terms.runs import Run
from contracts.terms.series import SeriesKind
from contracts.terms.text import Message, msg


class Verdict(StrEnum):
    """Why an earlier day was used for a baseline, or was not."""

    KEPT = "kept"
    ADDED = "added"
    LOWEST = "lowest"
    TOO_LOW = "too_low"
    ACTIVATION = "activation"
    OTHER_KIND = "other_kind"
    NO_VALUES = "no_values"
    NOT_NEEDED = "not_needed"

    @property
    def label(self) -> Message:
        return _VERDICTS[self]

    @property
    def used(self) -> bool:
        return self in (Verdict.KEPT, Verdict.ADDED)


_VERDICTS = {
    Verdict.KEPT: msg("採用"),
    Verdict.ADDED: msg("採用（日数が足りないため発動日から補充）"),
    Verdict.LOWEST: msg("除外（候補のうち需要が最も小さい日）"),
    Verdict.TOO_LOW: msg("除外（候補の平均に比べて需要が極端に小さい日）"),
    Verdict.ACTIVATION: msg("除外（発動のあった日）"),
    Verdict.OTHER_KIND: msg("対象外（平日・休日の別が発動日と異なる）"),
    Verdict.NO_VALUES: msg("対象外（発動の時間帯に計量値がない）"),
    Verdict.NOT_NEEDED: msg("不使用（より新しい日で足りた）"),
}


@dataclass(slots=True)
class Candidate:
    day: date
    level: Fraction  # the mean over the run's slots; 0 where there are no values
    verdict: Verdict


@dataclass(kw_only=True)
class LoadBaseline:
    """One load's baseline for one run, with the working.

    `values` is empty if there are too few usable days, or if the same-day adjustment lacks meter values. `gaps` then
    lists the slots that lack them.
    """

    unit: Unit
    run: Run
    window: range  # the slots of this run's same-day adjustment
    candidates: list[Candidate]  # newest first
    too_few: bool = False
    gaps: list[int] = field(default_factory=list)
    provisional: dict[int, Fraction] = field(default_factory=dict)
    adjustment: Fraction | None = None
    adjusted_by: Run | None = None  # the day's first run, where this one reuses its adjustment
    values: dict[int, int] = field(default_factory=dict)

    @property
    def used_days(self) -> list[date]:
        return [candidate.day for candidate in self.candidates if candidate.verdict.used]


def metered(context: Context, unit_id: str, slots: range) -> list[Fraction | None]:
    """Meter values at the sending end, each with the factor of its own day."""
    days = {day_and_slot(number)[0] for number in (*slots[::SLOTS_PER_DAY], slots[-1])}
    factors = {day.toordinal(): Fraction(context.contract.latest_terms(unit_id, day).meter_factor) for day in days}
    recorded = context.meters.kwh(SeriesKind.ACTUAL, unit_id, slots)
    return [kwh and kwh * factors[number // SLOTS_PER_DAY] for number, kwh in zip(slots, recorded, strict=True)]


def shifted(slots: range, since: date, day: date) -> range:
    """Move slots from the day `since` to the same times of another day."""
    offset = (day - since).days * SLOTS_PER_DAY
    return range(slots.start + offset, slots.stop + offset)


def high_x_of_y(
    context: Context, unit: Unit, run: Run, activation_days: Collection[date], first_of_day: LoadBaseline | None
) -> LoadBaseline:
    terms, calendar = given(context.form.baseline), context.contract.calendar
    start = run.slots.start
    window = range(start - 2 * terms.adjustment_from_hours, start - 2 * terms.adjustment_to_hours)
    candidates = [
        _candidate(context, unit, run, run.day - DAY * back, activation_days)
        for back in range(1, terms.lookback_days + 1)
    ]
    taken = terms.weekdays_taken if calendar.is_weekday(run.day) else terms.other_days_taken
    _choose(candidates, taken, Fraction(terms.low_share))
    baseline = LoadBaseline(unit=unit, run=run, window=window, candidates=candidates)
    baseline.too_few = len(baseline.used_days) < taken - 1
    if baseline.too_few:
        return baseline

    _average(context, baseline, run.slots)
    if first_of_day:
        baseline.adjusted_by, baseline.adjustment = first_of_day.run, first_of_day.adjustment
        baseline.gaps, baseline.too_few = first_of_day.gaps, first_of_day.too_few
    else:
        _average(context, baseline, window)
        actual = metered(context, unit.id, window)
        baseline.gaps += [number for number, kwh in zip(window, actual, strict=True) if kwh is None]
        if not baseline.gaps:
            baseline.adjustment = _mean(actual) - _mean([baseline.provisional[number] for number in window])
    if baseline.adjustment is not None:
        kept = 1 - Fraction(given(unit.loss_rate))
        baseline.values = {
            number: half_up(max(Fraction(0), baseline.provisional[number] + baseline.adjustment) / kept)
            for number in run.slots
        }
    return baseline


def _candidate(context: Context, unit: Unit, run: Run, day: date, activation_days: Collection[date]) -> Candidate:
    calendar = context.contract.calendar
    if calendar.is_weekday(day) != calendar.is_weekday(run.day):
        return Candidate(day, Fraction(0), Verdict.OTHER_KIND)
    values = metered(context, unit.id, shifted(run.slots, run.day, day))
    if any(value is None for value in values):
        return Candidate(day, Fraction(0), Verdict.NO_VALUES)
    return Candidate(day, _mean(values), Verdict.ACTIVATION if day in activation_days else Verdict.NOT_NEEDED)


def _choose(candidates: Sequence[Candidate], count: int, low_share: Fraction) -> None:
    """Give each candidate day its verdict. Days come newest first, so the order of the list breaks ties."""
    while True:
        taken = [each for each in candidates if each.verdict == Verdict.NOT_NEEDED][:count]
        floor = low_share * _mean([each.level for each in taken]) if taken else 0
        if not (low := [each for each in taken if each.level < floor]):
            break
        for each in low:
            each.verdict = Verdict.TOO_LOW
    for each in taken:
        each.verdict = Verdict.KEPT
    if len(taken) == count:
        min(reversed(taken), key=lambda each: each.level).verdict = Verdict.LOWEST
    activated = sorted(
        (each for each in candidates if each.verdict == Verdict.ACTIVATION), key=lambda each: -each.level
    )
    for each in activated[: max(0, count - 1 - len(taken))]:
        each.verdict = Verdict.ADDED


def _average(context: Context, baseline: LoadBaseline, slots: range) -> None:
    """Add the kept days' mean of each slot to the provisional baseline, or note the values that it lacks."""
    same_times = [shifted(slots, baseline.run.day, day) for day in baseline.used_days]
    days = [metered(context, baseline.unit.id, each) for each in same_times]
    for index, number in enumerate(slots):
        if gaps := [each[index] for each, values in zip(same_times, days, strict=True) if values[index] is None]:
            baseline.gaps += gaps
        else:
            baseline.provisional[number] = _mean([values[index] for values in days])


def _mean(values: Sequence[Fraction | None]) -> Fraction:
    return sum((given(value) for value in values), Fraction(0)) / len(values)
