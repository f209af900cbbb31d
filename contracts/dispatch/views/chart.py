"""A contract's activations as bars, a line for each day, against its provision hours."""

from datetime import date, datetime, timedelta
from typing import Any

from contracts.common.containment import contained
from contracts.dispatch.models import Activation
from contracts.dispatch.rules.activations import days_in_reach
from contracts.dispatch.rules.limits import supply_of
from contracts.parties.selectors import calendar_of
from contracts.registry.models import Contract
from contracts.terms.clock import DAY, at

LEFT, TOP, HOUR, LINE, BAR = 132, 22, 30, 30, 10


def _span(day: date, start: datetime, end: datetime) -> dict[str, int]:
    left, right = (
        HOUR * (edge - at(day)) // timedelta(hours=1) for edge in (max(start, at(day)), min(end, at(day) + DAY))
    )
    return {"x": LEFT + left, "width": right - left}


def activation_chart(contract: Contract) -> dict[str, Any] | None:
    by_day: dict[date, list[Activation]] = {}
    for row in contract.activations.filter(status__in=Activation.STANDING):
        with contained(row):
            for day in days_in_reach(contract, row.start, row.until):
                by_day.setdefault(day, []).append(row)
    supply, calendar = supply_of(contract), calendar_of(contract.tso)
    lines = []
    for index, day in enumerate(sorted(by_day)):
        top = TOP + index * LINE
        provided = contract.start <= day <= contract.last_day and calendar.is_weekday(day)
        hours = _span(day, at(day, supply.hours_from), at(day, supply.hours_to)) if provided else None
        bars = [
            _span(day, row.start, row.until) | {"y": top + 3 + (BAR + 2) * (row.kind == row.Kind.DISPATCH), "row": row}
            for row in by_day[day]
        ]
        lines.append({"day": day, "y": top, "text_y": top + 18, "hours": hours, "bars": bars})
    ticks = [{"x": LEFT + hour * HOUR, "label": f"{hour}:00"} for hour in range(0, 25, 3)]
    return {"lines": lines, "ticks": ticks, "height": TOP + len(lines) * LINE} if lines else None
