"""A plan's first steps, which are the provider's alone: drafting it and submitting it."""

from datetime import datetime

from django.db import transaction
from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.common.snapshots import snapshot
from contracts.outages.models import Draft, Outage, Proposal
from contracts.outages.rules import checks
from contracts.outages.rules.errors import WrongState
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.services.base import notify_change
from contracts.outages.services.batches import DRAFT_SAVED
from contracts.outages.services.numbering import take_numbers
from contracts.parties.models import Role, Side, User
from contracts.registry.models import Contract, Unit
from contracts.registry.services.locking import lock_contract
from contracts.terms.text import msg


def _lock(actor: User, unit: Unit, draft: Draft | None = None, version: int | None = None) -> Contract:
    contract = lock_contract(actor, unit.contract_id, Role.OPERATOR, side=Side.PROVIDER)
    if draft:
        if not Draft.objects.filter(pk=draft.pk, unit__contract=contract).exists():
            raise WrongState(_("この下書きは、すでに提出されたか削除されています。"))
        draft.refresh_from_db()
        draft.advance(version)
    return contract


@transaction.atomic
def save_draft(
    *,
    actor: User,
    unit: Unit,
    stoppage: Stoppage,
    reason: str = "",
    high_load_reason: str = "",
    draft: Draft | None = None,
    version: int | None = None,
    now: datetime,
) -> Draft:
    contract = _lock(actor, unit, draft, version)
    checks.check_plan(contract, unit, stoppage, now)
    before = snapshot(draft) if draft else None
    draft = draft or Draft()
    draft.unit, draft.reason, draft.high_load_reason = unit, reason, high_load_reason
    stoppage.apply(draft)
    draft.save()
    log(actor, DRAFT_SAVED, draft, contract=contract, company=contract.provider, before=before, at=now)
    return draft


@transaction.atomic
def discard_draft(*, actor: User, draft: Draft, version: int | None = None, now: datetime) -> None:
    contract = _lock(actor, draft.unit, draft, version)
    action = msg("停止計画の下書きを削除")
    log(actor, action, draft, contract=contract, company=contract.provider, before=snapshot(draft), after={}, at=now)
    draft.delete()


@transaction.atomic
def submit_plan(
    *,
    actor: User,
    unit: Unit,
    stoppage: Stoppage,
    reason: str,
    high_load_reason: str = "",
    draft: Draft | None = None,
    version: int | None = None,
    quiet: bool = False,
    now: datetime,
) -> Outage:
    """Submit a plan, and delete the `draft` that it came from. With `quiet`, the caller notifies the TSO itself."""
    contract = _lock(actor, unit, draft, version)
    checks.check_plan(contract, unit, stoppage, now)
    checks.check_reason(reason)
    checks.check_high_load_reason(contract, stoppage, high_load_reason)
    outage = Outage.objects.create(
        unit=unit,
        number=take_numbers(contract)[0],
        planned=True,
        status=Outage.Status.SUBMITTED,
        reason=reason,
        created_at=now,
        **stoppage.fields,
    )
    high_load = bool(checks.high_load_days(contract, stoppage))
    proposal = Proposal.objects.create(
        outage=outage,
        kind=Proposal.Kind.PLAN,
        side=actor.side,
        author=actor,
        created_at=now,
        high_load_reason=high_load_reason if high_load else "",
        **stoppage.fields,
    )
    if draft:
        draft.delete()
    after = snapshot(outage) | {"高負荷期に停止する理由": proposal.high_load_reason}
    log(actor, msg("停止計画を提出"), outage, contract=contract, after=after, at=now)
    if not quiet:
        what = msg("高負荷期に掛かる停止計画が提出されました") if high_load else msg("停止計画が提出されました")
        notify_change(actor, contract, outage, what, now)
    return outage


@transaction.atomic
def submit_draft(
    *, actor: User, draft: Draft, version: int | None = None, quiet: bool = False, now: datetime
) -> Outage:
    _lock(actor, draft.unit, draft, version)
    return submit_plan(
        actor=actor,
        unit=draft.unit,
        stoppage=Stoppage.of(draft),
        reason=draft.reason,
        high_load_reason=draft.high_load_reason,
        draft=draft,
        quiet=quiet,
        now=now,
    )
