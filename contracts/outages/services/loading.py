"""Outages that come from a file.

A bundle's and a clerk's rows are records of what happened, so no deadline or approval applies. An operator's rows meet
the same checks as on the pages.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from django.db import transaction

from contracts.common import bulk
from contracts.outages.models import KW_DIGITS, KW_PLACES, Draft, Outage
from contracts.outages.rules import checks
from contracts.outages.rules.spans import plain_kw
from contracts.outages.rules.stoppage import StopFields, Stoppage
from contracts.outages.selectors.register import Register
from contracts.outages.services.base import spans_changed
from contracts.outages.services.batches import Batch
from contracts.outages.services.numbering import take_numbers
from contracts.outages.services.reports import REPORTED, forced_outage
from contracts.parties.models import Role, Side, User
from contracts.registry.models import Contract, Unit
from contracts.registry.services.locking import lock_contract
from contracts.terms import records
from contracts.terms.clock import JST
from contracts.terms.faults import BadInput, Fault
from contracts.terms.text import Message, msg

# The rows whose file does not give the real end, each with its `Outage.Assumed`.
AssumedEnds = Mapping[records.Outage, str]


class ImportedFields(StopFields):
    """The fields of an `Outage` that a file's row sets."""

    planned: bool
    exemption: str
    import_digest: str


def digest_of(row: records.Outage) -> str:
    """A hash of a row's content, by which the row is recognised when it is imported again."""
    start, end = (moment and moment.astimezone(JST).isoformat() for moment in (row.start, row.end))
    content = (row.unit, row.planned, start, end, str(plain_kw(row.available_kw)), row.restricts_black_start)
    return hashlib.sha256(repr((*content, row.exemption)).encode()).hexdigest()


def fields_of(row: records.Outage) -> ImportedFields:
    return {
        **Stoppage.of(row).fields,
        "planned": row.planned,
        "exemption": row.exemption,
        "import_digest": digest_of(row),
    }


def storage_fault(row: records.Outage) -> Message | None:
    """Why the row could not be kept exactly as it is."""
    if row.available_kw >= 10 ** (KW_DIGITS - KW_PLACES) or row.available_kw != round(row.available_kw, KW_PLACES):
        return msg("提供可能電力は、10億kW未満、小数第%(places)s位までで入力してください。", places=KW_PLACES)
    return None


def _assumed(row: records.Outage, assumed: AssumedEnds | None, now: datetime) -> str:
    """Why a row's end is not known to be the real one, if it is not."""
    if row.end and assumed and row in assumed:
        return assumed[row]
    return Outage.Assumed.FORECAST if row.end and row.end > now else ""


def _record(row: records.Outage, unit: Unit, number: str, reason: str, assumed: str, now: datetime) -> Outage:
    return Outage(
        unit=unit,
        number=number,
        status=Outage.Status.RECORDED,
        is_actual=True,
        reason=reason,
        end_assumed=assumed,
        created_at=now,
        **fields_of(row),
    )


@transaction.atomic
def add_records(
    contract: Contract,
    rows: Sequence[records.Outage],
    now: datetime,
    reasons: Sequence[str] = (),
    assumed: AssumedEnds | None = None,
) -> list[Outage]:
    units = {unit.code: unit for unit in contract.units.all()}
    numbers = take_numbers(contract, len(rows)) if rows else []
    added = bulk.Additions(Outage)
    for row, number, reason in zip(rows, numbers, reasons or [""] * len(rows), strict=True):
        added.add(_record(row, units[row.unit], number, reason, _assumed(row, assumed, now), now))
    added.save()
    return added.records


@transaction.atomic
def load_outages(contract: Contract, outages: Sequence[records.Outage], now: datetime) -> None:
    """Keep a bundle's rows one for one, overlaps and repeats included. The caller holds the contract and logs."""
    if faults := [Fault(fault, "outages", row.row) for row in outages if (fault := storage_fault(row))]:
        raise BadInput(faults)
    if add_records(contract, outages, now):
        spans_changed(contract, [(row.start, row.end) for row in outages])


def prepare_records(
    *,
    actor: User,
    contract: Contract,
    new: Sequence[tuple[records.Outage, str]],
    corrected: Sequence[tuple[records.Outage, Outage]],
    recovered: Sequence[tuple[records.Outage, Outage]] = (),
    assumed: AssumedEnds | None = None,
    now: datetime,
) -> Batch:
    """Make a clerk's file ready to save. `new` rows come with their reasons, `corrected` ones with the record replaced.

    `recovered` rows give a record nothing but its real end.
    """
    batch = Batch(actor, contract, Side.TSO, now)
    for row, outage in recovered:
        batch.recover(outage, row.end)
    units, touched = {unit.code: unit for unit in contract.units.all()}, []
    action = msg("停止の記録を取込（%(source)s）", source=batch.source)
    for row, reason in new:
        touched.append(_record(row, units[row.unit], batch.next_number(), reason, _assumed(row, assumed, now), now))
        batch.add(touched[-1], action)
    action = msg("停止の記録を取込で訂正（%(source)s）", source=batch.source)
    for row, outage in corrected:
        fields = {"exempt_start": None, "exempt_end": None, "end_assumed": _assumed(row, assumed, now)}
        touched.append(batch.correct(outage, {**fields_of(row), **fields}, action))
    if touched:
        what = msg(
            "停止の記録が取り込まれました。追加%(new)s件、訂正%(corrected)s件", new=len(new), corrected=len(corrected)
        )
        batch.tell(touched[0], what)
    return batch


@transaction.atomic
def import_records(
    *,
    actor: User,
    contract: Contract,
    new: Sequence[tuple[records.Outage, str]],
    corrected: Sequence[tuple[records.Outage, Outage]],
    source: str,
    recovered: Sequence[tuple[records.Outage, Outage]] = (),
    assumed: AssumedEnds | None = None,
    now: datetime,
) -> None:
    """Prepare a clerk's file and save it, all under the lock."""
    contract = lock_contract(actor, contract, Role.CLERK, side=Side.TSO)
    prepare_records(
        actor=actor, contract=contract, new=new, corrected=corrected, recovered=recovered, assumed=assumed, now=now
    ).write(source)


def as_reported(row: records.Outage, now: datetime) -> tuple[Stoppage, datetime | None]:
    """A forced outage's row as a stoppage and its expected end: an end that has not come yet is only expected."""
    stoppage = Stoppage.of(row)
    return (replace(stoppage, end=None), row.end) if row.end and row.end > now else (stoppage, None)


def prepare_reports(
    *,
    actor: User,
    contract: Contract,
    new: Sequence[tuple[records.Outage, str]],
    recovered: Sequence[tuple[records.Outage, Outage]],
    assumed: AssumedEnds | None = None,
    now: datetime,
) -> Batch:
    """Make an operator's file ready to save: plans become drafts, and forced outages and recoveries are reported.

    A row with no reason is given the file's name. A forced outage counts in full; its available kW are asked for later.
    """
    batch, register = Batch(actor, contract, Side.PROVIDER, now), Register(contract)
    for row, outage in recovered:
        stoppage, expected = as_reported(row, now)
        register.add(batch.recover(outage, stoppage.end, expected, _assumed(row, assumed, now)))
    reported = []
    for row, given in new:
        unit, reason = register.units[row.unit], given or batch.source
        if row.planned:
            stoppage = Stoppage.of(row)
            checks.check_plan(contract, unit, stoppage, now, register=register)
            batch.add_draft(Draft(unit=unit, reason=reason, **stoppage.fields))
            continue
        stoppage, expected = as_reported(replace(row, available_kw=Decimal(0)) if row.available_kw else row, now)
        checks.check_report(contract, unit, stoppage, expected, now, register)
        checks.check_reason(reason)
        outage = forced_outage(unit, batch.next_number(), stoppage, reason, expected, _assumed(row, assumed, now), now)
        batch.add(outage, REPORTED)
        register.add(outage)
        reported.append(outage)
    if reported:
        batch.tell(reported[0], msg("計画外停止が%(count)s件報告されました", count=len(reported)))
    return batch
