"""The outage rebate and the excess outage rebate, with their explanation and the lines of the penalty notice."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from itertools import groupby
from typing import Any

from billing.settlement.charges.outage_counts import OutageCounts, OutageDay, OutageHours, Penalty
from billing.settlement.context import Context, given, unit_label
from billing.settlement.exact import cut, show, when
from billing.settlement.inputs import Unit
from billing.settlement.results import PenaltyLine
from billing.settlement.trace import Node, Step, group, origin, total, truncation
from contracts.terms.clock import Month
from contracts.terms.provisions import Charge
from contracts.terms.records import Outage
from contracts.terms.text import msg


def settle_rebates(context: Context) -> None:
    counts = OutageCounts(context.contract, context.inputs.outages)
    penalty = counts.penalties()[context.period.month]
    divisor: Step = (
        msg("年度の暦日数 − 年間停止可能日数"),
        f"{counts.divisor + counts.allowed_days} − {counts.allowed_days} = {counts.divisor}",
    )
    _outage_rebate(context, counts, penalty, divisor)
    if context.period.final:
        _excess_rebate(context, counts, penalty, divisor)


def _outage_rebate(context: Context, counts: OutageCounts, penalty: Penalty, divisor: Step) -> None:
    charge, parts = Charge.OUTAGE_REBATE, []
    for month in penalty.months:
        units = []
        for unit_id, every in counts.hours.items():
            if own := [each for each in every if Month.of(each.day) == month]:
                nodes = [_hours_node(context, counts, str(number), each) for number, each in enumerate(own, 1)]
                units.append(group(unit_id, unit_label(own[-1].unit), nodes))
        rounding = _truncate(context, charge, units)
        if not counts.terms.rebate_in_next_month:
            parts += units + rounding
        elif units:
            parts.append(group(str(month), msg("%(month)s の停電", month=str(month)), units + rounding))
    parts += _cap(context, charge, parts, penalty.outage_rebate, penalty.cap, penalty.charged_before)
    rule = msg(
        "−Σ 年間料金 × 修正停電時間 ÷ (24 × (年度の暦日数 − 年間停止可能日数)) × %(factor)s",
        factor=counts.terms.rebate_factor,
    )
    context.charge(charge, rule, parts, steps=[divisor], readings=["overlapping-outages", *_cap_reading(parts)])


def _hours_node(context: Context, counts: OutageCounts, key: str, each: OutageHours) -> Node:
    weighted, unit = each.hours * each.weight, each.unit
    hours = f"{show(each.hours)} × {_weight(unit, each.outage)}"
    formula = (
        f"{show(given(unit.annual_fee))} × {show(weighted)} ÷ (24 × {counts.divisor}) × {counts.terms.rebate_factor}"
    )
    context.penalty_lines.append(
        _outage_line(
            Charge.OUTAGE_REBATE,
            unit,
            each.outage,
            hours=cut(weighted),
            formula=f"修正停電時間 {hours} = {show(weighted)}時間、{formula}",
            amount=cut(each.yen, 2),
        )
    )
    return Node(
        key=key,
        label=_span(each.outage),
        amount=-each.yen,
        quantity=weighted,
        symbol=msg("時間"),
        formula=f"−{formula}",
        steps=[
            (msg("停止の記録"), origin(each.outage)),
            (msg("発生当日の停電時間（重なりを除く）"), show(each.hours)),
            (msg("修正停電時間"), f"{hours} = {show(weighted)}"),
        ],
    )


def _excess_rebate(context: Context, counts: OutageCounts, penalty: Penalty, divisor: Step) -> None:
    charge, parts = Charge.EXCESS_OUTAGE_REBATE, []
    for unit_id, days in counts.days.items():
        if not any(day.excess for day in days):
            continue
        for outage, run in groupby(days, lambda day: day.outage):
            own = list(run)
            counted = sum(day.weight for day in own)
            formula = f"{len(own)}日 × {_weight(own[0].unit, outage)} = {show(counted)}日"
            if len({day.weight for day in own}) > 1:
                formula = f"{len(own)}日間の停止割合の合計 = {show(counted)}日"
            context.penalty_lines.append(_outage_line(charge, own[0].unit, outage, days=cut(counted), formula=formula))
        unit, yen, formula = days[-1].unit, sum(day.yen for day in days), _excess_formula(counts, days)
        excess = days[-1].used - counts.allowed_days
        context.penalty_lines.append(
            PenaltyLine(
                charge=charge, unit=unit.id, unit_name=unit.name, days=cut(excess), formula=formula, amount=cut(yen, 2)
            )
        )
        parts.append(
            Node(
                key=unit_id,
                label=unit_label(unit),
                amount=-yen,
                quantity=excess,
                symbol=msg("日"),
                formula=f"−({formula})",
                expand=partial(_day_nodes, counts, days),
            )
        )
    parts += _truncate(context, charge, parts)
    before = penalty.charged_before + penalty.outage_rebate
    parts += _cap(context, charge, parts, penalty.excess_rebate, penalty.cap, before)
    rule = msg("−Σ 年間料金 × (修正停止日数 − 年間停止可能日数) ÷ (年度の暦日数 − 年間停止可能日数)")
    context.charge(charge, rule, parts, steps=[divisor], readings=["outage-days", *_cap_reading(parts)])


def _excess_formula(counts: OutageCounts, days: Sequence[OutageDay]) -> str:
    by_fee: dict[int, Fraction] = {}
    for day in days:
        if day.excess:
            by_fee[given(day.unit.annual_fee)] = by_fee.get(given(day.unit.annual_fee), 0) + day.excess
    if len(by_fee) == 1:
        return f"{show(*by_fee)} × ({show(days[-1].used)} − {counts.allowed_days}) ÷ {counts.divisor}"
    return " + ".join(f"{show(fee)} × {show(excess)} ÷ {counts.divisor}" for fee, excess in by_fee.items())


def _day_nodes(counts: OutageCounts, days: Sequence[OutageDay]) -> list[Node]:
    return [
        Node(
            key=str(day.day),
            label=str(day.day),
            amount=-day.yen,
            quantity=day.excess,
            symbol=msg("日"),
            formula=f"−{show(given(day.unit.annual_fee))} × {show(day.excess)} ÷ {counts.divisor}"
            if day.excess
            else msg("累計%(used)s日（年間停止可能日数の範囲内）", used=show(day.used, 2)),
            steps=[
                (msg("停止の記録"), origin(day.outage)),
                (msg("停止期間"), _span(day.outage)),
                (msg("この日の停止割合"), f"{_weight(day.unit, day.outage)} = {show(day.weight)}"),
                (msg("修正停止日数の累計"), show(day.used)),
            ],
        )
        for day in days
    ]


def _truncate(context: Context, charge: Charge, parts: Sequence[Node]) -> list[Node]:
    exact = total(parts)
    if exact == int(exact):
        return []
    line = PenaltyLine(charge=charge, formula="1円未満の端数を切り捨て", amount=cut(exact - int(exact), 2))
    context.penalty_lines.append(line)
    return [truncation(exact, int(exact))]


def _cap(
    context: Context, charge: Charge, parts: Sequence[Node], charged: int, cap: int | None, before: int
) -> list[Node]:
    relief = -total(parts) - charged
    if not relief:
        return []
    figures = {"cap": show(given(cap)), "before": show(before), "charged": show(charged)}
    formula = msg("上限 %(cap)s円 − すでに算定したペナルティ料金 %(before)s円 = %(charged)s円まで", **figures)
    context.penalty_lines.append(PenaltyLine(charge=charge, formula=formula.template % figures, amount=cut(-relief)))
    return [Node(key="cap", label=msg("上限による減額"), amount=relief, formula=formula)]


def _cap_reading(parts: Sequence[Node]) -> list[str]:
    return ["penalty-cap"] if parts and parts[-1].key == "cap" else []


def _weight(unit: Unit, outage: Outage) -> str:
    contract_kw = show(given(unit.contract_kw))
    return f"({contract_kw} − {show(outage.available_kw)}) ÷ {contract_kw}"


def _span(outage: Outage) -> str:
    return f"{when(outage.start)}～{when(outage.end) if outage.end else ''}"


def _outage_line(charge: Charge, unit: Unit, outage: Outage, **figures: Any) -> PenaltyLine:
    return PenaltyLine(
        charge=charge,
        unit=unit.id,
        unit_name=unit.name,
        start=outage.start,
        end=outage.end,
        planned=outage.planned,
        contract_kw=cut(given(unit.contract_kw)),
        available_kw=cut(outage.available_kw),
        **figures,
    )
