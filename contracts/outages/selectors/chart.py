"""A fiscal year as a picture: each unit's outages against the high-load period, and the capacity left each day.

`outages/chart.html` draws it. Floats place pixels, nothing more.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import accumulate, groupby
from typing import Any

from django.utils.dateformat import format as date_format
from django.utils.translation import gettext as _

from contracts.common import formats
from contracts.outages.models import Draft, Outage, Proposal
from contracts.outages.rules.checks import capacity_kw
from contracts.outages.rules.spans import pieces
from contracts.outages.rules.warnings import period
from contracts.outages.selectors.outages import accepted, in_fiscal_year, outages_under, with_reliefs
from contracts.parties.models import User
from contracts.registry.models import Contract, Unit, UnitTerms
from contracts.registry.selectors import terms_in_force
from contracts.terms.clock import DAY, Month, at, day_of, days_between, days_touched, fiscal_year_span

LEFT, PLOT, TOP, ROW, STRIP = 210, 970, 26, 34, 96
LABEL_LENGTH = 16


@dataclass(frozen=True)
class DayCapacity:
    day: date
    total_kw: Decimal
    left_kw: Decimal  # at the day's lowest, by what is agreed or recorded
    hoped_kw: Decimal  # were the plans that await a decision agreed too


def _shown_end(outage: Outage, now: datetime) -> datetime:
    return outage.end or max(now, outage.expected_end or now, outage.start + datetime.resolution)


def capacity_by_day(contract: Contract, year: int, now: datetime) -> list[DayCapacity]:
    """Each unit counts at its lowest of the day. An exempt unit is missing all the same, unless it is substituted."""
    first, last = fiscal_year_span(year)
    first, last = max(first, contract.start), min(last, contract.last_day)
    days, form = days_between(first, last), contract.form
    steps = [Decimal(0)] * (len(days) + 1)
    terms_of: dict[int, list[UnitTerms]] = {}
    for terms in terms_in_force(first, last).filter(unit__contract=contract) if days else ():
        terms_of.setdefault(terms.unit_id, []).append(terms)
        steps[max(0, ((terms.valid_from or first) - first).days)] += capacity_kw(terms) or 0
        steps[min(len(days), ((terms.valid_until or last + DAY) - first).days)] -= capacity_kw(terms) or 0
    firm: dict[date, dict[int, Decimal]] = {day: {} for day in days}
    hoped: dict[date, dict[int, Decimal]] = {day: {} for day in days}
    for outage in outages_under(contract, Outage.LIVE).filter(in_fiscal_year(year)):
        closes = min(_shown_end(outage, now), at(last + DAY))
        for piece in pieces(form, outage, accepted(outage)):
            touched = days_touched(max(piece.start, at(first)), min(piece.end or closes, closes))
            for day in () if piece.substituted else touched:
                whole = next((capacity_kw(each) for each in terms_of.get(outage.unit_id, ()) if each.covers(day)), 0)
                for lost in (firm[day], hoped[day]) if outage.counts else (hoped[day],):
                    lost[outage.unit_id] = max(lost.get(outage.unit_id, Decimal(0)), (whole or 0) - piece.available_kw)
    return [
        DayCapacity(day, total, total - sum(firm[day].values()), total - sum(hoped[day].values()))
        for day, total in zip(days, accumulate(steps), strict=False)
    ]


class YearChart:
    def __init__(self, year: int, now: datetime) -> None:
        self.year, self.now = year, now
        self.first, self.last = fiscal_year_span(year)
        self.opens, self.closes = at(self.first), at(self.last + DAY)

    def _x(self, moment: datetime) -> float:
        inside = min(max(moment, self.opens), self.closes)
        return LEFT + PLOT * ((inside - self.opens) / (self.closes - self.opens))

    def _box(self, start: datetime, end: datetime, least: float = 0) -> dict[str, Any]:
        return {"x": f"{self._x(start):.1f}", "width": f"{max(least, self._x(end) - self._x(start)):.1f}"}

    def _backdrop(self, contract: Contract) -> list[dict[str, Any]]:
        plans, first, last = contract.form.outage_plans, contract.start, contract.last_day

        def style(day: date) -> str:
            return "outside" if not first <= day <= last else "high-load" if plans and plans.is_high_load(day) else ""

        runs = ((name, list(days)) for name, days in groupby(days_between(self.first, self.last), style))
        return [{"style": name, **self._box(at(days[0]), at(days[-1] + DAY))} for name, days in runs if name]

    def _bar(
        self, record: Any, start: datetime, end: datetime | None, style: str, title: str, kw: Decimal
    ) -> dict[str, Any]:
        if kw:
            title = _("%(outage)s、提供可能 %(kw)s kW") % {"outage": title, "kw": formats.number(kw)}
        shape = {"dy": 17, "height": 9} if kw else {"dy": 8, "height": 18}
        return {
            "url": record.get_absolute_url(),
            "style": style,
            "title": title,
            **shape,
            **self._box(start, end or self.closes, 3),
        }

    def _outage_bars(self, outage: Outage, form: Any) -> Iterator[dict[str, Any]]:
        title = f"{outage.number} {outage.kind_label} {period(outage.start, outage.end)} {outage.state[0]}"
        for piece in pieces(form, outage, accepted(outage)):
            end = piece.end or _shown_end(outage, self.now)
            if max(piece.start, self.opens) < min(end, self.closes):
                style = "planned" if outage.planned else "forced"
                style = "pending" if not outage.counts else "exempt" if piece.exemption else style
                yield self._bar(outage, piece.start, end, style, title, piece.available_kw)

    def _bars(self, user: User, units: Sequence[Unit], forms: dict[int, Any]) -> Iterator[tuple[int, dict[str, Any]]]:
        this_year = in_fiscal_year(self.year)
        for draft in Draft.objects.visible_to(user).filter(this_year, unit__in=units):
            title = _("下書き %(period)s") % {"period": period(draft.start, draft.end)}
            yield draft.unit_id, self._bar(draft, draft.start, draft.end, "draft", title, draft.available_kw)
        changes = Proposal.objects.visible_to(user).filter(
            this_year,
            outage__unit__in=units,
            outage__status=Outage.Status.AGREED,
            status=Proposal.Status.OPEN,
            kind__in=(Proposal.Kind.CHANGE, Proposal.Kind.COUNTER),
        )
        for change in changes.select_related("outage"):
            outage = change.outage
            title = _("%(number)s の変更案 %(period)s") % {
                "number": outage.number,
                "period": period(change.start, change.end),
            }
            yield outage.unit_id, self._bar(outage, change.start, change.end, "pending", title, change.available_kw)
        outages = Outage.objects.visible_to(user).filter(this_year, unit__in=units, status__in=Outage.LIVE)
        for outage in with_reliefs(outages).order_by("-planned", "-available_kw", "start"):
            for bar in self._outage_bars(outage, forms[outage.unit.contract_id]):
                yield outage.unit_id, bar

    def _strip(self, capacity: Sequence[DayCapacity], top: int) -> dict[str, Any]:
        most = max(each.total_kw for each in capacity)
        floor = top + STRIP

        def outline(values: Iterable[Decimal]) -> str:
            parts = [f"M{self._x(at(capacity[0].day)):.1f} {floor}"]
            for value, run in groupby(zip(values, capacity, strict=True), lambda pair: pair[0]):
                closes = at(list(run)[-1][1].day + DAY)
                parts.append(f"V{floor - STRIP * float(value / most):.1f}H{self._x(closes):.1f}")
            return "".join(parts) + f"V{floor}"

        spots = []
        for left, days in ((left, list(run)) for left, run in groupby(capacity, lambda each: each.left_kw)):
            title = f"{formats.day(days[0].day)}～{formats.day(days[-1].day)} {formats.number(left)} kW"
            spots.append({"title": title, **self._box(at(days[0].day), at(days[-1].day + DAY))})
        return {
            "top": top,
            "floor": floor,
            "most": most,
            "left": outline(each.left_kw for each in capacity),
            "hoped": any(each.hoped_kw != each.left_kw for each in capacity)
            and outline(each.hoped_kw for each in capacity),
            "spots": spots,
            "lowest": min(capacity, key=lambda each: each.left_kw),
        }

    def layout(
        self, user: User, units: Sequence[Unit], capacity: Sequence[DayCapacity] = (), *, headed: bool = False
    ) -> dict[str, Any]:
        """`units` come with their contracts, in order. `headed` puts a row above each contract's."""
        contracts = {unit.contract_id: unit.contract for unit in units}
        backdrops = {pk: self._backdrop(contract) for pk, contract in contracts.items()}
        bars: dict[int, list[dict[str, Any]]] = {}
        for unit_id, bar in self._bars(user, units, {pk: contract.form for pk, contract in contracts.items()}):
            bars.setdefault(unit_id, []).append(bar)
        rows: list[dict[str, Any]] = []
        for contract_id, own in groupby(units, lambda unit: unit.contract_id):
            if headed:
                rows.append({"contract": contracts[contract_id]})
            for unit in own:
                name = str(unit)
                label = name if len(name) <= LABEL_LENGTH else f"{name[: LABEL_LENGTH - 6]}…{name[-5:]}"
                rows.append(
                    {"name": name, "label": label, "backdrop": backdrops[contract_id], "bars": bars.get(unit.pk, [])}
                )
        bottom = TOP + ROW * len(rows)
        strip = self._strip(capacity, bottom + 24) if any(each.total_kw for each in capacity) else None
        months = Month.of(self.first).through(Month.of(self.last))
        return {
            "year": self.year,
            "rows": [row | {"y": TOP + ROW * index} for index, row in enumerate(rows)],
            "months": [
                {"x": f"{self._x(at(month.first)):.1f}", "label": date_format(month.first, "M")} for month in months
            ],
            "today": f"{self._x(self.now):.1f}" if self.first <= day_of(self.now) <= self.last else None,
            "strip": strip and strip | {"backdrop": next(iter(backdrops.values()), [])},
            "floor": (floor := strip["floor"] if strip else bottom),
            "height": floor + 20,
        }
