"""The start-up charge: V3 of the actual starts, less V3 of the planned ones."""

from collections import Counter
from decimal import Decimal
from fractions import Fraction

from billing.settlement.context import Context, by_unit, unit_label
from billing.settlement.exact import hours, show, when
from billing.settlement.price_sheets import describe
from billing.settlement.results import Measure
from billing.settlement.trace import Node, group, origin
from contracts.terms.clock import day_of
from contracts.terms.provisions import Charge
from contracts.terms.records import Band, PriceSheet, Start
from contracts.terms.text import msg


def settle_starts(context: Context) -> None:
    starts, parts = by_unit(context.inputs.starts), []
    for unit_id, spans in context.period.spans.items():
        nodes: list[Node] = []
        counts: Counter[tuple[Decimal, bool]] = Counter()
        for start in sorted(starts.get(unit_id, ()), key=lambda each: (each.started_at, each.planned)):
            provided = any(span.first <= day_of(start.started_at) <= span.last for span in spans)
            if provided and (priced := _price(context, start)):
                nodes.append(_node(str(len(nodes) + 1), start, *priced))
                counts[priced[1].lower, start.planned] += 1
        for (lower, planned), count in sorted(counts.items()):
            context.measure(Measure.PLANNED_STARTS if planned else Measure.ACTUAL_STARTS, count, spans[-1].unit, lower)
        if nodes:
            parts.append(group(unit_id, unit_label(spans[-1].unit), nodes))
    context.charge(Charge.START_UP, msg("Σ 実績の起動のV3 − Σ 計画の起動のV3"), parts)


def _price(context: Context, start: Start) -> tuple[PriceSheet, Band] | None:
    downtime = hours(start.stopped_at, start.started_at)
    sheet = context.sheets.at(start.unit, start.started_at)
    if sheet and (bands := [band for band in sheet.v3 if Fraction(band.lower) <= downtime]):
        return sheet, bands[-1]
    if downtime >= 0:  # else `checks` has named the cause
        message = msg(
            "設備「%(unit)s」の %(when)s の起動（停止%(hours)s時間）に当てはまる単価V3がありません。"
            "単価表にV3を加えてください。ポータルでは、その週の単価の画面の「不足する単価を補う」から申請します。",
            unit=start.unit,
            when=when(start.started_at),
            hours=show(downtime, 2),
        )
        context.fault(message, "prices")
    return None


def _node(key: str, start: Start, sheet: PriceSheet, band: Band) -> Node:
    sign, moment = -1 if start.planned else 1, when(start.started_at)
    downtime = show(hours(start.stopped_at, start.started_at), 2)
    return Node(
        key=key,
        label=msg("%(when)s 計画の起動", when=moment) if start.planned else msg("%(when)s 実績の起動", when=moment),
        amount=sign * Fraction(band.price),
        quantity=sign,
        symbol=msg("回"),
        formula=f"{sign} × {show(band.price)}",
        steps=[
            (msg("起動の記録"), origin(start)),
            (msg("停止時間"), msg("%(since)s から %(hours)s時間", since=when(start.stopped_at), hours=downtime)),
            (msg("単価表"), describe(sheet)),
            (msg("V3（停止%(lower)s時間～）", lower=show(band.lower)), show(band.price)),
        ],
    )
