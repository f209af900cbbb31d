"""What is refused outright. What only deserves a second look is in `checks`."""

from dataclasses import asdict, dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _

from contracts.common import formats
from contracts.common.errors import Refusal
from contracts.outages.models import Outage
from contracts.registry.models import Contract, Unit, UnitTerms
from contracts.terms.clock import DAY, at, day_of, days_touched


class InvalidOutage(Refusal):
    code = "invalid_outage"


class DuplicateOutage(Refusal):
    code = "duplicate_outage"


class Unchanged(Refusal):
    code = "unchanged"


class WrongState(Refusal):
    code = "outage_state"


class HighLoad(Refusal):
    code = "high_load"


class NotDeclaredBeforehand(Refusal):
    code = "not_declared_beforehand"


@dataclass(frozen=True, kw_only=True)
class Stoppage:
    """The times and depth of an outage, as someone states them."""

    start: datetime
    end: datetime | None
    available_kw: Decimal = Decimal(0)
    restricts_black_start: bool = False

    @classmethod
    def of(cls, record: Any) -> "Stoppage":
        return cls(**{name: getattr(record, name) for name in cls.__dataclass_fields__})

    @classmethod
    def typed(cls, data: dict[str, Any]) -> "Stoppage":
        """From a form's or a serializer's cleaned data."""
        return cls(
            start=data["start"],
            end=data.get("end"),
            available_kw=data.get("available_kw") or Decimal(0),
            restricts_black_start=data.get("restricts_black_start", False),
        )

    @property
    def fields(self) -> dict[str, Any]:
        return asdict(self)

    def apply(self, record: Any) -> None:
        for name, value in self.fields.items():
            setattr(record, name, value)


def capacity_kw(terms: UnitTerms) -> Decimal | None:
    return terms.contract_kw or terms.rated_kw


def provided_days(contract: Contract, start: datetime, end: datetime | None) -> list[date]:
    closes = at(contract.last_day + DAY)
    return days_touched(max(start, at(contract.start)), min(end or closes, closes))


def high_load_days(contract: Contract, stoppage: Any) -> list[date]:
    plans = contract.form.outage_plans
    if not plans:
        return []
    return [day for day in provided_days(contract, stoppage.start, stoppage.end) if plans.is_high_load(day)]


def terms_during(contract: Contract, unit: Unit, start: datetime, end: datetime | None) -> list[UnitTerms]:
    days = provided_days(contract, start, end)
    return [terms for terms in unit.terms.all() if any(map(terms.covers, days))]


def check_span(start: datetime, end: datetime | None) -> None:
    if end and end <= start:
        raise InvalidOutage(_("終了は開始より後の日時にしてください。"), field="end")


def check_past(now: datetime, **moments: datetime | None) -> None:
    for field, moment in moments.items():
        if moment and moment > now:
            problem = _("まだ来ていない日時です。%(now)s までの、実際の日時を入力してください。")
            raise InvalidOutage(problem % {"now": formats.moment(now)}, field=field)


def check_reason(text: str, field: str = "reason") -> None:
    if not text.strip():
        raise InvalidOutage(_("相手方に伝わるよう、理由や内容を入力してください。"), field=field)


def check_partial(terms: list[UnitTerms], kw: Decimal, field: str) -> None:
    limit = max((capacity for each in terms if (capacity := capacity_kw(each))), default=None)
    if kw < 0:
        raise InvalidOutage(_("0以上の値を入力してください。"), field=field)
    if limit and kw >= limit:
        problem = _("契約電力（定めがなければ定格出力）の %(limit)s kW より小さい値を入力してください。")
        raise InvalidOutage(problem % {"limit": formats.number(limit)}, field=field)


def check_stoppage(contract: Contract, unit: Unit, stoppage: Stoppage) -> None:
    check_span(stoppage.start, stoppage.end)
    if not provided_days(contract, stoppage.start, stoppage.end):
        problem = _(
            "この契約の提供期間（%(first)s～%(last)s）に掛かっていません。日付を確かめてください。"
            "提供期間外の停止は登録する必要がありません。"
        )
        days = {"first": formats.day(contract.start), "last": formats.day(contract.last_day)}
        raise InvalidOutage(problem % days, field="start")
    terms = terms_during(contract, unit, stoppage.start, stoppage.end)
    if not terms:
        problem = _("%(unit)s は、この期間には契約設備ではありません。設備と日付を確かめてください。")
        raise InvalidOutage(problem % {"unit": unit}, field="start")
    check_partial(terms, stoppage.available_kw, "available_kw")
    if stoppage.restricts_black_start and not contract.form.black_start:
        raise InvalidOutage(_("この契約にはブラックスタートの定めがありません。"), field="restricts_black_start")


def check_not_repeated(unit: Unit, stoppage: Stoppage, *, planned: bool, outage: Outage | None = None) -> None:
    same = unit.outages.filter(status__in=Outage.LIVE, planned=planned, start=stoppage.start)
    same = same.filter(end=stoppage.end, available_kw=stoppage.available_kw) if planned else same
    if earlier := same.exclude(pk=outage.pk if outage else 0).first():
        problem = _("同じ停止が %(number)s として登録済みです。内容を変えるには、その停止を開いてください。")
        raise DuplicateOutage(problem % {"number": earlier.number}, field="start")


def check_declared(contract: Contract, stoppage: Stoppage, now: datetime, before: Outage | None) -> None:
    """Chugoku I counts available kW only if declared beforehand (Art. 10-2, 11-2), so none is gained afterwards."""
    availability = contract.form.availability
    if not availability or not availability.declared_beforehand or stoppage.start >= now:
        return
    if stoppage.available_kw > (before.available_kw if before else 0):
        raise NotDeclaredBeforehand(
            _(
                "この契約では、提供可能電力はあらかじめ申し出る必要があり、始まった停止については引き上げられません。"
                "事前に申し出ていた場合は、停止を登録した後に「免除・一部提供」から申し出た日時を添えて申請してください。"
            ),
            field="available_kw",
        )


def check_plan(contract: Contract, unit: Unit, stoppage: Stoppage, now: datetime, outage: Outage | None = None) -> None:
    if not stoppage.end:
        raise InvalidOutage(_("停止計画には終了の日時を入力してください。"), field="end")
    check_stoppage(contract, unit, stoppage)
    check_not_repeated(unit, stoppage, planned=True, outage=outage)
    check_declared(contract, stoppage, now, outage)


def check_high_load_reason(contract: Contract, stoppage: Stoppage, reason: str) -> None:
    if not reason.strip() and high_load_days(contract, stoppage):
        problem = _("高負荷期に掛かっています。この時期に停止する理由を入力するか、日程を変えてください。")
        raise HighLoad(problem, field="high_load_reason")


def check_high_load_consent(contract: Contract, stoppage: Any, consent: bool) -> bool:
    """Whether consent was needed, and so is to be recorded."""
    needed = bool(high_load_days(contract, stoppage))
    if needed and not consent:
        problem = _(
            "高負荷期に掛かる停止には、承認とは別に乙の同意が必要です。同意しない場合は別の日程を提案してください。"
        )
        raise HighLoad(problem, field="high_load_consent")
    return needed


def check_awaits_actuals(outage: Outage) -> None:
    if outage.status != Outage.Status.AGREED or outage.is_actual:
        raise WrongState(
            _("実績を報告できるのは、合意済みで実績が未報告の計画だけです。報告済みの実績は「訂正」で直せます。")
        )


def check_actuals(outage: Outage, start: datetime, end: datetime, now: datetime) -> None:
    """Actual times count without approval, so they must be those of the stop that was agreed."""
    check_awaits_actuals(outage)
    check_span(start, end)
    check_past(now, start=start, end=end)
    if day_of(start) < day_of(outage.start):
        problem = _(
            "合意した開始日 %(day)s より前です。それより前の分は計画外停止として報告するか、「訂正」で乙の承認を受けてください。"
        )
        raise InvalidOutage(problem % {"day": formats.day(outage.start)}, field="start")
    if outage.end and start >= outage.end:
        raise InvalidOutage(_("合意した期間と重なりません。「訂正」で乙の承認を受けてください。"), field="start")
