"""Starts and activations that stop a settlement or make it wrong, each with the page on which it is put right."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date, datetime
from itertools import starmap
from typing import NamedTuple

from django.db.models import Case, Exists, OuterRef, Q, When
from django.db.models.functions import Coalesce

from contracts.bids.models import Sheet
from contracts.bids.rules.labels import url_of, week_name
from contracts.bids.selectors.doubts import units_named
from contracts.bids.selectors.sheets import sheets_of
from contracts.common.doubts import Days, Doubt, narrowed_by
from contracts.dispatch.models import Activation, Start
from contracts.dispatch.selectors import v3_of
from contracts.registry.models import Contract, UnitTerms
from contracts.tabular.cells import is_doubtful, means_none
from contracts.terms.clock import DAY, SLOT, Month, at, day_of, week_of
from contracts.terms.text import msg


class _Suspect(NamedTuple):
    """A start that may have no V3, or be a load's."""

    pk: int
    unit: int
    started_at: datetime
    may_be_priced: bool  # some sheet that covers it has a V3


@narrowed_by("days")
def doubts(contracts: Sequence[Contract], now: datetime, days: Days | None = None) -> Iterator[Doubt]:
    yield from _starts({contract.pk: contract for contract in contracts if contract.form.energy}, now, days)
    yield from _activations({contract.pk: contract for contract in contracts if contract.form.supply})


def _suspects(contracts: Collection[int], days: Days | None) -> list[_Suspect]:
    """The database passes over each start all of whose sheets have a V3, which is nearly every one."""
    rows, sheets = (
        Start.objects.filter(unit__contract__in=contracts),
        Sheet.objects.filter(unit__contract__in=contracts),
    )
    if days:  # whole months, since one doubt tells of a week's starts within a month
        opens, closes = at(Month.of(days[0]).first), at(Month.of(days[1]).last + DAY)
        rows = rows.filter(started_at__gte=opens, started_at__lt=closes)
        sheets = sheets.filter(Q(end=None) | Q(end__gt=opens), Q(start=None) | Q(start__lt=closes))
    when = OuterRef("started_at")
    covering = Sheet.objects.filter(Q(start=None) | Q(start__lte=when), unit=OuterRef("unit"))
    dated, initial = covering.filter(end__gt=when), covering.filter(end=None)
    priced = Q(figures__has_key="v3")
    # A search that finds nothing reads all of a unit's later sheets, so it is made only for units that have such a sheet.
    lacks, has = (Q(unit__in=sheets.filter(which).order_by().values("unit")) for which in (~priced, priced))
    unregistered = ~Exists(dated) & (~Exists(initial) | Exists(initial.filter(~priced)))
    load = UnitTerms.objects.filter(unit=OuterRef("unit"), kind=UnitTerms.Kind.LOAD)
    rows = rows.filter((lacks & Exists(dated.filter(~priced))) | unregistered | Exists(load))
    maybe = Case(When(has & (Exists(dated.filter(priced)) | Exists(initial.filter(priced))), then=True), default=False)
    found = rows.annotate(maybe=maybe).order_by("started_at", "pk")
    return list(starmap(_Suspect, found.values_list("pk", "unit", "started_at", "maybe")))


def _priced(suspects: Sequence[_Suspect]) -> set[int]:
    """The ids of those that the sheet in force does give a price."""
    if not suspects:
        return set()
    units, first, last = {each.unit for each in suspects}, suspects[0].started_at, suspects[-1].started_at
    sheets, wanted = sheets_of(units, first, last + SLOT), {each.pk for each in suspects}
    starts = Start.objects.filter(unit__in=units, started_at__range=(first, last))
    return {start.pk for start in starts if start.pk in wanted and v3_of(start, sheets[start.unit_id]) is not None}


def _starts(contracts: dict[int, Contract], now: datetime, days: Days | None) -> Iterator[Doubt]:
    if not (suspects := _suspects(contracts, days)):
        return
    priced = _priced([each for each in suspects if each.may_be_priced])
    terms_of: dict[int, list[UnitTerms]] = defaultdict(list)
    for row in UnitTerms.objects.filter(unit__in={each.unit for each in suspects}).select_related("unit"):
        terms_of[row.unit_id].append(row)
    provided = {pk: (contract.start, contract.last_day) for pk, contract in contracts.items()}
    unpriced: dict[tuple[int, date, int], list[tuple[str, datetime]]] = defaultdict(list)
    of_loads = []
    for each in suspects:
        day = day_of(each.started_at)
        terms = next((terms for terms in terms_of[each.unit] if terms.covers(day)), None)
        if terms is None:
            continue  # no charge reads it
        unit = terms.unit
        first, last = provided[unit.contract_id]
        if not first <= day <= last:
            continue
        if terms.kind == UnitTerms.Kind.LOAD:
            of_loads.append(each.pk)
        elif each.pk not in priced:
            unpriced[unit.contract_id, week_of(day), day.month].append((unit.code, each.started_at))
    for start in Start.objects.filter(pk__in=of_loads).select_related("unit").order_by("started_at", "pk"):
        yield Doubt(
            code="start_of_a_load",
            contract_id=start.unit.contract_id,
            message=msg(
                "起動 %(label)s の設備 %(unit)s は負荷設備です。起動の記録を削除するか、設備の種類を訂正してください。",
                label=start.label,
                unit=start.unit.code,
            ),
            url=start.get_absolute_url(),
            first_day=day_of(start.started_at),
            last_day=day_of(start.started_at),
            needs_correction=True,
        )
    for (pk, week, _month), group in unpriced.items():
        yield Doubt(
            code="start_without_v3",
            contract_id=pk,
            message=msg(
                "設備 %(units)s の %(week)s の起動%(count)s件に、適用するV3がありません。甲の運用担当が不足する単価を申請し、契約担当が承認してください。",
                units=units_named(code for code, _started_at in group),
                week=week_name(week),
                count=len(group),
            ),
            url=url_of("week", pk, week=week),
            first_day=day_of(group[0][1]),
            last_day=day_of(group[-1][1]),
            needs_correction=group[0][1] <= now,
        )


def _activations(contracts: dict[int, Contract]) -> Iterator[Doubt]:
    sent_since = Sheet.objects.filter(
        Q(start=None) | Q(start__lt=OuterRef("end")),
        Q(end=None) | Q(end__gt=OuterRef("start")),
        unit__contract=OuterRef("contract"),
        receipt__received_at__range=(OuterRef("decided_at"), Coalesce(OuterRef("issued_at"), OuterRef("start"))),
    )
    rows = Activation.objects.filter(contract__in=contracts, status__in=Activation.STANDING)
    for row in rows.annotate(repriced=Exists(sent_since)):
        if row.awaits_confirmation and row.repriced:
            yield Doubt(
                code="decision_unconfirmed",
                contract_id=row.contract_id,
                message=msg(
                    "指令 %(label)s は、決定日時を甲が確認していないため、その後に届いた単価で算定します。甲の運用担当が確認するか、契約担当が決定日時を訂正してください。",
                    label=row.label,
                ),
                url=row.get_absolute_url(),
            )
        supply, found = contracts[row.contract_id].form.supply, {}
        if means_none(row.exemption) or is_doubtful(row.exemption):
            found["exemption_means_none"] = msg(
                "指令 %(label)s の免除理由が「%(word)s」のため、未達時割戻を免除して算定します。「免除を登録する」で、空欄にするか理由を入力してください。",
                label=row.label,
                word=row.exemption,
            )
        if supply and supply.dispatch_only and row.kind == Activation.Kind.MARKET:
            found["instruction_not_in_contract"] = msg(
                "発動指令のみの契約に、市場供出指示 %(label)s があります。区分を訂正するか、登録を取り消してください。",
                label=row.label,
            )
        for code, message in found.items():
            yield Doubt(
                code=code,
                contract_id=row.contract_id,
                message=message,
                url=row.get_absolute_url(),
                needs_correction=True,
            )
