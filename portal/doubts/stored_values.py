"""Values that the API and files of release 0.1.0 stored, and that the shared field checks refuse.

Most are corrected on their own page. A meter value and a unit's code never change, so a clerk records that they stay.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.db import models, transaction
from django.db.models import F, Max, Min, Q
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _

from billing.metering.models import Batch, Kind, MarketDay, SeriesDay
from contracts.activity.models import AuditEntry
from contracts.activity.services.audit import log
from contracts.common.containment import contained
from contracts.common.doubts import Doubt, narrowed_by
from contracts.common.errors import Refusal, require_text
from contracts.common.validators import FIRST_DAY, LAST_DAY, validate_year
from contracts.dispatch.models import Activation, Overpower, Start, Trade
from contracts.outages.models import Outage, Proposal, Relief, Round
from contracts.outages.selectors.outages import only
from contracts.parties.models import Role, Side, User
from contracts.registry.models import Contract, Unit
from contracts.registry.rules.unit_fields import code_clashes
from contracts.registry.services.locking import lock_contract
from contracts.terms.clock import DAY, at
from contracts.terms.text import Message, msg

LEFT = msg("確認のうえ、記録をそのままにする")  # in the audit log
LEAVABLE: dict[str, Any] = {"batch": Batch, "unit": Unit}


@dataclass(frozen=True)
class Dated:
    """A model whose days people typed or uploaded, and which of its rows are still in use."""

    model: Any
    fields: tuple[str, ...]
    name: Callable[[Any], str]
    in_use: Q = field(default_factory=Q)
    url: Callable[[Any], str] = lambda row: row.get_absolute_url()
    is_settled: bool = True  # whether settlement reads it. The day that was meant may lie in any period


def _call_again(call: Round) -> str:
    if call.contract.status != Contract.Status.IN_FORCE:
        return reverse("outages:settle-round", args=[call.pk])
    return reverse("outages:call", query={"contract": call.contract_id, "year": call.fiscal_year})


def _grid(trade: Trade) -> str:
    return reverse("dispatch:trade-day", args=[trade.contract_id, trade.day.isoformat()])


DATED = (
    Dated(Round, ("due_on",), str, Q(settled_at=None), _call_again, is_settled=False),
    Dated(Outage, ("start", "end"), str, Q(status__in=Outage.LIVE)),
    Dated(Outage, ("expected_end",), str, Q(status__in=Outage.LIVE, end=None), is_settled=False),
    Dated(Proposal, ("start", "end"), str, Q(status="open")),
    Dated(Relief, ("start", "end", "offered_at"), str, Q(status__in=("open", "accepted"))),
    Dated(Start, ("stopped_at", "started_at"), lambda row: row.label),
    Dated(Overpower, ("start", "end"), lambda row: row.label),
    Dated(Activation, ("start", "end"), lambda row: row.label, Q(status__in=Activation.STANDING)),
    Dated(Trade, ("day",), lambda row: f"{Trade._meta.verbose_name} {row.get_market_display()} {row.slot}", url=_grid),
)


@narrowed_by("record")
def doubts(contracts: Sequence[Contract], now: datetime, record: object = None) -> Iterator[Doubt]:
    if record is not None:
        for dated in DATED:
            if dated.model in (Outage, Proposal, Relief):
                own = only(record, "pk" if dated.model is Outage else "outage")
                yield from _odd_days(replace(dated, in_use=dated.in_use & own), contracts)
        return
    for dated in DATED:
        yield from _odd_days(dated, contracts)
    found = [*_unread_batches(contracts), *_clashing_codes(contracts)]
    entries = AuditEntry.objects.filter(
        subject_type__in=[model._meta.label_lower for model in LEAVABLE.values()],
        subject_id__in=[str(pk) for _model, pk, _doubt in found],
        action__template=LEFT.template,
    )
    left = set(entries.values_list("subject_type", "subject_id"))
    yield from (doubt for model, pk, doubt in found if (model._meta.label_lower, str(pk)) not in left)


def _outside(model: Any, name: str) -> tuple[Q, Q]:
    is_moment = isinstance(model._meta.get_field(name), models.DateTimeField)
    first, after = (at(day) if is_moment else day for day in (FIRST_DAY, LAST_DAY + DAY))
    return Q((f"{name}__lt", first)), Q((f"{name}__gte", after))


def _odd_days(dated: Dated, contracts: Sequence[Contract]) -> Iterator[Doubt]:
    model, path = dated.model, dated.model.contract_path
    odd = Q(*(side for name in dated.fields for side in _outside(model, name)), _connector=Q.OR)
    rows = model.objects.filter(odd, dated.in_use, Q((f"{path}__in", contracts))).select_related(path)
    for row in rows.annotate(of_contract=F(path)).order_by("pk"):
        with contained(row):
            name, value = next((name, value) for name in dated.fields if _is_odd(value := getattr(row, name)))
            day = _day_of(value)
            message = msg(
                "%(record)s の「%(field)s」が %(day)s になっています。%(first)s年から%(last)s年までの正しい日付に直すか、記録を取り消してください。",
                record=dated.name(row),
                field=str(model._meta.get_field(name).verbose_name),
                day=_written(day),
                first=FIRST_DAY.year,
                last=LAST_DAY.year,
            )
            bears_on = None if dated.is_settled else day
            yield _doubt("date_out_of_range", row.of_contract, message, dated.url(row), bears_on)


def _is_odd(value: date | None) -> bool:
    try:
        if value:
            validate_year(value)
    except ValidationError:
        return True
    return False


def _day_of(value: date) -> date:
    if not isinstance(value, datetime):
        return value
    with suppress(OverflowError):  # the last hours of 9999 are in the year 10000 in Japan
        value = timezone.localtime(value)
    return value.date()


def _written(day: date) -> str:
    return day.isoformat().replace("-", "/")


def _doubt(code: str, contract_id: int, message: Message, url: str, day: date | None = None) -> Doubt:
    return Doubt(
        code=code, contract_id=contract_id, message=message, url=url, first_day=day, last_day=day, needs_correction=True
    )


def _leave_url(kind: str, pk: int) -> str:
    return reverse("doubts:leave", args=[kind, pk])


def _unread_batches(contracts: Sequence[Contract]) -> Iterator[tuple[Any, int, Doubt]]:
    """Each recording of values that settlement never reads. Every query is a range of an index."""
    series = SeriesDay.objects.filter(source=Side.TSO)
    pumping = series.filter(
        contract__in=[each for each in contracts if not each.form.energy],
        kind__in=(Kind.DEMAND_ACTUAL, Kind.DEMAND_PLAN),
    )
    tables = (series.filter(kind__in=Kind.values), MarketDay.objects.all())
    odd = [rows.filter(side, contract__in=contracts) for rows in tables for side in _outside(rows.model, "day")]
    for rows in (*odd, pumping):
        spans = rows.order_by("batch").values_list("batch", "contract").annotate(Min("day"), Max("day"))
        for batch, contract, first, last in spans:
            names = {"what": str(rows.model._meta.verbose_name), "first": _written(first), "last": _written(last)}
            if rows is pumping:
                code = "unused_series"
                message = msg(
                    "揚水・充電の%(what)s（%(first)s～%(last)s）は、この契約の精算には使われません。"
                    "種類の誤りなら、正しい種類で登録し直してください。",
                    **names,
                )
            else:
                code = "date_out_of_range"
                message = msg(
                    "%(first)s～%(last)s の%(what)sは、扱える年の外にあり、精算には使われません。"
                    "日付の誤りなら、正しい日付で登録し直してください。",
                    **names,
                )
            yield Batch, batch, _doubt(code, contract, message, _leave_url("batch", batch), first)


def _clashing_codes(contracts: Sequence[Contract]) -> Iterator[tuple[Any, int, Doubt]]:
    units = Unit.objects.filter(contract__in=contracts, terms__isnull=False).distinct()
    clashes = {contract.pk: code_clashes(()) for contract in contracts}
    for pk, contract, code in units.order_by("pk").values_list("pk", "contract", "code"):
        if clashes[contract](code):
            message = msg(
                "設備ID「%(code)s」は、大文字・小文字、全角・半角や空白だけが違う別の設備IDと重なっています。"
                "二重の登録なら、誤記の訂正で別紙から外してください。",
                code=code,
            )
            yield Unit, pk, _doubt("unit_code_clash", contract, message, _leave_url("unit", pk))


def doubts_of(record: Batch | Unit, now: datetime) -> list[Doubt]:
    url = _leave_url(str(record._meta.model_name), record.pk)
    return [doubt for doubt in doubts([record.contract], now) if doubt.url == url]


@transaction.atomic
def leave(*, actor: User, record: Batch | Unit, reason: str, now: datetime) -> None:
    """Record that a clerk has looked into it, which clears its doubt and changes nothing else."""
    contract = lock_contract(actor, record.contract_id, Role.CLERK, side=Side.TSO)
    if not doubts_of(record, now):
        raise Refusal(_("この記録に、確かめることは残っていません。"))
    log(actor, LEFT, record, contract=contract, after={"理由": require_text(reason, "reason")}, at=now)
