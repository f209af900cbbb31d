"""Who has and has not registered a week, for any number of contracts in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any

from django.db.models import Q
from django.utils.translation import gettext as _

from contracts.bids.models import Sheet
from contracts.bids.rules.band_spans import part_of
from contracts.bids.rules.labels import url_of, week_label
from contracts.bids.rules.timeline import in_force
from contracts.bids.selectors.deadlines import Schedule
from contracts.registry.models import Contract, UnitTerms
from contracts.registry.selectors import terms_in_force
from contracts.terms.clock import DAY, WEEK, at, day_of, first_open_slot, week_of


@dataclass
class Standing:
    """One contract's week. Units are named by their codes."""

    schedule: Schedule
    week: date
    now: datetime
    units: set[str] = field(default_factory=set)
    missing: set[str] = field(default_factory=set)
    unpriced: set[str] = field(default_factory=set)  # missing, with no initial prices to fall back on
    outdated: set[str] = field(default_factory=set)  # registered, and then their bands were amended

    @property
    def contract(self) -> Contract:
        return self.schedule.contract

    @property
    def label(self) -> str:
        return week_label(self.week)

    @property
    def due_at(self) -> datetime:
        return self.schedule.due_at(self.week)

    @property
    def span(self) -> tuple[datetime, datetime]:
        return at(max(self.week, self.contract.start)), at(min(self.week + WEEK, self.schedule.last_day + DAY))

    @property
    def is_open(self) -> bool:
        return self.now <= self.due_at

    @property
    def has_open_slots(self) -> bool:
        return first_open_slot(self.now, self.schedule.terms.cutoff) < self.span[1]

    @property
    def registered(self) -> int:
        return len(self.units) - len(self.missing)

    @property
    def state(self) -> tuple[str, str]:
        """A label and its tone."""
        if not self.units:
            return _("対象設備なし"), "neutral"
        if self.outdated:
            return _("区分変更あり・要再登録"), "warn"
        if not self.missing:
            return _("登録済み"), "good"
        if self.is_open:
            return _("一部未登録") if self.registered else _(
                "未登録"
            ), "warn" if self.due_at < self.now + WEEK else "neutral"
        if self.unpriced:
            return _("期限超過・単価なし"), "bad"
        return _("一部に初期登録単価を適用") if self.registered else _("初期登録単価を適用"), "info"

    @property
    def url(self) -> str:
        return url_of("week", self.contract.pk, week=self.week)

    @property
    def action(self) -> tuple[str, str] | None:
        """What an operator can still do, and where."""
        if not self.units or not (self.has_open_slots or self.is_open):
            return None
        if self.is_open:
            label = _("登録する") if self.missing else _("登録し直す")
            return label, url_of("register", week=self.week, contract=self.contract.pk)
        change = url_of("change", self.contract.pk, week=self.week)
        if self.schedule.terms.by_agreement:
            return _("協議を申請する"), change
        return (_("変更する"), change) if self.registered else None


def standings(weeks: Sequence[tuple[Schedule, date]], now: datetime) -> list[Standing]:
    found = [Standing(schedule, week, now) for schedule, week in weeks if week in schedule]
    if not found:
        return found
    contracts = {standing.contract.pk for standing in found}
    first, stop = min(standing.week for standing in found), max(standing.week for standing in found) + WEEK
    terms = terms_in_force(first, stop - DAY).filter(unit__contract__in=contracts).order_by()
    rows: dict[int, list[Any]] = defaultdict(list)
    for contract, *row in terms.values_list("unit__contract", "unit", "unit__code", "valid_from", "valid_until"):
        rows[contract].append(row)
    sheets = Sheet.objects.filter(Q(start=None) | Q(start__lt=at(stop)), unit__in=terms.values("unit")).order_by()
    dated: dict[int, list[Any]] = defaultdict(list)
    initial = defaultdict(list)
    for unit, start, end in sheets.filter(end__gt=at(first)).values_list("unit", "start", "end").distinct():
        dated[unit].append((start, end))
    for unit, start in sheets.filter(end=None).values_list("unit", "start"):
        initial[unit].append(start)

    for standing in found:
        whole = standing.span
        for unit, code, valid_from, valid_until in rows[standing.contract.pk]:
            start = max(whole[0], at(valid_from)) if valid_from else whole[0]
            end = min(whole[1], at(valid_until)) if valid_until else whole[1]
            if start < end:
                standing.units.add(code)
                if not any(begins < end and start < ends for begins, ends in dated[unit]):
                    standing.missing.add(code)
                    if not any(begins is None or begins <= start for begins in initial[unit]):
                        standing.unpriced.add(code)
    # An amendment takes effect on a day to come, so only a recent one can postdate a week's registration.
    amended = terms.filter(valid_from__gte=week_of(day_of(now)))
    _mark_outdated(found, list(amended), list(sheets.filter(end__gt=now, unit__in=amended.values("unit"))))
    return found


def _mark_outdated(found: list[Standing], amended: list[UnitTerms], sheets: list[Sheet]) -> None:
    by_unit = defaultdict(list)
    for sheet in sheets:
        by_unit[sheet.unit_id].append(sheet)
    for standing in found:
        start, end = standing.span
        start = max(start, first_open_slot(standing.now, standing.schedule.terms.cutoff))
        for row in amended:
            if row.unit.contract_id == standing.contract.pk:
                part = part_of(row, standing.schedule.terms, start, end)
                held = in_force(by_unit[row.unit_id], part.start) if part.start < part.end else None
                if held and not part.fits(held.prices):
                    standing.outdated.add(row.unit.code)
