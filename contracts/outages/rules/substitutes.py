"""The conditions on a substitute unit (Okinawa Art. 11; Chugoku I Art. 10 and 11 leave them to the TSO)."""

from datetime import datetime
from decimal import Decimal

from django.utils.translation import gettext as _

from contracts.common import formats
from contracts.outages.models import Outage, Relief
from contracts.outages.rules.checks import capacity_kw, provided_days, terms_during
from contracts.outages.rules.errors import InvalidSubstitute
from contracts.outages.rules.spans import overlap, substitute_from
from contracts.outages.selectors.outages import touching, units_between_parties, units_of_same_machine
from contracts.registry.models import Contract, Unit
from contracts.terms.clock import DAY, at, day_of


def check_substitute(contract: Contract, relief: Relief) -> None:
    form, outage = contract.form, relief.outage
    if not relief.substitute_name.strip():
        raise InvalidSubstitute(_("代替設備を選ぶか、その名称を入力してください。"), field="substitute_name")
    if relief.start < (earliest := substitute_from(form, outage)):
        problem = _(
            "代替設備で免除されるのは停止日数だけで、計画外停止の発生当日は対象になりません。開始を %(when)s 以降にしてください。"
        )
        raise InvalidSubstitute(problem % {"when": formats.moment(earliest)}, field="start")
    offer_by = form.availability.substitute_offer_by if form.availability else None
    if offer_by:
        deadline = at(day_of(relief.start) - DAY, offer_by)
        if relief.offered_at > deadline:
            problem = _(
                "代替設備は前日の %(when)s までに提示する必要があります。開始を後の日にするか、"
                "期限までに電話などで提示していた場合はその日時を入力してください。"
            )
            raise InvalidSubstitute(problem % {"when": formats.moment(deadline)}, field="offered_at")
        if not relief.substitute_contract.strip():
            problem = _("代替設備には電源Ⅱ契約が必要です。その契約番号を入力してください。")
            raise InvalidSubstitute(problem, field="substitute_contract")
        if not relief.spare_capacity:
            problem = _(
                "電源Ⅰ・電源Ⅰ´として契約済みの容量は代替に使えません。使わないことを確かめてチェックしてください。"
            )
            raise InvalidSubstitute(problem, field="spare_capacity")
    if relief.substitute_unit:
        _check_known_unit(contract, relief, relief.substitute_unit, needs_class_two=bool(offer_by))


def _needed_kw(relief: Relief) -> Decimal:
    if relief.kind == Relief.Kind.PARTIAL_SUBSTITUTE:
        return relief.kw
    unit = relief.outage.unit
    terms = terms_during(unit.contract, unit, relief.start, relief.end or relief.outage.end)
    return max((capacity_kw(each) or Decimal(0) for each in terms), default=Decimal(0)) - relief.outage.available_kw


def _check_known_unit(contract: Contract, relief: Relief, unit: Unit, *, needs_class_two: bool) -> None:
    """Check a substitute that is a registered unit against its own contract, outages and commitments."""

    def refuse(problem: str, **figures: object) -> InvalidSubstitute:
        return InvalidSubstitute(problem % {"unit": unit, **figures}, field="substitute_unit")

    start, end = relief.start, relief.end or relief.outage.end
    if not units_between_parties(contract).filter(pk=unit.pk).exists():
        raise refuse(_("代替設備は、同じ当事者間の契約にある設備から選んでください。"))
    machine = [unit, *units_of_same_machine(unit, day_of(start))]
    if relief.outage.unit in machine:
        raise refuse(_("停止する設備そのものは代替設備にできません。"))
    if needs_class_two and unit.contract.form.power_class != "II":
        raise refuse(_("%(unit)s は電源Ⅱ契約の設備ではありません。電源Ⅱ契約にある設備を選んでください。"))
    terms = terms_during(unit.contract, unit, start, end)
    days = provided_days(contract, start, end or start + DAY)
    under = unit.contract
    if not all(under.start <= day <= under.last_day and any(each.covers(day) for each in terms) for day in days):
        raise refuse(_("%(unit)s の契約が、代替する期間の全体には及んでいません。"))
    stopped = Outage.objects.filter(touching(start, end), unit__in=machine, status__in=Outage.COUNTED, available_kw=0)
    if other := stopped.first():
        raise refuse(_("%(unit)s は、この期間に停止します（%(number)s）。"), number=other.number)
    if rated := min((each.rated_kw for each in terms if each.rated_kw), default=None):
        spare = rated - _committed_kw(machine, relief, start, end)
        if spare < (needed := _needed_kw(relief)):
            raise refuse(
                _(
                    "%(unit)s の空き容量は、電源Ⅰ契約と他の代替の分を除くと %(spare)s kW で、必要な %(needed)s kW に足りません。"
                ),
                spare=formats.number(max(spare, Decimal(0))),
                needed=formats.number(needed),
            )


def _committed_kw(machine: list[Unit], relief: Relief, start: datetime, end: datetime | None) -> Decimal:
    committed = Decimal(0)
    for unit in machine:
        if unit.contract.form.power_class == "I":
            terms = terms_during(unit.contract, unit, start, end)
            committed += max((each.contract_kw or Decimal(0) for each in terms), default=Decimal(0))
    lent = Relief.objects.filter(
        substitute_unit__in=machine, status=Relief.Status.ACCEPTED, outage__status__in=Outage.LIVE
    ).select_related("outage__unit__contract")
    for other in lent.exclude(pk=relief.pk or 0):
        if overlap(start, end, other.start, other.end or other.outage.end):
            committed += _needed_kw(other)
    return committed
