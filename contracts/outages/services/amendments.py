"""What a clerk puts right alone, because it is the TSO's own word: how far an acceptance goes, and what it has checked."""

from collections.abc import Mapping
from datetime import datetime

from django.db import transaction

from contracts.activity.services.audit import log
from contracts.common.snapshots import snapshot
from contracts.outages.models import Outage, Relief
from contracts.outages.rules import amendments, checks
from contracts.outages.services.base import lock_outage, notify_change, spans_changed
from contracts.parties.models import Side, User
from contracts.registry.models import Contract
from contracts.terms.text import Message, msg


def _save(
    actor: User,
    contract: Contract,
    record: Outage | Relief,
    before: Mapping[str, object],
    action: Message,
    reason: str,
    now: datetime,
) -> None:
    checks.check_reason(reason)
    record.save()
    log(actor, action, record, contract=contract, before=before, after=snapshot(record) | {"理由": reason}, at=now)


@transaction.atomic
def end_relief(
    *, actor: User, relief: Relief, end: datetime, reason: str, version: int | None = None, now: datetime
) -> Relief:
    """Give an end to an acceptance that was stored without one."""
    outage = relief.outage
    contract = lock_outage(actor, outage, Side.TSO)
    relief.refresh_from_db()
    relief.outage = outage
    before = snapshot(relief)
    outage.advance(version)
    amendments.give_end(relief, end)
    outage.save()
    _save(actor, contract, relief, before, msg("承認した期間の終了を訂正"), reason, now)
    notify_change(actor, contract, outage, msg("免除・一部提供を承認した期間が訂正されました"), now)
    spans_changed(contract, [(relief.start, None)])
    return relief


@transaction.atomic
def amend_allowance(
    *, actor: User, outage: Outage, reason: str, version: int | None = None, now: datetime, **changes: object
) -> Outage:
    """Correct the exemption that a file gave an outage, or how long its agreed available kW holds.

    `changes` are any of `exemption`, `exempt_start`, `exempt_end` and `available_until`.
    """
    contract = lock_outage(actor, outage, Side.TSO)
    before = snapshot(outage)
    outage.advance(version)
    amendments.amend(outage, changes)
    _save(actor, contract, outage, before, msg("免除・提供可能電力の範囲を訂正"), reason, now)
    notify_change(actor, contract, outage, msg("停止の免除・提供可能電力の範囲が訂正されました"), now)
    spans_changed(contract, [(outage.start, outage.end)])
    return outage


@transaction.atomic
def explain_output(*, actor: User, outage: Outage, reason: str, version: int | None = None, now: datetime) -> Outage:
    """Record why the unit's meter shows output during the stop, as in a test run. Later values are in doubt again."""
    contract = lock_outage(actor, outage, Side.TSO)
    before = snapshot(outage)
    outage.advance(version)
    amendments.check_counts(outage)
    outage.output_note, outage.output_noted_at = reason, now
    _save(actor, contract, outage, before, msg("停止中の発電実績を確認"), reason, now)
    notify_change(actor, contract, outage, msg("停止中の発電実績が確認されました。停止の記録は変わりません"), now)
    return outage
