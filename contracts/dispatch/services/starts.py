"""Starts and overpower runs, which a clerk keeps."""

from collections.abc import Sequence
from datetime import datetime
from typing import TypedDict, Unpack

from django.db import transaction
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.common.errors import Refusal
from contracts.common.snapshots import snapshot
from contracts.dispatch.models import Overpower, Start
from contracts.dispatch.rules.starts import (
    UNIT_RECORD_FIELDS,
    PlainRecord,
    Row,
    check_unit_record,
    refuse_duplicate,
    unit_record_changes,
    unsaved_rows,
)
from contracts.dispatch.rules.storage import values_of
from contracts.dispatch.services.base import changed_at, lock
from contracts.parties.models import Role, User
from contracts.registry.models import Contract, Unit
from contracts.terms.text import msg

_NAMES = {Start: msg("起動"), Overpower: msg("OP運転")}


class UnitRecordValues(TypedDict, total=False):
    """The first three are a start's, and the last two an overpower run's."""

    planned: bool
    started_at: datetime
    stopped_at: datetime
    start: datetime
    end: datetime


class UnitRecordCorrection(UnitRecordValues, total=False):
    unit: Unit


@transaction.atomic
def record(*, actor: User, model: type[Row], unit: Unit, now: datetime, **values: Unpack[UnitRecordValues]) -> Row:
    contract = lock(actor, unit.contract_id, Role.CLERK, "energy")
    row = model(unit=unit, **values)
    check_unit_record(contract, row, now)
    refuse_duplicate(row)
    row.save()
    log(actor, msg("%(what)sを記録", what=_NAMES[model]), row, contract=contract, at=now)
    changed_at(contract, *row.span)
    return row


@transaction.atomic
def correct(
    *, actor: User, row: Row, version: int | None, now: datetime, **values: Unpack[UnitRecordCorrection]
) -> Row:
    contract = lock(actor, row.unit.contract_id, Role.CLERK, "energy")
    row = get_object_or_404(type(row), pk=row.pk)
    before, earlier = snapshot(row), row.span
    row.advance(version)
    for name, value in values.items():
        setattr(row, name, value)
    if row.unit.contract_id != contract.pk:
        raise Refusal(_("同じ契約の設備を選んでください。"), field="unit")
    check_unit_record(contract, row, now)
    refuse_duplicate(row)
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


@transaction.atomic
def import_records(
    *, actor: User, contract: Contract, model: type[Row], given: Sequence[PlainRecord], source: str, now: datetime
) -> None:
    """Add and correct a file's records, and remove none. `source` names the upload, whose file is kept."""
    contract = lock(actor, contract, Role.CLERK, "energy")
    changes = unit_record_changes(contract, model, given)
    rows = unsaved_rows(contract, model, changes.added)
    for row in rows:
        check_unit_record(contract, row, now)
    corrected = unsaved_rows(contract, model, [each for _row, each in changes.replaced])
    for (stored, each), new in zip(changes.replaced, corrected, strict=True):
        assert isinstance(stored, model)
        correct(
            actor=actor, row=stored, version=None, now=now, unit=new.unit, **values_of(each, *UNIT_RECORD_FIELDS[model])
        )
    if rows:
        model.objects.bulk_create(rows, 2000)
        action = msg("%(what)sを%(count)s件取込", what=_NAMES[model], count=len(rows))
        log(actor, action, contract, contract=contract, after={"upload": source}, at=now)
        changed_at(contract, *(edge for row in rows for edge in row.span))
