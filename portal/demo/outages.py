"""Outages: trips in the settled months, agreed plans, and one of each thing that can await an answer."""

from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

from contracts.activity.services.threads import post_comment
from contracts.outages.models import Outage, Relief
from contracts.outages.rules.checks import high_load_days
from contracts.outages.rules.reliefs import Claim
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.services import plans, proposals, reliefs, reports, rounds
from contracts.registry.models import Contract, Unit
from contracts.terms.clock import DAY, at, day_of, fiscal_year
from portal.demo.world import World

CHUGOKU, OKINAWA, SHIKOKU = "chugoku-i-frequency", "okinawa-i-gf", "shikoku-ii-frequency"
HOUR = timedelta(hours=1)
HIGH_LOAD_REASON = "法定検査の期限と部品の納期の都合で、この時期にしか実施できないため。"


def _unit(world: World, form_id: str, code: str, day: date) -> Unit:
    return world.contract_on(form_id, day).units.get(code=code)


def _trip(world: World, form_id: str, code: str, start: datetime, hours: int, reason: str) -> Outage:
    unit, end = _unit(world, form_id, code, day_of(start)), start + HOUR * hours
    operator, stoppage = world.operator_of(unit.contract), Stoppage(start=start, end=None)
    outage = reports.report_outage(actor=operator, unit=unit, stoppage=stoppage, reason=reason, now=start + HOUR / 4)
    return reports.report_recovery(actor=operator, outage=outage, end=end, now=end + HOUR / 4)


def _claim(world: World, outage: Outage, reason: str, now: datetime, **claim: Any) -> Relief:
    operator = world.operator_of(outage.unit.contract)
    return reliefs.request_relief(actor=operator, outage=outage, claim=Claim(**claim), reason=reason, now=now)


def _trips(world: World) -> None:
    first, second, third = world.months
    clerk = world.people["clerk"]
    # Okinawa deducts a month's rebate in the next, so its trips start a month sooner.
    for month, hours in ((first + -1, 7), (first, 30), (second, 5)):
        _trip(world, OKINAWA, "N1", at(month.day(12), time(14)), hours, "給水ポンプの故障により停止。")
    partial = _trip(world, CHUGOKU, "G1", at(first.day(10), time(18)), 36, "ボイラーチューブの漏えいにより出力を制限。")
    later = partial.start + HOUR * 40
    declared = {"kind": Relief.Kind.PARTIAL, "start": partial.start, "kw": Decimal(10_000), "offered_at": partial.start}
    relief = _claim(world, partial, "発生時に給電指令所へ電話で申し出ました。", later, **declared)
    reliefs.accept_relief(actor=clerk, relief=relief, now=later + HOUR)
    _trip(world, CHUGOKU, "G2", at(second.day(6), time(9, 30)), 8, "タービン軸受の振動が大きく、点検のため停止。")
    storm = _trip(world, CHUGOKU, "G2", at(second.day(20), time(3)), 30, "暴風により取水設備が損傷。")
    later = storm.start + HOUR * 54
    relief = _claim(
        world, storm, "暴風警報の発表中に生じた損傷です。", later, kind=Relief.Kind.FORCE_MAJEURE, start=storm.start
    )
    reliefs.accept_relief(actor=clerk, relief=relief, now=later + HOUR)
    _trip(world, CHUGOKU, "G1", at(third.day(17), time(20)), 3, "制御装置の異常により自動停止。")
    recent = _trip(world, OKINAWA, "N1", at(world.days_ago(3), time(15)), 4, "燃料系統の不調により出力を制限。")
    provided = {"kind": Relief.Kind.PARTIAL, "start": recent.start, "kw": Decimal(6_000)}
    _claim(world, recent, "この間も 6,000 kW は提供できていました。", recent.start + HOUR * 20, **provided)


def _stoppage(first: date, days: int, **more: Any) -> Stoppage:
    return Stoppage(start=at(first), end=at(first + DAY * days), **more)


def _find(
    world: World, form_id: str, code: str, after: int, days: int, *, high_load: bool = False
) -> tuple[Unit, date]:
    """The first free days, `after` days from now or later, that lie in one contract, in or out of its high-load period."""
    day = world.days_ago(-after)
    while True:
        contract, stoppage = world.contract_on(form_id, day), _stoppage(day, days)
        if day + DAY * days <= contract.end and bool(high_load_days(contract, stoppage)) == high_load:
            unit = contract.units.get(code=code)
            if not unit.outages.filter(start__lt=at(day + DAY * (days + 2)), end__gt=stoppage.start - DAY * 2).exists():
                return unit, day
        day += DAY


def _submit(world: World, unit: Unit, stoppage: Stoppage, reason: str, now: datetime) -> Outage:
    operator = world.operator_of(unit.contract)
    return plans.submit_plan(
        actor=operator, unit=unit, stoppage=stoppage, reason=reason, high_load_reason=HIGH_LOAD_REASON, now=now
    )


def _agree(world: World, unit: Unit, stoppage: Stoppage, reason: str) -> Outage:
    asked = min(stoppage.start, at(world.today)) - DAY * 25 + HOUR * 10
    proposal = _submit(world, unit, stoppage, reason, asked).proposals.get()
    return proposals.approve(actor=world.people["clerk"], proposal=proposal, high_load_consent=True, now=asked + DAY)


def _past_plans(world: World) -> None:
    day = world.months[0].day(16)
    for form_id, code, black_start in ((CHUGOKU, "G2", False), (SHIKOKU, "P1", True)):
        unit = _unit(world, form_id, code, day)
        outage = _agree(world, unit, _stoppage(day, 8, restricts_black_start=black_start), "定期点検")
        times: dict[str, Any] = {"start": at(day, time(8)), "end": at(day + DAY * 8, time(17))}
        reports.report_actuals(actor=world.operator_of(unit.contract), outage=outage, now=times["end"] + HOUR, **times)


def _coming_plans(world: World) -> None:
    clerk, yesterday = world.people["clerk"], at(world.days_ago(1), time(10))
    unit, day = _find(world, CHUGOKU, "G1", 5, 4, high_load=True)
    _submit(world, unit, _stoppage(day, 4), "発電機の臨時点検", yesterday)
    for form_id, code, days, reason in (
        (CHUGOKU, "G1", 21, "定期事業者検査"),
        (OKINAWA, "N1", 14, "ガスタービンの分解点検"),
    ):
        unit, day = _find(world, form_id, code, 14, days)
        _agree(world, unit, _stoppage(day, days), reason)
    unit, day = _find(world, SHIKOKU, "P1", 30, 6)
    _submit(world, unit, _stoppage(day, 6, restricts_black_start=True), "水車の内部点検", yesterday + HOUR)
    unit, day = _find(world, CHUGOKU, "G2", 10, 17)
    outage = _submit(world, unit, _stoppage(day, 7), "復水器の洗浄", yesterday - DAY * 3)
    reason = "この週は近くの送電線の作業と重なるため、10日後ろにずらしていただけますか。"
    proposals.propose_dates(
        actor=clerk, outage=outage, stoppage=_stoppage(day + DAY * 10, 7), reason=reason, now=yesterday
    )
    text = "作業員の手配を確認して、今週中に回答します。"
    post_comment(actor=world.operator_of(unit.contract), subject=outage, text=text, now=yesterday + HOUR * 3)


def _round(world: World) -> None:
    contract: Contract = world.contracts_of(CHUGOKU)[-1]
    now = at(world.days_ago(2), time(9))
    rounds.call_for_plans(
        actor=world.people["clerk"],
        contracts=[contract],
        fiscal_year=fiscal_year(contract.start),
        due_on=world.days_ago(-12),
        note="高負荷期を避けた日程でお願いします。",
        now=now,
    )
    plans.save_draft(
        actor=world.operator_of(contract),
        unit=contract.units.get(code="G2"),
        stoppage=_stoppage(contract.end - DAY * 25, 10),
        reason="脱硝装置の触媒交換",
        now=now + DAY,
    )


def seed(world: World) -> None:
    _trips(world)
    _past_plans(world)
    _coming_plans(world)
    _round(world)
