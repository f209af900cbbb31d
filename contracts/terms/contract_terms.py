"""The terms that a contract may set: the blanks that its form leaves, and the form's numbers that it may change."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal, InvalidOperation
from typing import Any, Literal

from contracts.terms.faults import BadInput, Fault
from contracts.terms.identifiers import AREAS
from contracts.terms.provisions import Form
from contracts.terms.text import Message, msg

TermType = Literal["bool", "int", "decimal", "time", "area", "ranges"]
# A term's value, typed or written as text. Ranges of days are "07-01/09-30", or pairs of the first and last day.
TermValue = bool | int | Decimal | str | time | Sequence[str] | Sequence[tuple[str, str]] | None
_UNITS = {
    "price_cap": "円/kWh", "capacity_price": "円", "business_day": "営業日", "minutes": "分", "hours": "時間",
    "months": "か月", "day": "日", "limit": "回",
}  # fmt: skip


@dataclass(frozen=True)
class Term:
    """One key of a contract's terms. `path` names the field that it sets. A variant's switch has no path."""

    key: str
    type: TermType
    label: Message
    path: str = ""
    low: int = 0
    high: int = 0
    blank: bool = False  # some form leaves it for each contract to fill in

    @property
    def unit(self) -> str:
        """What a number counts, which its key says. A share or a multiplier has no unit."""
        return next((unit for word, unit in _UNITS.items() if word in self.key), "")

    def applies_to(self, form: Form) -> bool:
        if not self.path:
            return self.key in form.switches
        if self.key == "invoice_business_day":
            return form.payments[0].invoice_day is None and form.payments[0].notice_day is None
        if self.key in ("price_cap", "refund_breakdown_business_day"):
            return form.supply is not None
        if self.key == "high_load_periods":
            return form.outage_plans is not None and not form.outage_plans.always_high_load
        return self.value_in(form) is not None or (self.blank and self._provision(form) is not None)

    def _provision(self, form: Form) -> Any:
        provision = getattr(form, self.path.partition(".")[0])
        return provision[0] if isinstance(provision, tuple) else provision

    def value_in(self, form: Form) -> Any:
        """The term's value in a form. In one of `FORMS`, that is the term's default."""
        if not self.path:
            return form.switches.get(self.key, False)
        return getattr(self._provision(form), self.path.partition(".")[2], None)

    def parse(self, value: Any) -> Any:
        """Turn what a file, a web form or JSON holds into the term's own type. Raises `BadInput`."""
        try:
            return _PARSERS[self.type](self, value)
        except (ValueError, TypeError, InvalidOperation):
            expected = {
                "bool": msg("true か false"),
                "int": msg("%(low)s～%(high)sの整数", low=self.low, high=f"{self.high:,}"),
                "decimal": msg("%(low)s～%(high)sの数値", low=self.low, high=f"{self.high:,}"),
                "time": msg("14:00 のような30分単位の時刻"),
                "area": msg("「四国」のようなエリア名"),
                "ranges": msg("07-01/09-30 のような月日の範囲"),
            }[self.type]
            message = msg("%(label)sは%(expected)sで指定してください。", label=self.label, expected=expected)
            raise BadInput([Fault(message, column=self.key)]) from None


def _bool(term: Term, value: Any) -> bool:
    if not isinstance(value, bool):
        raise TypeError
    return value


def _decimal(term: Term, value: Any) -> Decimal:
    number = Decimal(str(value))
    if not term.low <= number <= term.high or number != round(number, 10):
        raise ValueError
    return number


def _int(term: Term, value: Any) -> int:
    number = _decimal(term, value)
    if number % 1:
        raise ValueError
    return int(number)


def _time(term: Term, value: Any) -> time:
    clock = value if isinstance(value, time) else time.fromisoformat(value.zfill(5) if isinstance(value, str) else "")
    if clock.minute % 30 or clock.second or clock.tzinfo:
        raise ValueError
    return clock


def _area(term: Term, value: Any) -> str:
    if value not in AREAS.values():
        raise ValueError
    return str(value)


def _ranges(term: Term, value: Any) -> tuple[tuple[str, str], ...]:
    ranges = []
    for item in re.split(r"[,、\s]+", value.strip()) if isinstance(value, str) else value:
        first, last = (
            date.fromisoformat(f"2000-{edge}") for edge in (item.split("/") if isinstance(item, str) else item)
        )
        ranges.append((f"{first:%m-%d}", f"{last:%m-%d}"))
    return tuple(ranges)


_PARSERS = {"bool": _bool, "int": _int, "decimal": _decimal, "time": _time, "area": _area, "ranges": _ranges}

# fmt: off
TERMS = {term.key: term for term in (
    Term("standalone", "bool", msg("電源Ⅱ契約を伴わない単独契約")),
    Term("dispatch_only", "bool", msg("発動指令のみ（市場供出なし）")),
    Term("allowed_outage_days", "int", msg("年間停止可能日数"), "availability.allowed_outage_days", 0, 364, blank=True),
    Term("high_load_periods", "ranges", msg("高負荷期"), "outage_plans.high_load", blank=True),
    Term("capacity_price", "int", msg("容量価格（円）"), "supply.capacity_price", 0, 10**15, blank=True),
    Term("price_cap", "decimal", msg("上限電力量単価（円/kWh）"), "prices.price_cap", 0, 10**6, blank=True),
    Term("invoice_business_day", "int", msg("請求期限（第何営業日）"), "payments.invoice_business_day", 1, 23, blank=True),
    Term("area", "area", msg("エリア"), "supply.area", blank=True),
    Term("refund_breakdown_business_day", "int", msg("還元額内訳の提出期限（第何営業日）"), "quantity_notice.refund_breakdown_business_day", 1, 23, blank=True),
    Term("voluntary_refund_share", "decimal", msg("任意活用による利益の還元割合"), "supply.voluntary_refund_share", 0, 1),
    Term("price_deadline_time", "time", msg("単価の提出期限の時刻"), "prices.due"),
    Term("price_cutoff_minutes", "int", msg("単価変更の締切（コマ開始の何分前）"), "prices.cutoff_minutes", 60, 10080),
    Term("outage_rebate_factor", "decimal", msg("停電割戻料金の倍率"), "availability.rebate_factor", 0, 10),
    Term("shortfall_rebate_factor", "decimal", msg("未達時割戻料金の倍率"), "supply.rebate_factor", 0, 10),
    Term("provision_hours_from", "time", msg("提供時間の開始"), "supply.hours_from"),
    Term("provision_hours_to", "time", msg("提供時間の終了"), "supply.hours_to"),
    Term("hours_per_activation", "int", msg("発動1回あたりの時間数"), "supply.hours_per_count", 1, 24),
    Term("activation_limit", "int", msg("発動回数の上限"), "supply.count_limit", 1, 999),
    Term("activation_day_limit", "int", msg("発動日数の上限"), "supply.day_limit", 1, 366),
    Term("daily_activation_limit", "int", msg("1日の発動回数の上限"), "supply.daily_limit", 1, 48),
    Term("activation_gap_hours", "int", msg("発動の間隔（時間）"), "supply.gap_hours", 0, 24),
    Term("baseline_lookback_days", "int", msg("ベースラインの候補期間（日）"), "baseline.lookback_days", 5, 120),
    Term("baseline_weekdays", "int", msg("ベースラインの候補日数（平日）"), "baseline.weekdays_taken", 2, 30),
    Term("baseline_other_days", "int", msg("ベースラインの候補日数（土日祝日）"), "baseline.other_days_taken", 2, 30),
    Term("baseline_low_share", "decimal", msg("ベースラインから除く低需要日の割合"), "baseline.low_share", 0, 1),
    Term("baseline_adjustment_from_hours", "int", msg("当日調整の開始（発動の何時間前）"), "baseline.adjustment_from_hours", 1, 24),
    Term("baseline_adjustment_to_hours", "int", msg("当日調整の終了（発動の何時間前）"), "baseline.adjustment_to_hours", 0, 23),
    Term("notice_day", "int", msg("料金の通知期限（日）"), "payments.notice_day", 1, 31),
    Term("invoice_days_after_notice", "int", msg("請求期限（通知から何日後）"), "payments.invoice_days_after_notice", 0, 60),
    Term("invoice_day", "int", msg("請求期限（日）"), "payments.invoice_day", 1, 31),
    Term("due_day", "int", msg("支払期日（日）"), "payments.due_day", 1, 31),
    Term("days_after_late_invoice", "int", msg("請求が遅れたときの支払期日（受領から何日後）"), "payments.days_after_late_invoice", 0, 120),
    Term("late_interest_rate", "decimal", msg("延滞利息の年率"), "payments.interest_rate", 0, 1),
    Term("consent_days", "int", msg("みなし同意までの日数"), "documents.consent_days", 1, 60),
    Term("cure_days", "int", msg("催告から解除までの日数"), "life.cure_days", 1, 365),
    Term("renewal_notice_months", "int", msg("更新拒絶の申出期限（満了の何か月前）"), "life.renewal_notice_months", 1, 11),
)}
# fmt: on
