"""Exemptions and partial availability for a span of an outage: the provider asks, and the TSO accepts a span."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal

from django.db import transaction

from contracts.activity.services.approvals import close
from contracts.activity.services.audit import log
from contracts.common.errors import Stale
from contracts.common.snapshots import snapshot
from contracts.outages.models import Outage, Relief
from contracts.outages.rules import checks
from contracts.outages.rules.reliefs import Claim, checked_relief, narrow
from contracts.outages.services.base import lock_outage, lock_request, notify_change, spans_changed
from contracts.parties.models import Side, User
from contracts.registry.models import Contract
from contracts.terms.text import Message, msg

Kind, Status = Relief.Kind, Relief.Status


def _check_seen(outage: Outage, version: int | None) -> None:
    if version not in (None, outage.version):
        raise Stale


def _finish(
    actor: User,
    contract: Contract,
    relief: Relief,
    before: Mapping[str, object] | None,
    said: tuple[Message, Message],
    now: datetime,
) -> None:
    """Log the change and notify the other side, with the two messages in `said`.

    The outage's version advances too, so that a form which shows its earlier cost is refused as stale.
    """
    outage = relief.outage
    outage.advance(None)
    outage.save()
    log(actor, said[0], relief, contract=contract, before=before, at=now)
    notify_change(actor, contract, outage, said[1], now)
    if outage.counts and relief.status in (Status.ACCEPTED, Status.REVOKED):
        spans_changed(contract, [(relief.start, relief.end or outage.end)])


@transaction.atomic
def request_relief(
    *, actor: User, outage: Outage, claim: Claim, reason: str, version: int | None = None, now: datetime
) -> Relief:
    contract = lock_outage(actor, outage)
    _check_seen(outage, version)
    relief = checked_relief(actor, contract, outage, claim, now)
    checks.check_reason(reason)
    relief.reason = reason
    if actor.side == Side.TSO:
        close(relief, Status.ACCEPTED, actor, now)
        said = msg("乙の責による停止として記録"), msg("乙の責による停止として記録されました")
    else:
        relief.save()
        said = msg("免除・一部提供を申請"), msg("免除・一部提供が申請されました。回答してください")
    _finish(actor, contract, relief, None, said, now)
    return relief


@transaction.atomic
def accept_relief(
    *,
    actor: User,
    relief: Relief,
    start: datetime | None = None,
    end: datetime | None = None,
    kw: Decimal | None = None,
    note: str = "",
    version: int | None = None,
    now: datetime,
) -> Relief:
    """Accept a request for a span with an end. `version` is that of the outage as the clerk saw it."""
    contract = lock_request(actor, relief)
    _check_seen(relief.outage, version)
    before = snapshot(relief)
    narrow(contract, relief, start, end, kw, now)
    close(relief, Status.ACCEPTED, actor, now, note)
    _finish(actor, contract, relief, before, (msg("免除・一部提供を承認"), msg("免除・一部提供が承認されました")), now)
    return relief


@transaction.atomic
def reject_relief(*, actor: User, relief: Relief, reason: str, now: datetime) -> Relief:
    contract = lock_request(actor, relief)
    before = snapshot(relief)
    checks.check_reason(reason)
    close(relief, Status.REJECTED, actor, now, reason)
    _finish(actor, contract, relief, before, (msg("免除・一部提供を却下"), msg("免除・一部提供が却下されました")), now)
    return relief


@transaction.atomic
def revoke_relief(*, actor: User, relief: Relief, reason: str, now: datetime) -> Relief:
    """Take back an open request of one's own; or, from either side, an acceptance that proved wrong."""
    contract = lock_outage(actor, relief.outage)
    relief.refresh_from_db()
    was_accepted = relief.status == Status.ACCEPTED
    if not was_accepted:
        lock_request(actor, relief, own=True)
    before = snapshot(relief)
    checks.check_reason(reason)
    close(relief, Status.REVOKED if was_accepted else Status.WITHDRAWN, actor, now, reason)
    _finish(
        actor, contract, relief, before, (msg("免除・一部提供を取消"), msg("免除・一部提供が取り消されました")), now
    )
    return relief
