"""Who has and has not registered a week, for any number of contracts in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import date, datetime

from django.db.models import Q
from django.utils.translation import gettext as _

from contracts.bids.models import Sheet
from contracts.bids.rules.band_spans import band_span_of
from contracts.bids.rules.labels import url_of, week_label
from contracts.bids.rules.timeline import EARLIEST, LATEST, in_force
from contracts.bids.selectors.deadlines import Guard, Schedule
from contracts.registry.models import Contract, UnitTerms
from contracts.registry.selectors import terms_in_force
from contracts.terms.clock import DAY, WEEK, at, day_of, first_open_slot, week_of


@dataclass
class WeekStatus:
    """How far one contract has registered one week. Units are named by their codes."""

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
        return at(max(self.week, self.contract.start)), at(min(self.week + 6 * DAY, self.schedule.last_day) + DAY)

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
        """The label and the tone of the week's badge."""
        if not self.units:
            return _("対象設備なし"), "neutral"
        if self.outdated:
            return _("区分変更あり・要再登録"), "warn"
        if not self.missing:
            return _("登録済み"), "good"
        if self.is_open:
            tone = "warn" if self.due_at < self.now + WEEK else "neutral"
            return _("一部未登録") if self.registered else _("未登録"), tone
        if self.unpriced:
            return _("期限超過・単価なし"), "bad"
        return _("一部に初期登録単価を適用") if self.registered else _("初期登録単価を適用"), "info"

    @property
    def url(self) -> str:
        return url_of("week", self.contract.pk, week=self.week)

    @property
    def action(self) -> tuple[str, str] | None:
        """The label and the address of what an operator can still do."""
        if not self.units or not (self.has_open_slots or self.is_open):
            return None
        if self.is_open:
            label = _("登録する") if self.missing else _("登録し直す")
            return label, url_of("register", week=self.week, contract=self.contract.pk)
        change = url_of("change", self.contract.pk, week=self.week)
        if self.schedule.terms.by_agreement:
            return _("協議を申請する"), change
        return (_("変更する"), change) if self.registered else None


def week_statuses(
    weeks: Sequence[tuple[Schedule, date]], now: datetime, *, guard: Guard = nullcontext
) -> list[WeekStatus]:
    """The status of each week that its contract provides in."""
    asked = [WeekStatus(schedule, week, now) for schedule, week in weeks if week in schedule]
    if not asked:
        return asked
    contracts = {status.contract.pk for status in asked}
    first, stop = min(status.week for status in asked), max(status.week for status in asked) + WEEK
    terms = terms_in_force(first, stop - DAY).filter(unit__contract__in=contracts).order_by()
    units = defaultdict(list)
    for row in terms.values_list("unit__contract", "unit", "unit__code", "valid_from", "valid_until"):
        units[row[0]].append(row[1:])
    sheets = Sheet.objects.filter(Q(start=None) | Q(start__lt=at(stop)), unit__in=terms.values("unit")).order_by()
    patched, sheets = sheets, sheets.filter(base=None)  # a patch registers nothing
    dated = defaultdict(list)
    for unit, start, end in sheets.filter(end__gt=at(first)).values_list("unit", "start", "end").distinct():
        dated[unit].append((start or EARLIEST, end or LATEST))
    initial = defaultdict(list)
    for unit, start in sheets.filter(end=None).values_list("unit", "start"):
        initial[unit].append(start or EARLIEST)
    # An amendment takes effect on a day to come, so only a recent one can postdate a week's registration.
    amended = terms.filter(valid_from__gte=week_of(day_of(now)))
    amendments, amended_sheets = list(amended), defaultdict(list)
    for sheet in patched.filter(end__gt=now, unit__in=amended.values("unit")).select_related("base"):
        amended_sheets[sheet.unit_id].append(sheet)

    found = []
    for status in asked:
        with guard(status.contract):
            opens, closes = status.span
            for unit, code, valid_from, valid_until in units[status.contract.pk]:
                since = max(opens, at(valid_from)) if valid_from else opens
                until = min(closes, at(valid_until)) if valid_until else closes
                if since < until:
                    status.units.add(code)
                    if not any(begins < until and since < ends for begins, ends in dated[unit]):
                        status.missing.add(code)
                        if not any(begins <= since for begins in initial[unit]):
                            status.unpriced.add(code)
            _mark_outdated(status, amendments, amended_sheets)
            found.append(status)
    return found


def _mark_outdated(status: WeekStatus, amendments: list[UnitTerms], sheets: Mapping[int, list[Sheet]]) -> None:
    start, end = status.span
    start = max(start, first_open_slot(status.now, status.schedule.terms.cutoff))
    for row in amendments:
        if row.unit.contract_id == status.contract.pk:
            span = band_span_of(row, status.schedule.terms, start, end)
            held = in_force(sheets[row.unit_id], span.start) if span.start < span.end else None
            if held and not held.initial and not span.fits(held.prices):
                status.outdated.add(row.unit.code)
