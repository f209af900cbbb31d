"""Receipts, and the timeline of which version was in force."""

from datetime import date
from typing import Any

from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_safe

from contracts.bids.filters import ReceiptFilters
from contracts.bids.forms import grid
from contracts.bids.forms.timeline import SlotForm
from contracts.bids.models import Receipt
from contracts.bids.rules.labels import span_label, week_label, why_in_force
from contracts.bids.rules.timeline import EARLIEST, LATEST, Segment, in_force, segments
from contracts.bids.selectors.sheets import sheets_by_unit, sheets_of
from contracts.bids.views.base import schedule_of
from contracts.common.charts import Line, chart
from contracts.common.formats import number
from contracts.common.http import Request
from contracts.common.lists import Column, ListPage
from contracts.common.visibility import get_visible
from contracts.registry.models import Unit
from contracts.terms import clock
from contracts.terms.clock import DAY, SLOT, WEEK, at

SHEETS_A_PAGE = 200
WEEKS_BEFORE, WEEKS_AFTER = 6, 1


class Receipts(ListPage):
    title = _("単価の受付")
    intro = _("登録と変更のすべての版です。後から書き換えることはできません。")
    empty = _("まだありません。単価を登録すると、ここに受付が並びます。")
    filterset_class = ReceiptFilters
    search = ("number",)
    columns = (
        Column(_("受付番号"), "number", link=Receipt.get_absolute_url),
        Column(_("区分"), "kind"),
        Column(_("適用期間"), lambda row: row.week and week_label(row.week), sort="week"),
        Column(_("設備数"), "unit_count", numeric=True),
        Column(_("受付日時"), "received_at"),
        Column(_("登録者"), "actor__name"),
    )

    def rows(self, **url_kwargs: Any) -> QuerySet[Receipt]:
        return Receipt.objects.visible_to(self.request.user).select_related("actor")


@require_safe
def receipt_page(request: Request, pk: int) -> HttpResponseBase:
    receipt = get_visible(Receipt, request.user, pk=pk)
    schedule = schedule_of(request, receipt.contract_id)
    rows = receipt.sheets.select_related("unit", "base").order_by("unit__code", "pk")
    page = Paginator(rows, SHEETS_A_PAGE).get_page(request.GET.get("page"))
    week = receipt.week
    others = sheets_by_unit([schedule.contract], at(week), at(week + WEEK)) if week else {}
    if not week and receipt.kind in (Receipt.Kind.RESTORED, Receipt.Kind.SUPPLIED):
        others = sheets_of({sheet.unit_id for sheet in page})
    spans = {(sheet.start, sheet.end) for sheet in page}
    blocks = []
    for sheet in page:
        rivals = [other for other in others.get(sheet.unit_id, ()) if other.initial == sheet.initial]
        replaced = in_force((other for other in rivals if other.pk < sheet.pk), sheet.start or EARLIEST)
        holding = (
            [part for part in segments(rivals, sheet.start or EARLIEST, sheet.end or LATEST) if part.sheet == sheet]
            if week
            else []
        )
        badge = None
        if week and [(part.start, part.end) for part in holding] != [(sheet.start, sheet.end)]:
            badge = (gettext("一部を後の版で変更") if holding else gettext("後の版で置換済み"), "neutral")
        notes = [span_label(sheet.start, sheet.end)] if len(spans) > 1 else []
        blocks.append(grid.block_of(sheet.unit, sheet.prices, schedule.terms, replaced, notes=notes, badge=badge))
    together = Receipt.objects.visible_to(request.user).filter(actor=receipt.actor, received_at=receipt.received_at)
    context = {
        "contract": schedule.contract,
        "receipt": receipt,
        "span": span_label(*spans.pop()) if len(spans) == 1 else week and week_label(week),
        "grid": grid.table(blocks, receipt.number),
        "page": page,
        "together": together.filter(week=week).exclude(contract=receipt.contract_id) if week else (),
    }
    return render(request, "bids/receipt.html", context)


def _steps(kind: str, title: str, parts: list[Segment], days: list[date], marked: date) -> dict[str, Any] | None:
    """A step chart of one kind of price, with a line for each band that any of the sheets has."""
    edges = sorted({band.lower for part in parts if part.sheet for band in part.sheet.prices.bands(kind)})
    slots = [len(range(clock.next_slot_number(part.start), clock.next_slot_number(part.end))) for part in parts]
    lines = [
        Line(
            f"{number(edge)} kW～" if len(edges) > 1 else "",
            [
                price
                for part, count in zip(parts, slots, strict=True)
                for price in [part.sheet.prices.price_at(kind, edge) if part.sheet else None] * count
            ],
        )
        for edge in edges
    ]
    labels = [f"{day.month}/{day.day}" for day in days for _slot in range(clock.SLOTS_PER_DAY)]
    first = days.index(marked) * clock.SLOTS_PER_DAY
    shaded = [(first, first + clock.SLOTS_PER_DAY)]
    return (
        chart(title, labels, lines, unit=gettext("円/kWh"), steps=True, shaded=shaded, from_zero=False)
        if lines
        else None
    )


@require_safe
def timeline_page(request: Request, unit_pk: int) -> HttpResponseBase:
    unit = get_visible(Unit, request.user, pk=unit_pk)
    schedule = schedule_of(request, unit.contract_id)
    contract, units = schedule.contract, schedule.contract.units.all()
    form = SlotForm(units, request.GET)
    valid, asked = form.is_valid(), form.cleaned_data
    today, current = clock.slot_of(request.now)
    unit = asked.get("unit") or unit
    day = asked.get("day") or min(max(today, contract.start), schedule.last_day)
    slot = asked.get("slot") or (current if day == today else 1)
    moment, week = clock.slot_start(day, slot), clock.week_of(day)

    days = clock.days_between(week - WEEKS_BEFORE * WEEK, week + (WEEKS_AFTER + 1) * WEEK - DAY)
    start, end = at(days[0]), at(days[-1] + DAY)
    sheets = sheets_by_unit([contract], start, end, unit=unit)[unit.pk]
    first, stop = (min(max(at(edge), start), end) for edge in (contract.start, schedule.last_day + DAY))
    parts = segments(sheets, first, stop)
    padded = [Segment(start, first, None), *parts, Segment(max(first, stop), end, None)]
    sheet = in_force(sheets, moment) if first <= moment < stop else None
    holding = {part.sheet for part in parts}
    charts = [
        _steps(kind, title, padded, days, day)
        for kind, title in (("v1", gettext("V1 上げ")), ("v2", gettext("V2 下げ")))
    ]
    context = {
        "contract": contract,
        "unit": unit,
        "form": SlotForm(units, initial={"unit": unit.pk, "day": day, "slot": slot}) if valid else form,
        "slot": span_label(moment, None) + f"{moment + SLOT:%H:%M}",
        "gate": clock.gate_closure(moment, schedule.terms.cutoff),
        "sheet": sheet,
        "why": why_in_force(sheet) if first <= moment < stop else gettext("提供期間の外です。"),
        "grid": sheet and grid.table([grid.block_of(unit, sheet.prices, schedule.terms)], str(unit)),
        "charts": [drawn for drawn in charts if drawn],
        "parts": [(part, why_in_force(part.sheet), part.start <= moment < part.end) for part in reversed(parts)],
        "replaced": [other for other in reversed(sheets) if other not in holding and not other.initial],
    }
    return render(request, "bids/timeline.html", context)
