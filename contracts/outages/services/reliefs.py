"""Exemptions and partial availability for a span of an outage: the provider asks, and the TSO accepts a span."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from django.db import transaction
from django.utils.translation import gettext as _

from contracts.activity.services.approvals import close
from contracts.activity.services.audit import log
from contracts.common import formats
from contracts.common.snapshots import snapshot
from contracts.outages.models import Outage, Relief
from contracts.outages.rules import checks
from contracts.outages.rules.checks import InvalidOutage, WrongState
from contracts.outages.rules.spans import FOREVER, overlap, to_minute
from contracts.outages.rules.substitutes import check_substitute
from contracts.outages.services.base import lock_outage, lock_request, spans_changed, tell
from contracts.parties.models import Side, User
from contracts.registry.models import Contract, Unit
from contracts.terms.provisions import Form
from contracts.terms.text import Message, msg

Kind, Status = Relief.Kind, Relief.Status


@dataclass(frozen=True, kw_only=True)
class Claim:
    kind: str
    start: datetime
    end: datetime | None = None
    kw: Decimal | None = None
    offered_at: datetime | None = None  # empty: now
    substitute_unit: Unit | None = None
    substitute_name: str = ""
    substitute_contract: str = ""
    spare_capacity: bool = False


def kinds_for(form: Form, side: str) -> list[Relief.Kind]:
    """A clerk enters only the TSO's own fault, which is always exempt and so needs no acceptance."""
    if side == Side.TSO:
        return [Kind.TSO_FAULT]
    return [kind for kind in Kind if kind not in Relief.SUBSTITUTES or form.availability or form.supply]


def checked_relief(actor: User, contract: Contract, outage: Outage, claim: Claim, now: datetime) -> Relief:
    """The unsaved relief that a claim amounts to, if the contract allows it."""
    if outage.status not in Outage.LIVE:
        raise WrongState(
            _("この停止は「%(state)s」のため、免除や一部提供は申請できません。") % {"state": outage.state[0]}
        )
    if claim.kind not in kinds_for(contract.form, actor.side):
        raise InvalidOutage(_("この契約で貴社が登録できる種類ではありません。"), field="kind")
    relief = Relief(
        outage=outage,
        kind=claim.kind,
        side=actor.side,
        author=actor,
        created_at=now,
        start=claim.start,
        end=claim.end,
        kw=(claim.kw or 0) if claim.kind in Relief.PARTIALS else 0,
        offered_at=claim.offered_at or now,
    )
    if claim.kind in Relief.SUBSTITUTES:
        unit = relief.substitute_unit = claim.substitute_unit
        relief.substitute_name = str(unit) if unit else claim.substitute_name
        relief.substitute_contract = unit.contract.number if unit else claim.substitute_contract
        relief.spare_capacity = claim.spare_capacity
    checks.check_past(now, offered_at=relief.offered_at)
    _check(contract, relief)
    same = {"kind": relief.kind, "start": relief.start, "end": relief.end, "kw": relief.kw}
    standing = outage.reliefs.filter(status__in=(Status.OPEN, Status.ACCEPTED), substitute_name=relief.substitute_name)
    if actor.side == Side.TSO:
        standing = standing.filter(status=Status.ACCEPTED)
    if standing.filter(**same).exists():
        raise checks.DuplicateOutage(_("同じ内容がすでに申請されています。"), field="kind")
    return relief


def _check(contract: Contract, relief: Relief) -> None:
    outage, availability = relief.outage, contract.form.availability
    checks.check_span(relief.start, relief.end)
    if relief.start < to_minute(outage.start) or not overlap(relief.start, relief.end, outage.start, outage.end):
        raise InvalidOutage(_("開始は、この停止の期間内にしてください。"), field="start")
    if relief.end and outage.end and relief.end > outage.end:
        raise InvalidOutage(_("終了は、この停止の期間内にしてください。停止の終わりまでなら空にします。"), field="end")
    if relief.kind in Relief.PARTIALS:
        if (relief.kind == Kind.PARTIAL_SUBSTITUTE and not relief.kw) or relief.kw == 0 == outage.available_kw:
            raise InvalidOutage(_("提供する電力を入力してください。"), field="kw")
        terms = checks.terms_during(contract, outage.unit, relief.start, relief.end or outage.end)
        checks.check_partial(terms, relief.kw, "kw")
        if availability and availability.declared_beforehand and to_minute(relief.offered_at) > relief.start:
            problem = _(
                "この契約では、提供可能電力はあらかじめ申し出る必要があります。開始を申し出た日時（%(when)s）以降にするか、"
                "電話などで先に申し出ていた場合はその日時を入力してください。"
            )
            raise checks.NotDeclaredBeforehand(
                problem % {"when": formats.moment(relief.offered_at)}, field="offered_at"
            )
    if relief.kind in Relief.SUBSTITUTES:
        check_substitute(contract, relief)


def _finish(
    actor: User, contract: Contract, relief: Relief, before: dict | None, said: tuple[Message, Message], now: datetime
) -> None:
    """The outage's version moves too, since what a person was shown of its cost no longer holds."""
    outage = relief.outage
    outage.advance(None)
    outage.save()
    log(actor, said[0], relief, contract=contract, before=before, at=now)
    tell(actor, contract, outage, said[1], now)
    if outage.counts and relief.status in (Status.ACCEPTED, Status.REVOKED):
        spans_changed(contract, [(relief.start, relief.end or outage.end)])


@transaction.atomic
def request_relief(*, actor: User, outage: Outage, claim: Claim, reason: str, now: datetime) -> Relief:
    contract = lock_outage(actor, outage)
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


def narrow(
    contract: Contract, relief: Relief, start: datetime | None, end: datetime | None, kw: Decimal | None
) -> None:
    """Cut a request, unsaved, to what the TSO accepts. Empty values leave it as asked."""
    outage = relief.outage
    if start and start < to_minute(relief.start):
        raise InvalidOutage(_("申請より前にはできません。申請された期間の中で選んでください。"), field="start")
    if end and end > (relief.end or FOREVER):
        raise InvalidOutage(_("申請より後にはできません。申請された期間の中で選んでください。"), field="end")
    if kw is not None and relief.kind in Relief.PARTIALS:
        if kw > relief.kw:
            raise InvalidOutage(_("申請された電力以下にしてください。"), field="kw")
        relief.kw = kw
    # The outage may have been corrected since the request.
    relief.start = max(start or relief.start, relief.start, outage.start)
    relief.end = end or relief.end
    if relief.end and outage.end:
        relief.end = min(relief.end, outage.end)
    _check(contract, relief)


@transaction.atomic
def accept_relief(
    *,
    actor: User,
    relief: Relief,
    start: datetime | None = None,
    end: datetime | None = None,
    kw: Decimal | None = None,
    note: str = "",
    now: datetime,
) -> Relief:
    contract = lock_request(actor, relief)
    before = snapshot(relief)
    narrow(contract, relief, start, end, kw)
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
