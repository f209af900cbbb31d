"""Starts and activations that stop a settlement or make it wrong, each with the page on which it is put right."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime

from django.db.models import Exists, OuterRef, Q
from django.db.models.functions import Coalesce

from contracts.bids.models import Sheet
from contracts.bids.rules.labels import url_of, week_name
from contracts.bids.selectors.doubts import units_named
from contracts.bids.selectors.sheets import sheets_of
from contracts.common.doubts import Doubt
from contracts.dispatch.models import Activation, Start
from contracts.dispatch.selectors import v3_of
from contracts.registry.models import Contract, UnitTerms
from contracts.tabular.cells import means_none
from contracts.terms.clock import SLOT, day_of, week_of
from contracts.terms.text import msg


def doubts(contracts: Sequence[Contract], now: datetime) -> Iterator[Doubt]:
    yield from _starts({contract.pk: contract for contract in contracts if contract.form.energy}, now)
    yield from _activations({contract.pk: contract for contract in contracts if contract.form.supply})


def _starts(contracts: dict[int, Contract], now: datetime) -> Iterator[Doubt]:
    """The database passes over each start all of whose sheets have a V3, which is nearly every one."""
    when = OuterRef("started_at")
    covering = Sheet.objects.filter(Q(start=None) | Q(start__lte=when), unit=OuterRef("unit"))
    dated, initial = covering.filter(end__gt=when), covering.filter(end=None)
    bare = ~Q(figures__has_key="v3")
    unregistered = ~Exists(dated) & (~Exists(initial) | Exists(initial.filter(bare)))
    load = UnitTerms.objects.filter(unit=OuterRef("unit"), kind=UnitTerms.Kind.LOAD)
    rows = Start.objects.filter(Exists(dated.filter(bare)) | unregistered | Exists(load), unit__contract__in=contracts)
    starts = list(rows.select_related("unit").prefetch_related("unit__terms").order_by("started_at", "pk"))
    if not starts:
        return
    sheets = sheets_of({start.unit_id for start in starts}, starts[0].started_at, starts[-1].started_at + SLOT)
    unpriced: dict[tuple[int, date, int], list[Start]] = defaultdict(list)
    for start in starts:
        contract, day = contracts[start.unit.contract_id], day_of(start.started_at)
        terms = next((terms for terms in start.unit.terms.all() if terms.covers(day)), None)
        if terms is None or not contract.start <= day <= contract.last_day:
            continue  # no charge reads it
        if terms.kind == UnitTerms.Kind.LOAD:
            yield Doubt(
                code="start_of_a_load",
                contract_id=contract.pk,
                message=msg(
                    "起動 %(label)s の設備 %(unit)s は負荷設備です。起動の記録を削除するか、設備の種類を訂正してください。",
                    label=start.label,
                    unit=start.unit.code,
                ),
                url=start.get_absolute_url(),
                first_day=day,
                last_day=day,
                needs_correction=True,
            )
        elif v3_of(start, sheets[start.unit_id]) is None:
            unpriced[contract.pk, week_of(day), day.month].append(start)
    for (pk, week, _month), group in unpriced.items():
        yield Doubt(
            code="start_without_v3",
            contract_id=pk,
            message=msg(
                "設備 %(units)s の %(week)s の起動%(count)s件に、適用するV3がありません。甲の運用担当が不足する単価を申請し、契約担当が承認してください。",
                units=units_named(start.unit.code for start in group),
                week=week_name(week),
                count=len(group),
            ),
            url=url_of("week", pk, week=week),
            first_day=day_of(group[0].started_at),
            last_day=day_of(group[-1].started_at),
            needs_correction=group[0].started_at <= now,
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
        if means_none(row.exemption):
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
