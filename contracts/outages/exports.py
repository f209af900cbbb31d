"""The tables that go out as files."""

from datetime import datetime

from django.utils.translation import gettext as _

from contracts.outages.rules.spans import plain_kw
from contracts.outages.selectors.capacity import capacity_by_day
from contracts.outages.selectors.outages import outages_for, outages_under
from contracts.registry.models import Contract
from contracts.tabular.events import write_outages
from contracts.tabular.writing import Cell, OutputTable

ASSUMED, UNCONFIRMED = "終了の確認", "未確認"


def outage_table(contract: Contract) -> OutputTable:
    """The rows that settlement reads, in the bundle's layout. If any end is only assumed, one more column says which."""
    rows = outages_for(contract)
    headers, lines = write_outages(rows)
    assumed = {(each.number, each.end) for each in outages_under(contract).exclude(end_assumed="")}
    if not assumed:
        return headers, lines
    marks = (UNCONFIRMED if (row.label, row.end) in assumed else None for row in rows)
    return [*headers, ASSUMED], [[*line, mark] for line, mark in zip(lines, marks, strict=True)]


def capacity_table(contract: Contract, year: int, now: datetime) -> OutputTable:
    """The capacity that outages leave on each day of a fiscal year."""
    plans = contract.form.outage_plans
    headers = [_("日付"), _("高負荷期"), _("全設備[kW]"), _("残る容量[kW]"), _("協議中の計画も含めた場合[kW]")]
    rows: list[list[Cell]] = [
        [
            each.day,
            "○" if plans and plans.is_high_load(each.day) else None,
            *map(plain_kw, (each.total_kw, each.left_kw, each.hoped_kw)),
        ]
        for each in capacity_by_day(contract, year, now)
    ]
    return headers, rows
