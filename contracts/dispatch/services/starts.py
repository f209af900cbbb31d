"""Starts and overpower runs, which a clerk keeps."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from operator import attrgetter
from typing import Any, TypedDict, Unpack, cast

from django.db import transaction
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from contracts.activity.services.audit import Entries, log
from contracts.common import bulk
from contracts.common.errors import Refusal
from contracts.common.snapshots import snapshot
from contracts.dispatch.models import Overpower, Start
from contracts.dispatch.rules.comparison import Changes
from contracts.dispatch.rules.starts import (
    IDENTITY,
    UNIT_RECORD_FIELDS,
    Model,
    PlainRecord,
    Row,
    check_unit_record,
    duplicate_of,
    refuse_duplicate,
    unit_record_changes,
    unsaved_rows,
)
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


class Import:
    """A file's additions and corrections, checked and made ready with no lock. It removes nothing.

    Nothing is saved until `write`, whose caller sees to it that the contract's records have not changed in between.
    """

    def __init__(
        self,
        *,
        actor: User,
        contract: Contract,
        model: Model,
        changes: Changes[PlainRecord, Start | Overpower],
        now: datetime,
    ) -> None:
        self.actor, self.contract, self.model, self.now = actor, contract, model, now
        self._entries, self._moments = Entries(actor, contract, now), list[datetime]()
        self._added = bulk.Additions[Any](model)
        self._corrected = bulk.Changes[Any](model, ("version", "unit_id", *UNIT_RECORD_FIELDS[model]))
        rows = unsaved_rows(contract, cast(Any, model), changes.new)
        for row in rows:
            check_unit_record(contract, row, now)
            self._moments += row.span
        for row in rows[: len(changes.added)]:
            self._added.add(row)
        if changes.replaced:
            self._correct(
                zip((stored for stored, _record in changes.replaced), rows[len(changes.added) :], strict=True)
            )
        if changes.added:
            action = msg("%(what)sを%(count)s件取込", what=_NAMES[model], count=len(changes.added))
            self._entries.add(action, contract, after={"upload": self._entries.source})

    def _correct(self, pairs: Iterable[tuple[Start | Overpower, Start | Overpower]]) -> None:
        names, action = IDENTITY[self.model], msg("%(what)sの記録を訂正", what=_NAMES[self.model])
        identity, holders = attrgetter(*names), defaultdict[object, set[int]](set)
        for pk, *values in self.model.objects.filter(unit__contract=self.contract).values_list("pk", *names):
            holders[tuple(values)].add(pk)
        for row, new in pairs:
            before = snapshot(row)
            self._moments += row.span
            holders[identity(row)].discard(row.pk)
            row.advance(None)
            for name in ("unit", *UNIT_RECORD_FIELDS[self.model]):
                setattr(row, name, getattr(new, name))
            if others := holders[identity(row)]:
                raise duplicate_of(self.model(pk=min(others)))
            others.add(row.pk)
            self._corrected.add(row)
            self._entries.add(action, row, before=before)

    @transaction.atomic
    def write(self, source: str) -> None:
        """`source` names the upload, whose file is kept."""
        contract = lock(self.actor, self.contract, Role.CLERK, "energy")
        self._corrected.save()
        self._added.save()
        self._entries.save(source)
        if self._moments:
            changed_at(contract, *self._moments)


@transaction.atomic
def import_records(
    *, actor: User, contract: Contract, model: type[Row], given: Sequence[PlainRecord], source: str, now: datetime
) -> None:
    """Prepare an `Import` and write it, all under the lock."""
    contract = lock(actor, contract, Role.CLERK, "energy")
    changes = unit_record_changes(contract, model, given)
    Import(actor=actor, contract=contract, model=model, changes=changes, now=now).write(source)
