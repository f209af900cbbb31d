"""The tables that go out as files."""

from datetime import datetime

from django.utils.translation import gettext as _

from contracts.outages.rules.spans import plain_kw
from contracts.outages.selectors.capacity import capacity_by_day
from contracts.registry.models import Contract
from contracts.tabular.writing import Cell, OutputTable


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
