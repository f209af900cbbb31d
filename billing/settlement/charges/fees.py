"""Fees by the month: the base fee of the availability forms, and the black-start fee."""

from collections.abc import Sequence
from datetime import date
from fractions import Fraction
from functools import partial

from billing.settlement.context import Context, Period, Span, by_unit, given, unit_node
from billing.settlement.exact import show
from billing.settlement.inputs import Contract
from billing.settlement.meters import consecutive
from billing.settlement.trace import Node, Text
from contracts.terms.clock import DAY, Month, at, days_touched, fiscal_year
from contracts.terms.provisions import Charge
from contracts.terms.records import Outage
from contracts.terms.text import msg

MARCH = 3


def _instalment(annual: int, *, last: bool, monthly: int | None = None) -> tuple[int, Text]:
    """A month's share of an annual fee, and its formula. The last month of the twelve takes what remains."""
    share = annual // 12 if monthly is None else monthly
    if last:
        return annual - 11 * share, f"({show(annual)} − 11 × {show(share)})"
    return share, msg("%(share)s（%(annual)s ÷ 12、切り捨て）", share=show(share), annual=show(annual))


def _prorated(fee: int, formula: Text, days: int, of: int) -> tuple[Fraction, Text]:
    if days == of:
        return Fraction(fee), formula
    return Fraction(fee * days, of), msg("%(fee)s × %(days)s日 ÷ %(of)s日", fee=formula, days=days, of=of)


def _is_twelfth(contract: Contract, month: Month) -> bool:
    twelfth = Month.of(contract.start) + 11
    return month.month == (twelfth.month if twelfth <= Month.of(contract.end) else MARCH)


def settle_base_fee(context: Context) -> None:
    period = context.period
    last = _is_twelfth(context.contract, period.month)

    def line(span: Span) -> tuple[Fraction, Text]:
        unit = span.unit
        stated = unit.final_month_fee if last else unit.monthly_fee
        if stated is None:
            fee, formula = _instalment(given(unit.annual_fee), last=last, monthly=unit.monthly_fee)
        else:
            fee, formula = stated, show(stated)
        return _prorated(fee, formula, len(span.days), period.month.days if period.ends_early else period.day_count)

    parts = [unit_node(spans, line) for spans in period.spans.values()]
    readings = [] if context.contract.start.month == MARCH + 1 else ["twelfth-month"]
    context.charge(Charge.BASE_FEE, msg("Σ 設備ごとの月間料金（中途終了の月は日割り）"), parts, readings=readings)


def black_start_parts(period: Period, outages: Sequence[Outage]) -> list[Node]:
    if given(period.contract.form.black_start).rebates_restrictions:
        restricting = by_unit(outage for outage in outages if outage.restricts_black_start and not outage.exemption)
        line = partial(_less_restrictions, period, restricting)
    else:
        line = partial(_settling_the_year, period)
    paid = ([span for span in spans if span.unit.black_start_annual_fee] for spans in period.spans.values())
    return [unit_node(spans, line) for spans in paid if spans]


def settle_black_start(context: Context) -> None:
    parts = black_start_parts(context.period, context.inputs.outages)
    if given(context.form.black_start).rebates_restrictions:
        rule = msg("Σ 月額（年経費 ÷ 12、3月は残額） × 機能の制約がなかった提供日数 ÷ 暦日数")
        context.charge(Charge.BLACK_START, rule, parts, readings=["black-start-days"])
    else:
        period = context.period
        began_late = Month.of(context.contract.start) > Month.of(date(fiscal_year(period.month.first), 4, 1))
        rule = msg("Σ 年経費 ÷ 12（3月は残額、中途終了の月は年度分を精算）")
        context.charge(
            Charge.BLACK_START, rule, parts, readings=["black-start-year"] if period.ends_early and began_late else []
        )


def _less_restrictions(period: Period, outages: dict[str, list[Outage]], span: Span) -> tuple[Fraction, Text]:
    opens, closes = at(span.first), at(span.last + DAY)
    restricted = {
        day.toordinal()
        for outage in outages.get(span.unit.id, ())
        for day in days_touched(max(outage.start, opens), min(outage.end or closes, closes))
    }
    fee, formula = _instalment(given(span.unit.black_start_annual_fee), last=period.month.month == MARCH)
    amount, formula = _prorated(fee, formula, len(span.days) - len(restricted), period.month.days)
    if restricted:
        runs = (sorted({str(date.fromordinal(edge)) for edge in run}) for run in consecutive(sorted(restricted)))
        formula = msg("%(formula)s（制約のあった日: %(days)s）", formula=formula, days=", ".join(map("～".join, runs)))
    return amount, formula


def _settling_the_year(period: Period, span: Span) -> tuple[Fraction, Text]:
    annual, month, days = given(span.unit.black_start_annual_fee), period.month, len(span.days)
    if not period.ends_early:
        fee, formula = _instalment(annual, last=month.month == MARCH)
        return _prorated(fee, formula, days, period.day_count)
    first = next(unit for unit in period.contract.versions[span.unit.id] if unit.black_start_annual_fee == annual)
    since = max(date(fiscal_year(month.first), 4, 1), period.contract.start, first.start or date.min)
    # Terms that gave way to others earlier in the month have no earlier months to settle.
    earlier = len(list(Month.of(since).through(month))) - 1 if span.last == period.last else 0
    amount = Fraction(annual, 12) * (earlier + Fraction(days, month.days)) - earlier * (annual // 12)
    return amount, f"{show(annual)} ÷ 12 × ({earlier} + {days} ÷ {month.days}) − {earlier} × {show(annual // 12)}"
