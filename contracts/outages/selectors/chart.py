"""A fiscal year as a picture: each unit's outages against the high-load period, and the capacity left each day.

`outages/chart.html` draws it. Floats place pixels, nothing more.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from typing import Literal, TypedDict

from django.utils.dateformat import format as date_format
from django.utils.translation import gettext as _

from contracts.common import formats
from contracts.common.containment import contained
from contracts.outages.models import Draft, Outage, Proposal
from contracts.outages.rules.spans import format_span, split_outage
from contracts.outages.selectors.capacity import DayCapacity, shown_end
from contracts.outages.selectors.outages import accepted_reliefs, in_fiscal_year, with_reliefs
from contracts.parties.models import User
from contracts.registry.models import Contract, Unit
from contracts.terms.clock import DAY, Month, at, day_of, days_between, fiscal_year_span
from contracts.terms.provisions import Form

LEFT, PLOT, TOP, ROW, STRIP = 210, 970, 26, 34, 96
LABEL_LENGTH = 16


class Box(TypedDict):
    """Where a span of time lies across the chart, in pixels."""

    x: str
    width: str


class Band(Box):
    """A stretch of background: the high-load period, or days outside the provision period."""

    style: str


class Bar(Band):
    """An outage, a draft or a proposed change. A partial outage has a thinner bar."""

    url: str
    title: str
    dy: int
    height: int


class Spot(Box):
    """Consecutive days with the same capacity, which a tooltip names."""

    title: str


class CapacityStrip(TypedDict):
    """The graph of remaining capacity under the units' rows. `left` and `hoped` are SVG paths."""

    top: int
    floor: int
    most: Decimal
    left: str
    hoped: str | Literal[False]
    spots: list[Spot]
    lowest: DayCapacity
    backdrop: list[Band]


class ChartRow(TypedDict, total=False):
    """A contract's heading, or one unit's bars."""

    y: int
    contract: Contract
    name: str
    label: str
    backdrop: list[Band]
    bars: list[Bar]


class YearLayout(TypedDict):
    year: int
    rows: list[ChartRow]
    months: list[dict[str, str]]
    today: str | None
    strip: CapacityStrip | None
    floor: int
    height: int


class YearChart:
    """Lays out one fiscal year. A record that cannot be drawn is passed over, and the rest are drawn."""

    def __init__(self, year: int, now: datetime) -> None:
        self.year, self.now = year, now
        self.first, self.last = fiscal_year_span(year)
        self.opens, self.closes = at(self.first), at(self.last + DAY)

    def _x(self, moment: datetime) -> float:
        inside = min(max(moment, self.opens), self.closes)
        return LEFT + PLOT * ((inside - self.opens) / (self.closes - self.opens))

    def _box(self, start: datetime, end: datetime, least: float = 0) -> Box:
        return {"x": f"{self._x(start):.1f}", "width": f"{max(least, self._x(end) - self._x(start)):.1f}"}

    def _backdrop(self, contract: Contract) -> list[Band]:
        plans, first, last = contract.form.outage_plans, contract.start, contract.last_day

        def style(day: date) -> str:
            return "outside" if not first <= day <= last else "high-load" if plans and plans.is_high_load(day) else ""

        runs = ((name, list(days)) for name, days in groupby(days_between(self.first, self.last), style))
        return [{"style": name, **self._box(at(days[0]), at(days[-1] + DAY))} for name, days in runs if name]

    def _bar(
        self, record: Draft | Outage, start: datetime, end: datetime | None, style: str, title: str, kw: Decimal
    ) -> Bar:
        if kw:
            title = _("%(outage)s、提供可能 %(kw)s kW") % {"outage": title, "kw": formats.number(kw)}
        return {
            "url": record.get_absolute_url(),
            "style": style,
            "title": title,
            "dy": 17 if kw else 8,
            "height": 9 if kw else 18,
            **self._box(start, end or self.closes, 3),
        }

    def _outage_bars(self, outage: Outage, form: Form) -> Iterator[Bar]:
        title = f"{outage.number} {outage.kind_label} {format_span(outage.start, outage.end)} {outage.state[0]}"
        for piece in split_outage(form, outage, accepted_reliefs(outage)):
            end = piece.end or shown_end(outage, self.now)
            if max(piece.start, self.opens) < min(end, self.closes):
                style = "planned" if outage.planned else "forced"
                style = "pending" if not outage.counts else "exempt" if piece.exemption else style
                yield self._bar(outage, piece.start, end, style, title, piece.available_kw)

    def _bars(self, user: User, units: Sequence[Unit], forms: dict[int, Form]) -> Iterator[tuple[int, Bar]]:
        this_year = in_fiscal_year(self.year)
        for draft in Draft.objects.visible_to(user).filter(this_year, unit__in=units):
            with contained(draft):
                title = _("下書き %(period)s") % {"period": format_span(draft.start, draft.end)}
                yield draft.unit_id, self._bar(draft, draft.start, draft.end, "draft", title, draft.available_kw)
        changes = Proposal.objects.visible_to(user).filter(
            this_year,
            outage__unit__in=units,
            outage__status=Outage.Status.AGREED,
            status=Proposal.Status.OPEN,
            kind__in=(Proposal.Kind.CHANGE, Proposal.Kind.COUNTER),
        )
        for change in changes.select_related("outage"):
            with contained(change):
                outage = change.outage
                title = _("%(number)s の変更案 %(period)s") % {
                    "number": outage.number,
                    "period": format_span(change.start, change.end),
                }
                yield outage.unit_id, self._bar(outage, change.start, change.end, "pending", title, change.available_kw)
        outages = Outage.objects.visible_to(user).filter(this_year, unit__in=units, status__in=Outage.LIVE)
        for outage in with_reliefs(outages).order_by("-planned", "-available_kw", "start"):
            with contained(outage):
                for bar in self._outage_bars(outage, forms[outage.unit.contract_id]):
                    yield outage.unit_id, bar

    def _strip(self, capacity: Sequence[DayCapacity], top: int, backdrop: list[Band]) -> CapacityStrip:
        most = max(each.total_kw for each in capacity)
        floor = top + STRIP

        def outline(values: Iterable[Decimal]) -> str:
            parts = [f"M{self._x(at(capacity[0].day)):.1f} {floor}"]
            for value, run in groupby(zip(values, capacity, strict=True), lambda pair: pair[0]):
                closes = at(list(run)[-1][1].day + DAY)
                parts.append(f"V{floor - STRIP * float(value / most):.1f}H{self._x(closes):.1f}")
            return "".join(parts) + f"V{floor}"

        spots: list[Spot] = []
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
            "backdrop": backdrop,
        }

    def layout(
        self, user: User, units: Sequence[Unit], capacity: Sequence[DayCapacity] = (), *, headed: bool = False
    ) -> YearLayout:
        """Lay out a row for each unit. Give `units` in order of contract; `headed` adds a heading for each contract."""
        contracts = {unit.contract_id: unit.contract for unit in units}
        backdrops = {pk: self._backdrop(contract) for pk, contract in contracts.items()}
        bars: dict[int, list[Bar]] = {}
        for unit_id, bar in self._bars(user, units, {pk: contract.form for pk, contract in contracts.items()}):
            bars.setdefault(unit_id, []).append(bar)
        rows: list[ChartRow] = []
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
        backdrop = next(iter(backdrops.values()), [])
        strip = self._strip(capacity, bottom + 24, backdrop) if any(each.total_kw for each in capacity) else None
        months = Month.of(self.first).through(Month.of(self.last))
        return {
            "year": self.year,
            "rows": [row | {"y": TOP + ROW * index} for index, row in enumerate(rows)],
            "months": [
                {"x": f"{self._x(at(month.first)):.1f}", "label": date_format(month.first, "M")} for month in months
            ],
            "today": f"{self._x(self.now):.1f}" if self.first <= day_of(self.now) <= self.last else None,
            "strip": strip,
            "floor": (floor := strip["floor"] if strip else bottom),
            "height": floor + 20,
        }
