"""Outages that come from a file.

A bundle's and a clerk's rows are records of what happened, so no deadline or approval applies. An operator's rows take
the same steps as the pages.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from django.db import transaction

from contracts.activity.services.audit import log
from contracts.common.snapshots import snapshot
from contracts.outages.models import KW_DIGITS, KW_PLACES, Outage
from contracts.outages.rules.spans import plain_kw
from contracts.outages.rules.stoppage import StopFields, Stoppage
from contracts.outages.services.base import notify_change, spans_changed, times_changed
from contracts.outages.services.numbering import take_numbers
from contracts.outages.services.plans import save_draft
from contracts.outages.services.reports import report_outage, report_recovery
from contracts.parties.models import Role, Side, User
from contracts.registry.models import Contract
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


def add_records(
    contract: Contract,
    rows: Sequence[records.Outage],
    now: datetime,
    reasons: Sequence[str] = (),
    assumed: AssumedEnds | None = None,
) -> list[Outage]:
    units = {unit.code: unit for unit in contract.units.all()}
    numbers = take_numbers(contract, len(rows)) if rows else []
    return Outage.objects.bulk_create(
        Outage(
            unit=units[row.unit],
            number=number,
            status=Outage.Status.RECORDED,
            is_actual=True,
            reason=reason,
            end_assumed=_assumed(row, assumed, now),
            created_at=now,
            **fields_of(row),
        )
        for row, number, reason in zip(rows, numbers, reasons or [""] * len(rows), strict=True)
    )


@transaction.atomic
def load_outages(contract: Contract, outages: Sequence[records.Outage], now: datetime) -> None:
    """Keep a bundle's rows one for one, overlaps and repeats included. The caller holds the contract and logs."""
    if faults := [Fault(fault, "outages", row.row) for row in outages if (fault := storage_fault(row))]:
        raise BadInput(faults)
    if add_records(contract, outages, now):
        spans_changed(contract, [(row.start, row.end) for row in outages])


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
    """Save a clerk's file. `new` rows come with their reasons, and `corrected` ones with the record that each replaces.

    `recovered` rows give a record nothing but its real end.
    """
    contract = lock_contract(actor, contract, Role.CLERK, side=Side.TSO)
    for row, outage in recovered:
        report_recovery(actor=actor, outage=outage, end=row.end, now=now)
    touched = add_records(contract, [row for row, _reason in new], now, [reason for _row, reason in new], assumed)
    for outage in touched:
        log(actor, msg("停止の記録を取込（%(source)s）", source=source), outage, contract=contract, at=now)
    spans = []
    for row, outage in corrected:
        before = snapshot(outage)
        spans.append((outage.start, outage.end))
        for name, value in fields_of(row).items():
            setattr(outage, name, value)
        outage.exempt_start = outage.exempt_end = None
        outage.end_assumed = _assumed(row, assumed, now)
        outage.advance(None)
        outage.save()
        times_changed(contract, outage, spans[-1], now)
        log(
            actor,
            msg("停止の記録を取込で訂正（%(source)s）", source=source),
            outage,
            contract=contract,
            before=before,
            at=now,
        )
        touched.append(outage)
    if touched:
        spans_changed(contract, spans + [(outage.start, outage.end) for outage in touched])
        what = msg(
            "停止の記録が取り込まれました。追加%(new)s件、訂正%(corrected)s件", new=len(new), corrected=len(corrected)
        )
        notify_change(actor, contract, touched[0], what, now)


def as_reported(row: records.Outage, now: datetime) -> tuple[Stoppage, datetime | None]:
    """A forced outage's row as a stoppage and its expected end: an end that has not come yet is only expected."""
    stoppage = Stoppage.of(row)
    return (replace(stoppage, end=None), row.end) if row.end and row.end > now else (stoppage, None)


@transaction.atomic
def import_reports(
    *,
    actor: User,
    contract: Contract,
    new: Sequence[tuple[records.Outage, str]],
    recovered: Sequence[tuple[records.Outage, Outage]],
    assumed: AssumedEnds | None = None,
    now: datetime,
) -> None:
    """Save an operator's file: plans become drafts, and forced outages and recoveries are reported to the TSO."""
    contract = lock_contract(actor, contract, Role.OPERATOR, side=Side.PROVIDER)
    units = {unit.code: unit for unit in contract.units.prefetch_related("terms")}
    for row, outage in recovered:
        stoppage, expected = as_reported(row, now)
        why = _assumed(row, assumed, now)
        report_recovery(actor=actor, outage=outage, end=stoppage.end, expected_end=expected, end_assumed=why, now=now)
    reported = []
    for row, reason in new:
        unit = units[row.unit]
        if row.planned:
            save_draft(actor=actor, unit=unit, stoppage=Stoppage.of(row), reason=reason, now=now)
        else:
            stoppage, expected = as_reported(row, now)
            outage = report_outage(
                actor=actor,
                unit=unit,
                stoppage=stoppage,
                reason=reason,
                expected_end=expected,
                quiet=True,
                end_assumed=_assumed(row, assumed, now),
                now=now,
            )
            reported.append(outage)
    if reported:
        notify_change(
            actor, contract, reported[0], msg("計画外停止が%(count)s件報告されました", count=len(reported)), now
        )
