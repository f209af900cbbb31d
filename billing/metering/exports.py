"""The tables that go out as files."""

from datetime import date

from django.utils.translation import gettext as _

from billing.metering.models import Kind
from billing.metering.selectors.coverage import coverage, missing_days
from billing.metering.selectors.series import SlotDifference, series_for
from contracts.registry.models import Contract
from contracts.tabular.series import WIDE_HEADERS, kwh
from contracts.tabular.writing import Cell, OutputTable
from contracts.terms.clock import Month, slot_label
from contracts.terms.series import MISSING


def missing_table(contract: Contract, kind: Kind, month: Month, today: date) -> OutputTable:
    """The missing days as a file to fill in, with whatever slots they already have."""
    lines = [line for line in coverage(contract, month, today) if line.missing and line.kind == kind]
    stored = series_for(contract, kind, month.first, month.last, units=[each.unit.code for each in lines])
    known = {
        (stored.units[unit], day): row
        for row, (unit, day) in enumerate(zip(stored.unit_index, stored.day.tolist(), strict=True))
    }
    rows = []
    for line, days in missing_days(contract, month, lines):
        for day in days:
            row = known.get((line.unit.code, day.toordinal()))
            rows.append([line.unit.code, day, *map(kwh, [MISSING] * 48 if row is None else stored.wh[row].tolist())])
    return WIDE_HEADERS, rows


def difference_headers() -> list[str]:
    return [_("設備ID"), _("種類"), _("日付"), _("時間帯"), _("乙の値[kWh]"), _("甲の値[kWh]"), _("差[kWh]")]


def difference_row(each: SlotDifference) -> list[Cell]:
    official, gap = (None, None) if each.tso_wh is None else (kwh(each.tso_wh), kwh(each.provider_wh - each.tso_wh))
    return [
        each.unit,
        str(Kind(each.kind).label),
        each.day,
        slot_label(each.slot),
        official,
        kwh(each.provider_wh),
        gap,
    ]
