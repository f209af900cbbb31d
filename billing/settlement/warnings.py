"""Warnings about records that look odd but may well be true. None of them changes an amount."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from billing.settlement.context import Context, Span, by_unit, place
from billing.settlement.exact import show, when
from billing.settlement.inputs import Unit
from billing.settlement.meters import WH_PER_KWH
from contracts.terms.clock import DAY, at, day_and_slot, day_of, days_touched, next_slot_number, slot_number
from contracts.terms.faults import Fault
from contracts.terms.fees import unlikely_fees
from contracts.terms.provisions import UnitKind
from contracts.terms.records import Outage
from contracts.terms.series import SeriesKind
from contracts.terms.text import Message, msg


def warn_of_untidy_records(context: Context) -> None:
    opens, closes = at(context.period.first), at(context.period.last + DAY)
    outages = by_unit(each for each in context.inputs.outages if each.start < closes and opens < (each.end or closes))
    for own in outages.values():
        _outages(context, sorted(own, key=lambda each: each.start), opens, closes)
    if context.form.energy:
        for unit_id, spans in context.period.spans.items():
            for span in spans:
                _output(context, span, outages.get(unit_id, ()))
            if len(spans) == 1:
                _bands(context, unit_id, opens, closes)
    if context.form.availability:
        _fees(context)


def _outages(context: Context, outages: Sequence[Outage], opens: datetime, closes: datetime) -> None:
    plans, busy_until = context.form.outage_plans, None
    for outage in outages:
        names = {"unit": outage.unit, "when": when(outage.start)}
        end = min(outage.end or closes, closes)
        if busy_until and outage.start < busy_until:
            context.warn(
                msg("設備「%(unit)s」の %(when)s からの停止は、別の停止と重なっています。", **names),
                "outages",
                outage,
                "開始",
            )
        busy_until = max(end, busy_until or end)
        if plans and outage.planned and any(map(plans.is_high_load, days_touched(max(outage.start, opens), end))):
            context.warn(
                msg("設備「%(unit)s」の %(when)s からの計画停止は、高負荷期にかかっています。", **names),
                "outages",
                outage,
                "開始" if plans.is_high_load(day_of(outage.start)) else "終了",
            )
        unit = context.contract.unit_on(outage.unit, day_of(max(outage.start, opens)))
        if context.form.availability and unit and unit.contract_kw and outage.available_kw > unit.contract_kw:
            message = msg(
                "設備「%(unit)s」の %(when)s からの停止は、提供可能電力が契約電力を超えるため、数えていません。",
                **names,
            )
            context.warn(message, "outages", outage, "提供可能電力")


def _output(context: Context, span: Span, outages: Sequence[Outage]) -> None:
    unit = span.unit
    rated_wh = int((unit.rated_kw or 0) * WH_PER_KWH / 2)
    over_rating = unit.rated_kw and context.meters.peak(SeriesKind.ACTUAL, unit.id) > rated_wh
    if unit.kind == UnitKind.LOAD or not (over_rating or outages or unit.kind == UnitKind.PUMPED):
        return
    slots = span.slots
    actual = context.meters.wh(SeriesKind.ACTUAL, unit.id, slots)

    def warn(found: NDArray[np.bool_], what: Message) -> None:
        if count := int(np.count_nonzero(found)):
            day, slot = day_and_slot(slots.start + int(found.argmax()))
            message = msg(
                "設備「%(unit)s」: %(what)s（%(day)s の時刻コード %(slot)s ほか、計%(count)sコマ）。",
                unit=unit.id,
                what=what,
                day=day,
                slot=slot,
                count=count,
            )
            cell = context.inputs.actual_cell
            row, column = cell(unit.id, day, slot) if cell else (None, "")
            context.warnings.append(replace(place(context.inputs, message, SeriesKind.ACTUAL), row=row, column=column))

    if over_rating:
        warn(actual > rated_wh, msg("実績が定格出力を超えています"))
    if stops := [outage for outage in outages if not outage.available_kw]:
        stopped = np.zeros(len(slots), np.bool_)
        for outage in stops:
            stop = slot_number(outage.end) if outage.end else slots.stop
            stopped[max(0, next_slot_number(outage.start) - slots.start) : max(0, stop - slots.start)] = True
        warn(stopped & (actual > 0), msg("停止中に発電の実績があります"))
    if unit.kind == UnitKind.PUMPED:
        pumped = context.meters.wh(SeriesKind.DEMAND_ACTUAL, unit.id, slots)
        warn((actual > 0) & (pumped > 0), msg("同じコマに発電と揚水の実績があります"))


def _bands(context: Context, unit_id: str, opens: datetime, closes: datetime) -> None:
    sheets = context.sheets.by_unit.get(unit_id, ())
    current = [sheet for sheet in sheets if (sheet.start or opens) < closes and opens < (sheet.end or closes)]
    for kind in ("v1", "v2", "v3"):
        edges = [[band.lower for band in bands] for bands in map(attrgetter(kind), current) if bands]
        if edges and edges.count(edges[0]) < len(edges):
            message = msg(
                "設備「%(unit)s」の%(kind)sの区切りが、単価表によって異なります。", unit=unit_id, kind=kind.upper()
            )
            priced = [sheet for sheet in current if getattr(sheet, kind)]
            odd = next(sheet for sheet, own in zip(priced, edges, strict=True) if own != edges[0])
            context.warn(message, "prices", odd, "下限")


def _fees(context: Context) -> None:
    for unit in (span.unit for spans in context.period.spans.values() for span in spans):
        for key, doubt in unlikely_fees(unit.contract_kw, unit.annual_fee, unit.monthly_fee):
            _warn_of_fee(context, unit, key, msg("設備「%(unit)s」: %(doubt)s", unit=unit.id, doubt=doubt))
        if unit.monthly_fee is None or unit.final_month_fee is None:
            continue
        if (year := 11 * unit.monthly_fee + unit.final_month_fee) != unit.annual_fee:
            message = msg(
                "設備「%(unit)s」の月間料金の合計 %(year)s円が、年間料金と一致しません。", unit=unit.id, year=show(year)
            )
            _warn_of_fee(context, unit, "monthly_fee", message)


def _warn_of_fee(context: Context, unit: Unit, key: str, message: Message) -> None:
    if rows := context.inputs.contract_rows:
        row = rows("units", context.contract.units.index(unit), key)
        context.warnings.append(Fault(message, context.inputs.files.get("contract", ""), row, f"units.{key}"))
    else:
        context.warn(message, "contract")
