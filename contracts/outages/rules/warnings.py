"""What both sides should know before they settle on dates, and the nearest dates to which none of it applies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from contracts.common import formats
from contracts.outages.models import Outage
from contracts.outages.rules.checks import provided_days, terms_during
from contracts.outages.rules.spans import FOREVER, format_span, overlap
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.selectors.outages import touching, units_between_parties, units_of_same_machine
from contracts.registry.hooks import issued_through
from contracts.registry.models import Contract, Unit
from contracts.terms.clock import DAY, at, day_of, days_touched
from contracts.terms.text import cite

SEARCH_DAYS = 366


@dataclass(frozen=True)
class Finding:
    """One warning about an outage's dates, with the other outage that it concerns, if any."""

    code: str
    message: str
    other: Outage | None = None


class DateChecker:
    """Checks dates for one unit. `outage` is the one being moved; `besides` are unsaved ones, submitted with it."""

    def __init__(
        self,
        contract: Contract,
        unit: Unit,
        now: datetime,
        outage: Outage | None = None,
        besides: Sequence[Outage] = (),
    ) -> None:
        self.besides = besides
        self.contract, self.unit, self.now, self.outage = contract, unit, now, outage
        self.form = contract.form

    @cached_property
    def _same_unit(self) -> list[Outage]:
        saved = self.unit.outages.filter(status__in=Outage.LIVE).exclude(pk=self.outage.pk if self.outage else 0)
        return [*saved, *(other for other in self.besides if other.unit == self.unit)]

    def _restricting(self, start: datetime, end: datetime | None) -> QuerySet[Outage]:
        """Other machines' outages that restrict black start. Those under another TSO's contracts stay private to it."""
        units = units_between_parties(self.contract)
        twins = Q(name=self.unit.name) & ~Q(contract=self.unit.contract_id)
        others = units.exclude(pk=self.unit.pk).exclude(twins)
        return Outage.objects.filter(
            touching(start, end), unit__in=others, status__in=Outage.LIVE, restricts_black_start=True
        )

    @cached_property
    def _restricting_besides(self) -> list[Outage]:
        return [
            other
            for other in self.besides
            if other.restricts_black_start and other.unit != self.unit
            if other.unit.name != self.unit.name or other.unit.contract_id == self.unit.contract_id
        ]

    def _restricted_spans(self, start: datetime, end: datetime) -> list[tuple[datetime, datetime]]:
        """The times in a span at which another machine restricts black start: in order, and joined where they meet."""
        times = [
            *self._restricting(start, end).values_list("start", "end", "expected_end"),
            *((each.start, each.end, each.expected_end) for each in self._restricting_besides),
        ]
        joined: list[tuple[datetime, datetime]] = []
        for opens, closes in sorted((opens, self._end(*ends) or FOREVER) for opens, *ends in times):
            if joined and opens <= joined[-1][1]:
                joined[-1] = joined[-1][0], max(closes, joined[-1][1])
            elif opens < closes:
                joined.append((opens, closes))
        return joined

    def _meeting(self, others: list[Outage], stoppage: Stoppage) -> Iterator[Outage]:
        return (
            other
            for other in others
            if overlap(stoppage.start, stoppage.end, other.start, self._end(other.end, other.expected_end))
        )

    def _end(self, end: datetime | None, expected_end: datetime | None) -> datetime | None:
        return end or (expected_end if expected_end and expected_end > self.now else None)

    def conflicts(self, stoppage: Stoppage, *, plan: bool = True) -> Iterator[Finding]:
        """The findings that other dates would mend."""
        yield from self._own_conflicts(stoppage, plan=plan)
        if stoppage.restricts_black_start and (black_start := self.form.black_start):
            clause, saved = cite(black_start.overlap_clause), self._restricting(stoppage.start, stoppage.end)
            for other in self._meeting([*saved.select_related("unit"), *self._restricting_besides], stoppage):
                text = _("%(unit)s のブラックスタート機能にも、同じ時期（%(period)s）に制約があります（%(clause)s）。")
                facts = {"unit": other.unit, "period": format_span(other.start, other.end), "clause": clause}
                yield Finding("black_start", text % facts, other)

    def _own_conflicts(self, stoppage: Stoppage, *, plan: bool = True) -> Iterator[Finding]:
        plans = self.form.outage_plans
        if plan and plans:
            provided = provided_days(self.contract, stoppage.start, stoppage.end)
            if days := [day for day in provided if plans.is_high_load(day)]:
                figures = {
                    "first": formats.day(days[0]),
                    "last": formats.day(days[-1]),
                    "count": len(days),
                    "clause": cite(plans.clause),
                }
                if plans.always_high_load:
                    text = _(
                        "この契約は提供期間の全体が高負荷期の扱いです（%(clause)s）。%(count)s日が掛かるため、理由と乙の同意が必要です。"
                    )
                else:
                    text = _(
                        "高負荷期に%(count)s日掛かります（%(first)s～%(last)s）。理由と乙の同意が必要です（%(clause)s）。"
                    )
                yield Finding("high_load", text % figures)
        for other in self._meeting(self._same_unit, stoppage):
            text = _("同じ設備の別の停止（%(period)s）と重なります。")
            yield Finding("overlap", text % {"period": format_span(other.start, other.end)}, other)

    def notes(self, stoppage: Stoppage, *, plan: bool = True, asked_at: datetime | None = None) -> Iterator[Finding]:
        """The findings that are worth knowing, but for which no other dates are suggested."""
        moved = not (self.outage and self.outage.counts and self.outage.start == stoppage.start)
        if plan and moved and day_of(stoppage.start) <= day_of(asked_at or self.now):
            yield Finding(
                "short_notice",
                _("申請の当日またはそれ以前に始まる計画です。当日の計画外の点検は、計画外停止として報告してください。"),
            )
        plans = self.form.outage_plans
        if plan and plans and not plans.high_load and not plans.always_high_load:
            text = _(
                "この契約には高負荷期が登録されていないため、高負荷期の確認はしていません。乙が契約条件に登録できます。"
            )
            yield Finding("no_high_load", text)
        if self.form.black_start and not stoppage.restricts_black_start and not stoppage.available_kw:
            terms = terms_during(self.contract, self.unit, stoppage.start, stoppage.end)
            if any(each.black_start_annual_fee for each in terms):
                yield Finding(
                    "black_start_unit",
                    _("ブラックスタート機能のある設備の全停止ですが、機能への制約は「なし」になっています。"),
                )
        if (last := issued_through(self.contract)) and day_of(stoppage.start) <= last:
            text = _("%(day)s までの帳票は発行済みです。金額が変わる月は再算定が必要になります。")
            yield Finding("issued", text % {"day": formats.day(last)})
        if others := self.unreported_twins(stoppage):
            text = _("この設備は契約 %(number)s の対象でもありますが、そちらにはこの期間の停止が登録されていません。")
            yield Finding("other_contract", text % {"number": formats.joined(twin.contract.number for twin in others)})

    def unreported_twins(self, stoppage: Stoppage) -> list[Unit]:
        """The same machine's units under other contracts that have no outage in this span."""
        during = touching(stoppage.start, stoppage.end)
        return [
            twin
            for twin in units_of_same_machine(self.unit, day_of(stoppage.start))
            if not twin.outages.filter(during, status__in=Outage.LIVE).exists()
        ]

    def nearest(self, stoppage: Stoppage) -> list[Stoppage]:
        """The same stop moved by whole days, earlier and later, from tomorrow and wholly under the contract."""
        if not stoppage.end:
            return []
        opens, closes = at(max(self.contract.start, day_of(self.now) + DAY)), at(self.contract.last_day + DAY)
        terms = list(self.unit.terms.all())
        restricts = stoppage.restricts_black_start and self.form.black_start
        restricted = self._restricted_spans(opens, closes) if restricts else []
        found = {}
        for sign in (-1, 1):
            for days in range(1, SEARCH_DAYS + 1):
                start, end = stoppage.start + DAY * sign * days, stoppage.end + DAY * sign * days
                moved = replace(stoppage, start=start, end=end)
                if (
                    opens <= start
                    and end <= closes
                    and not any(since < end and start < until for since, until in restricted)
                    and not any(self._own_conflicts(moved))
                    and all(any(each.covers(day) for each in terms) for day in days_touched(start, end))
                ):
                    found[days, sign] = moved
                    break
        return [found[distance] for distance in sorted(found)]
