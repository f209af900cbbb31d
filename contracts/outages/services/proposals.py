"""Settling an outage between the parties. Either side proposes; only the other can accept.

Until it does, an outage that already counts stays exactly as it is.
"""

from collections.abc import Mapping
from datetime import datetime
from typing import NotRequired, Unpack

from django.db import transaction
from django.utils.translation import gettext as _

from contracts.activity.services.approvals import close
from contracts.activity.services.audit import log
from contracts.common.snapshots import snapshot
from contracts.outages.models import Outage, Proposal, Relief
from contracts.outages.rules import checks
from contracts.outages.rules.accepted import apply_approved
from contracts.outages.rules.errors import WrongState
from contracts.outages.rules.spans import to_minute
from contracts.outages.rules.stoppage import StopFields, Stoppage
from contracts.outages.selectors.outages import open_proposal
from contracts.outages.services.base import lock_outage, lock_request, notify_change, spans_changed, times_changed
from contracts.parties.models import Side, User
from contracts.registry.models import Contract
from contracts.terms.text import Message, msg

Kind, Status = Proposal.Kind, Proposal.Status


class _ProposalFields(StopFields):
    kind: str
    planned: bool
    reason: str
    high_load_reason: NotRequired[str]
    high_load_consent_by: NotRequired[User | None]


def name_of(proposal: Proposal) -> Message:
    """The proposal's kind, as a message that can be stored."""
    return proposal.kind_name


def _open(
    actor: User, contract: Contract, outage: Outage, now: datetime, **fields: Unpack[_ProposalFields]
) -> Proposal:
    """Save a proposal. It takes the place of one that is still open, whichever side made it."""
    before, was = snapshot(outage), (outage.start, outage.end)
    if earlier := open_proposal(outage):
        close(earlier, Status.SUPERSEDED, actor, now)
    proposal = Proposal.objects.create(outage=outage, side=actor.side, author=actor, created_at=now, **fields)
    if not outage.counts:
        Stoppage.of(proposal).apply(outage)
        outage.status = Outage.Status.COUNTERED if actor.side == Side.TSO else Outage.Status.SUBMITTED
    outage.save()
    after = snapshot(outage) | {"planned": proposal.planned, **Stoppage.of(proposal).fields}
    after |= {"理由": proposal.reason, "高負荷期に停止する理由": proposal.high_load_reason}
    kind = name_of(proposal)
    log(actor, msg("%(kind)sを申請", kind=kind), outage, contract=contract, before=before, after=after, at=now)
    notify_change(actor, contract, outage, msg("%(kind)sが届きました。回答してください", kind=kind), now)
    times_changed(contract, outage, was, now)
    return proposal


@transaction.atomic
def propose_dates(
    *,
    actor: User,
    outage: Outage,
    stoppage: Stoppage,
    reason: str,
    high_load_reason: str = "",
    high_load_consent: bool = False,
    version: int | None = None,
    now: datetime,
) -> Proposal:
    """Propose other dates: as a counter-proposal, a revision of one's own proposal, or a change to an agreed plan."""
    contract = lock_outage(actor, outage)
    outage.advance(version)
    checks.check_dates(contract, outage, stoppage, now)
    checks.check_reason(reason)
    consented = False
    if actor.side == Side.TSO:
        consented = checks.check_high_load_consent(contract, stoppage, high_load_consent)
    else:
        checks.check_high_load_reason(contract, stoppage, high_load_reason)
    earlier = open_proposal(outage)
    if earlier and earlier.side != actor.side:
        kind = Kind.COUNTER
    else:
        kind = Kind.CHANGE if outage.counts else Kind(earlier.kind if earlier else Kind.PLAN)
    return _open(
        actor,
        contract,
        outage,
        now,
        kind=kind,
        planned=True,
        reason=reason,
        high_load_reason=high_load_reason if checks.high_load_days(contract, stoppage) else "",
        high_load_consent_by=actor if consented else None,
        **stoppage.fields,
    )


@transaction.atomic
def propose_correction(
    *,
    actor: User,
    outage: Outage,
    stoppage: Stoppage,
    planned: bool,
    reason: str,
    version: int | None = None,
    now: datetime,
) -> Proposal:
    """Propose that the record be changed to what really happened."""
    contract = lock_outage(actor, outage)
    outage.advance(version)
    checks.check_correction(contract, outage, stoppage, planned, now)
    checks.check_reason(reason)
    return _open(actor, contract, outage, now, kind=Kind.CORRECTION, planned=planned, reason=reason, **stoppage.fields)


@transaction.atomic
def propose_cancellation(
    *, actor: User, outage: Outage, reason: str, version: int | None = None, now: datetime
) -> Proposal:
    """Call off an agreed plan, or strike out a record that was made in error."""
    contract = lock_outage(actor, outage)
    outage.advance(version)
    if not outage.counts:
        raise WrongState(
            _("取消を申請できるのは、合意済みまたは記録済みの停止だけです。合意前の計画は取り下げられます。")
        )
    checks.check_reason(reason)
    fields = Stoppage.of(outage).fields
    return _open(actor, contract, outage, now, kind=Kind.CANCELLATION, planned=outage.planned, reason=reason, **fields)


def _conclude(
    actor: User, contract: Contract, proposal: Proposal, before: Mapping[str, object], action: Message, now: datetime
) -> None:
    outage = proposal.outage
    outage.save()
    if outage.status not in Outage.LIVE:
        for relief in outage.reliefs.filter(status=Relief.Status.OPEN):
            close(relief, Relief.Status.WITHDRAWN, actor, now)
    after = snapshot(outage) | {"回答の理由": proposal.decision_note}
    if proposal.status == Status.ACCEPTED and proposal.high_load_consent_by:
        after["高負荷期の停止に同意した人"] = proposal.high_load_consent_by.name
    log(actor, action, outage, contract=contract, before=before, after=after, at=now)


@transaction.atomic
def approve(
    *,
    actor: User,
    proposal: Proposal,
    high_load_consent: bool = False,
    note: str = "",
    version: int | None = None,
    now: datetime,
) -> Outage:
    contract = lock_request(actor, proposal)
    outage = proposal.outage
    before, spans = snapshot(outage), [(outage.start, outage.end)]
    outage.advance(version)
    if proposal.kind == Kind.CANCELLATION:
        outage.status = Outage.Status.CANCELLED
    else:
        if proposal.end and proposal.end > proposal.created_at and outage.status == Outage.Status.RECORDED:
            outage.end_assumed = Outage.Assumed.FORECAST
        elif not outage.end or proposal.end not in (outage.end, to_minute(outage.end)):
            outage.end_assumed = ""
        apply_approved(outage, Stoppage.of(proposal))
        outage.planned, outage.is_actual = proposal.planned, not proposal.is_about_plan
    if proposal.is_about_plan:
        if actor.side == Side.TSO and checks.check_high_load_consent(contract, proposal, high_load_consent):
            proposal.high_load_consent_by = actor
        outage.status, outage.agreed_start, outage.agreed_end = Outage.Status.AGREED, proposal.start, proposal.end
    close(proposal, Status.ACCEPTED, actor, now, note)
    kind = name_of(proposal)
    _conclude(actor, contract, proposal, before, msg("%(kind)sを承認", kind=kind), now)
    notify_change(actor, contract, outage, msg("%(kind)sが承認されました", kind=kind), now)
    times_changed(contract, outage, spans[0], now)
    spans_changed(contract, [*spans, (outage.start, outage.end)])
    return outage


def _fall_back(outage: Outage, ended: str) -> None:
    """Set the state of a plan that is not yet agreed, after its open proposal was rejected or withdrawn.

    If that was the provider's proposal, the plan ends. If it was the TSO's, the provider's last proposal opens again.
    """
    if outage.counts:
        return
    if outage.status == Outage.Status.SUBMITTED:
        outage.status = ended
        return
    again = outage.proposals.filter(side=Side.PROVIDER).latest("pk")
    again.pk, again.status, again.decided_by, again.decided_at = None, Status.OPEN, None, None
    again.save(force_insert=True)
    Stoppage.of(again).apply(outage)
    outage.status = Outage.Status.SUBMITTED


@transaction.atomic
def reject(*, actor: User, proposal: Proposal, reason: str, version: int | None = None, now: datetime) -> Outage:
    contract = lock_request(actor, proposal)
    outage = proposal.outage
    before = snapshot(outage)
    outage.advance(version)
    checks.check_reason(reason)
    close(proposal, Status.REJECTED, actor, now, reason)
    _fall_back(outage, Outage.Status.REJECTED)
    kind = name_of(proposal)
    _conclude(actor, contract, proposal, before, msg("%(kind)sを却下", kind=kind), now)
    notify_change(actor, contract, outage, msg("%(kind)sが却下されました", kind=kind), now)
    return outage


@transaction.atomic
def withdraw(*, actor: User, proposal: Proposal, reason: str = "", version: int | None = None, now: datetime) -> Outage:
    """Take back one's own proposal. A provider may also give up its plan while a counter-proposal awaits it."""
    lock_outage(actor, proposal.outage)
    giving_up = actor.side == Side.PROVIDER and not proposal.outage.counts
    contract = lock_request(actor, proposal, own=not (giving_up and proposal.side == Side.TSO))
    outage = proposal.outage
    before = snapshot(outage)
    outage.advance(version)
    close(proposal, Status.WITHDRAWN, actor, now, reason)
    if giving_up:
        outage.status, kind = Outage.Status.WITHDRAWN, Proposal.NAMES[Kind.PLAN]
    else:
        _fall_back(outage, Outage.Status.WITHDRAWN)
        kind = name_of(proposal)
    _conclude(actor, contract, proposal, before, msg("%(kind)sを取下げ", kind=kind), now)
    notify_change(actor, contract, outage, msg("%(kind)sが取り下げられました", kind=kind), now)
    return outage
