"""Starts and overpower runs, which a clerk keeps."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any, TypeVar

from django.db import transaction
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.common.errors import Refusal
from contracts.common.formats import day, moment
from contracts.common.snapshots import snapshot
from contracts.dispatch.models import Overpower, Start
from contracts.dispatch.selectors import overpower_record, start_record
from contracts.dispatch.services.base import Changes, changed_at, compare, issued_warnings, lock
from contracts.dispatch.services.loading import values_of
from contracts.parties.models import Role, User
from contracts.registry.models import Contract, Unit, UnitTerms
from contracts.terms import records
from contracts.terms.clock import day_of
from contracts.terms.text import msg

Row = TypeVar("Row", Start, Overpower)
FIELDS: dict[Any, tuple[str, ...]] = {Start: ("planned", "started_at", "stopped_at"), Overpower: ("start", "end")}
_NAMES = {Start: msg("起動"), Overpower: msg("OP運転")}
LONG_OVERPOWER = timedelta(hours=24)


class Duplicate(Refusal):
    code = "duplicate"


def _terms(row: Start | Overpower) -> UnitTerms | None:
    return next((terms for terms in row.unit.terms.all() if terms.covers(day_of(row.span[0]))), None)


def check(contract: Contract, row: Start | Overpower, now: datetime) -> None:
    """Refuse a record that cannot be true, or that no charge would ever read."""
    first = "started_at" if isinstance(row, Start) else "start"
    if isinstance(row, Start) and row.stopped_at > row.started_at:
        raise Refusal(_("この起動より前に停止した日時を入力してください。"), field="stopped_at")
    if isinstance(row, Overpower) and row.end <= row.start:
        raise Refusal(_("終了は開始より後にしてください。"), field="end")
    if day_of(row.span[1]) < contract.start or contract.last_day < day_of(row.span[0]):
        problem = _("提供期間（%(first)s～%(last)s）の日時にしてください。")
        raise Refusal(problem % {"first": day(contract.start), "last": day(contract.last_day)}, field=first)
    if row.span[0] > now and not getattr(row, "planned", False):
        raise Refusal(_("未来の日時は実績として記録できません。日時を確認してください。"), field=first)
    terms = _terms(row)
    if terms is None:
        raise Refusal(_("この設備は、その日には契約設備ではありません。設備か日時を確認してください。"), field="unit")
    if terms.kind == UnitTerms.Kind.LOAD:
        raise Refusal(_("負荷設備には起動やOP運転はありません。設備を確認してください。"), field="unit")


def review(contract: Contract, row: Start | Overpower, now: datetime) -> list[str]:
    """Refuses as saving would, and otherwise returns the warnings."""
    check(contract, row, now)
    _refuse_duplicate(row)
    warnings = _start_warnings(row) if isinstance(row, Start) else _overpower_warnings(row)
    return [*warnings, *issued_warnings(contract, day_of(row.span[0]))]


def _start_warnings(row: Start) -> Iterator[str]:
    others = row.unit.starts.filter(planned=row.planned).exclude(pk=row.pk)
    if inside := others.filter(started_at__gt=row.stopped_at, started_at__lt=row.started_at).first():
        warning = _("停止していたはずの %(when)s に、別の起動が記録されています。停止時間で単価（V3）が変わります。")
        yield warning % {"when": moment(inside.started_at)}


def _overpower_warnings(row: Overpower) -> Iterator[str]:
    if other := row.unit.overpower_runs.exclude(pk=row.pk).filter(start__lt=row.end, end__gt=row.start).first():
        yield _("%(when)s からのOP運転と重なっています。重なるコマは1回だけ数えます。") % {"when": moment(other.start)}
    if row.end - row.start > LONG_OVERPOWER:
        yield _("24時間を超えています。終了日時を確認してください。")
    if (terms := _terms(row)) and not terms.thermal:
        yield _("この設備は火力発電設備として登録されていません。V4がない場合はV1で算定します。")


def _refuse_duplicate(row: Start | Overpower) -> None:
    names = ("planned", "started_at") if isinstance(row, Start) else ("start", "end")
    same = type(row).objects.filter(unit=row.unit, **{name: getattr(row, name) for name in names})
    if other := same.exclude(pk=row.pk).first():
        raise Duplicate(
            _("同じ記録（%(label)s）がすでにあります。訂正する場合は、その記録を開いてください。")
            % {"label": other.label}
        )


@transaction.atomic
def record(*, actor: User, model: type[Row], unit: Unit, now: datetime, **values: Any) -> Row:
    """`values` are the model's `FIELDS`."""
    contract = lock(actor, unit.contract_id, Role.CLERK, "energy")
    row = model(unit=unit, **values)
    check(contract, row, now)
    _refuse_duplicate(row)
    row.save()
    log(actor, msg("%(what)sを記録", what=_NAMES[model]), row, contract=contract, at=now)
    changed_at(contract, *row.span)
    return row


@transaction.atomic
def correct(*, actor: User, row: Row, version: int | None, now: datetime, **values: Any) -> Row:
    contract = lock(actor, row.unit.contract_id, Role.CLERK, "energy")
    row = get_object_or_404(type(row), pk=row.pk)
    before, earlier = snapshot(row), row.span
    row.advance(version)
    for name, value in values.items():
        setattr(row, name, value)
    if row.unit.contract_id != contract.pk:
        raise Refusal(_("同じ契約の設備を選んでください。"), field="unit")
    check(contract, row, now)
    _refuse_duplicate(row)
    row.save()
    log(actor, msg("%(what)sの記録を訂正", what=_NAMES[type(row)]), row, contract=contract, before=before, at=now)
    changed_at(contract, *earlier)
    if row.span != earlier:
        changed_at(contract, *row.span)
    return row


@transaction.atomic
def remove(*, actor: User, row: Row, reason: str, version: int | None, now: datetime) -> None:
    contract = lock(actor, row.unit.contract_id, Role.CLERK, "energy")
    row = get_object_or_404(type(row), pk=row.pk)
    row.advance(version)
    action = msg("%(what)sの記録を削除", what=_NAMES[type(row)])
    log(actor, action, row, contract=contract, before=snapshot(row), after={"reason": reason}, at=now)
    row.delete()
    changed_at(contract, *row.span)


def changes_from(contract: Contract, model: Any, incoming: Sequence[records.Start | records.Overpower]) -> Changes:
    """Without its number, a unit's start is known by its kind and time, and an overpower run by when it began."""
    rows = model.objects.filter(unit__contract=contract).select_related("unit")
    if model is Start:
        stored = ((row, start_record(row)) for row in rows)
        return compare(stored, incoming, lambda each: (each.unit, each.planned, each.started_at))
    runs = ((row, overpower_record(row)) for row in rows)
    return compare(runs, incoming, lambda each: (each.unit, each.start))


def rows_from(contract: Contract, model: Any, given: Sequence[Any]) -> list[Any]:
    """Unsaved rows, ready for `check`."""
    units = {unit.code: unit for unit in contract.units.prefetch_related("terms")}
    return [model(unit=units[each.unit], **values_of(each, *FIELDS[model])) for each in given]


@transaction.atomic
def import_records(
    *, actor: User, contract: Contract, model: Any, given: Sequence[Any], source: str, now: datetime
) -> None:
    """Adds and corrects, and never removes. `source` names the upload, whose file is kept."""
    contract = lock(actor, contract, Role.CLERK, "energy")
    changes = changes_from(contract, model, given)
    rows = rows_from(contract, model, changes.added)
    for row in rows:
        check(contract, row, now)
    corrected = rows_from(contract, model, [each for _row, each in changes.replaced])
    for (row, each), new in zip(changes.replaced, corrected, strict=True):
        correct(actor=actor, row=row, version=None, now=now, unit=new.unit, **values_of(each, *FIELDS[model]))
    if rows:
        model.objects.bulk_create(rows, 2000)
        action = msg("%(what)sを%(count)s件取込", what=_NAMES[model], count=len(rows))
        log(actor, action, contract, contract=contract, after={"upload": source}, at=now)
        changed_at(contract, *(edge for row in rows for edge in row.span))
