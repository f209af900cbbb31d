"""What is refused outright. What only deserves a second look is in `warnings`."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal

from django.utils.translation import gettext as _

from contracts.common import formats
from contracts.outages.models import Outage, Round, Stop
from contracts.outages.rules.errors import (
    DuplicateOutage,
    HighLoad,
    InvalidOutage,
    NotDeclaredBeforehand,
    Unchanged,
    WrongState,
)
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.selectors.outages import fiscal_years, in_fiscal_year
from contracts.outages.selectors.register import Register
from contracts.registry.models import Contract, Unit, UnitTerms
from contracts.terms.clock import DAY, at, day_of, days_between


def capacity_kw(terms: UnitTerms) -> Decimal | None:
    return terms.contract_kw or terms.rated_kw


def provided_span(contract: Contract, start: datetime, end: datetime | None) -> tuple[date, date] | None:
    """The first and last day of the provision period that a span touches, if it touches any."""
    closes = at(contract.last_day + DAY)
    start, end = max(start, at(contract.start)), min(end or closes, closes)
    return (day_of(start), day_of(end - datetime.resolution)) if start < end else None


def provided_days(contract: Contract, start: datetime, end: datetime | None) -> list[date]:
    """The days of the provision period that a span touches."""
    span = provided_span(contract, start, end)
    return days_between(*span) if span else []


def high_load_days(contract: Contract, stoppage: Stoppage | Stop) -> list[date]:
    plans = contract.form.outage_plans
    if not plans:
        return []
    return [day for day in provided_days(contract, stoppage.start, stoppage.end) if plans.is_high_load(day)]


def terms_during(contract: Contract, unit: Unit, start: datetime, end: datetime | None) -> list[UnitTerms]:
    span = provided_span(contract, start, end)
    return _terms_in(unit.terms.all(), span) if span else []


def _terms_in(rows: Iterable[UnitTerms], span: tuple[date, date]) -> list[UnitTerms]:
    first, last = span
    return [each for each in rows if (day := max(first, each.valid_from or first)) <= last and each.covers(day)]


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


def check_stoppage(contract: Contract, unit: Unit, stoppage: Stoppage, register: Register | None = None) -> None:
    check_span(stoppage.start, stoppage.end)
    span = provided_span(contract, stoppage.start, stoppage.end)
    if not span:
        problem = _(
            "この契約の提供期間（%(first)s～%(last)s）に掛かっていません。日付を確かめてください。"
            "提供期間外の停止は登録する必要がありません。"
        )
        days = {"first": formats.day(contract.start), "last": formats.day(contract.last_day)}
        raise InvalidOutage(problem % days, field="start")
    terms = _terms_in(register.terms[unit.pk] if register else unit.terms.all(), span)
    if not terms:
        problem = _("%(unit)s は、この期間には契約設備ではありません。設備と日付を確かめてください。")
        raise InvalidOutage(problem % {"unit": unit}, field="start")
    check_partial(terms, stoppage.available_kw, "available_kw")
    if stoppage.restricts_black_start and not contract.form.black_start:
        raise InvalidOutage(_("この契約にはブラックスタートの定めがありません。"), field="restricts_black_start")


def check_not_repeated(
    unit: Unit, stoppage: Stoppage, *, planned: bool, outage: Outage | None = None, register: Register | None = None
) -> None:
    """`outage` is the one that is being changed. A `register` serves for new ones only."""
    if register:
        number = register.number_of(unit, stoppage, planned=planned)
    else:
        same = unit.outages.filter(status__in=Outage.LIVE, planned=planned, start=stoppage.start)
        same = same.filter(end=stoppage.end, available_kw=stoppage.available_kw) if planned else same
        number = same.exclude(pk=outage.pk if outage else 0).values_list("number", flat=True).first()
    if number is not None:
        problem = _("同じ停止が %(number)s として登録済みです。内容を変えるには、その停止を開いてください。")
        raise DuplicateOutage(problem % {"number": number}, field="start")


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


def check_plan(
    contract: Contract,
    unit: Unit,
    stoppage: Stoppage,
    now: datetime,
    outage: Outage | None = None,
    register: Register | None = None,
) -> None:
    if not stoppage.end:
        raise InvalidOutage(_("停止計画には終了の日時を入力してください。"), field="end")
    check_stoppage(contract, unit, stoppage, register)
    check_not_repeated(unit, stoppage, planned=True, outage=outage, register=register)
    check_declared(contract, stoppage, now, outage)


def check_high_load_reason(contract: Contract, stoppage: Stoppage, reason: str) -> None:
    if not reason.strip() and high_load_days(contract, stoppage):
        problem = _("高負荷期に掛かっています。この時期に停止する理由を入力するか、日程を変えてください。")
        raise HighLoad(problem, field="high_load_reason")


def check_high_load_consent(contract: Contract, stoppage: Stoppage | Stop, consent: bool) -> bool:
    """Refuse a stop in the high-load period without the TSO's consent. Return whether consent was needed."""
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


def check_is_plan(outage: Outage) -> None:
    if not outage.is_plan:
        raise WrongState(_("この停止は「%(state)s」のため、日程は変更できません。") % {"state": outage.state[0]})


def check_dates(contract: Contract, outage: Outage, stoppage: Stoppage, now: datetime) -> None:
    check_is_plan(outage)
    check_plan(contract, outage.unit, stoppage, now, outage)
    if outage.counts and stoppage == Stoppage.of(outage):
        raise Unchanged(_("合意済みの計画と同じ内容です。変更する項目を直してください。"), field="start")


def check_correction(contract: Contract, outage: Outage, stoppage: Stoppage, planned: bool, now: datetime) -> None:
    if not outage.counts:
        raise WrongState(_("訂正できるのは、合意済みまたは記録済みの停止だけです。"))
    check_stoppage(contract, outage.unit, stoppage)
    # Time still to come is a matter for a plan, with its checks; only an imported plan has no other way to move.
    if outage.status == Outage.Status.AGREED or not planned:
        check_past(now, start=stoppage.start, end=stoppage.end)
    check_not_repeated(outage.unit, stoppage, planned=planned, outage=outage)
    check_declared(contract, stoppage, now, outage)
    if stoppage == Stoppage.of(outage) and planned == outage.planned:
        raise Unchanged(_("いまの記録と同じ内容です。訂正する項目を直してください。"), field="start")


def check_report(
    contract: Contract,
    unit: Unit,
    stoppage: Stoppage,
    expected_end: datetime | None,
    now: datetime,
    register: Register | None = None,
) -> None:
    check_past(now, start=stoppage.start, end=stoppage.end)
    check_stoppage(contract, unit, stoppage, register)
    check_not_repeated(unit, stoppage, planned=False, register=register)
    _check_outlook(stoppage.start, expected_end)


def _check_outlook(start: datetime, expected_end: datetime | None) -> None:
    if expected_end and expected_end <= start:
        raise InvalidOutage(_("復旧の見込みは、停止した日時より後にしてください。"), field="expected_end")


def check_ongoing(outage: Outage) -> None:
    if not outage.is_ongoing:
        raise WrongState(_("この停止は停止中ではありません。復旧の日時を直すには「訂正」を申請してください。"))


def check_awaits_recovery(outage: Outage) -> None:
    if not outage.has_assumed_end:
        check_ongoing(outage)


def check_recovery(outage: Outage, end: datetime | None, expected_end: datetime | None, now: datetime) -> None:
    check_awaits_recovery(outage)
    if outage.end and outage.start > now:
        raise WrongState(_("この停止はまだ始まっていません。予定を変えるには「訂正」を申請してください。"))
    if not end and expected_end in (None, outage.expected_end):
        raise InvalidOutage(_("復旧した日時か、新しい復旧の見込みを入力してください。"), field="end")
    check_span(outage.start, end)
    check_past(now, end=end)
    _check_outlook(outage.start, expected_end)


def check_call(contracts: Sequence[Contract], year: int, due_on: date, now: datetime) -> None:
    if due_on < day_of(now):
        raise InvalidOutage(_("提出期日は今日以降にしてください。"), field="due_on")
    if outside := [contract.number for contract in contracts if year not in fiscal_years(contract)]:
        problem = _("%(year)s年度は、契約 %(numbers)s の提供期間に含まれません。")
        raise InvalidOutage(problem % {"year": year, "numbers": formats.joined(outside)}, field="fiscal_year")


def check_settleable(call: Round) -> None:
    if call.settled_at:
        raise WrongState(_("この年度の停止計画は決定済みです。"))
    waiting = Outage.objects.filter(in_fiscal_year(call.fiscal_year), unit__contract=call.contract_id)
    if numbers := list(waiting.filter(status__in=Outage.PENDING).values_list("number", flat=True)):
        problem = _("協議中の計画が残っています（%(numbers)s）。すべてに結論を出してから決定してください。")
        raise WrongState(problem % {"numbers": formats.joined(sorted(numbers))})
