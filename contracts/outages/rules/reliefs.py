"""Which exemptions and partial availability may be asked for, and how far the TSO may cut a request down."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext as _

from contracts.common import formats
from contracts.outages.models import Outage, Relief
from contracts.outages.rules import checks
from contracts.outages.rules.accepted import apply_acceptance, end_to_accept
from contracts.outages.rules.errors import DuplicateOutage, InvalidOutage, NotDeclaredBeforehand, WrongState
from contracts.outages.rules.spans import FOREVER, as_typed, overlap, to_minute
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.rules.substitutes import check_substitute
from contracts.parties.models import Side, User
from contracts.registry.models import Contract, Unit
from contracts.terms.provisions import Form


@dataclass(frozen=True, kw_only=True)
class Claim:
    """A relief as a person asks for it, before it is checked."""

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
    """The kinds of relief that a side may enter. The TSO enters only its own fault, which needs no acceptance."""
    if side == Side.TSO:
        return [Relief.Kind.TSO_FAULT]
    return [kind for kind in Relief.Kind if kind not in Relief.SUBSTITUTES or form.availability or form.supply]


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
        end=claim.end and as_typed(claim.end, outage.end),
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
    ends = Q(end=relief.end) | Q(end=end_to_accept(relief, now))
    if actor.side == Side.TSO:  # it holds at once, so this is its acceptance
        end, relief.end = relief.end, None
        apply_acceptance(relief, end, now)
    same = {"kind": relief.kind, "start__in": (relief.start, max(relief.start, outage.start)), "kw": relief.kw}
    standing = outage.reliefs.filter(
        status__in=(Relief.Status.OPEN, Relief.Status.ACCEPTED), substitute_name=relief.substitute_name
    )
    if actor.side == Side.TSO:
        standing = standing.filter(status=Relief.Status.ACCEPTED)
    if standing.filter(ends, **same).exists():
        raise DuplicateOutage(_("同じ内容がすでに申請されています。"), field="kind")
    return relief


def _check(contract: Contract, relief: Relief) -> None:
    outage, availability = relief.outage, contract.form.availability
    checks.check_span(relief.start, relief.end)
    if relief.start < to_minute(outage.start) or not overlap(relief.start, relief.end, outage.start, outage.end):
        raise InvalidOutage(_("開始は、この停止の期間内にしてください。"), field="start")
    if relief.end and outage.end and relief.end > outage.end:
        raise InvalidOutage(_("終了は、この停止の期間内にしてください。停止の終わりまでなら空にします。"), field="end")
    if relief.kind in Relief.PARTIALS:
        if (relief.kind == Relief.Kind.PARTIAL_SUBSTITUTE and not relief.kw) or relief.kw == 0 == outage.available_kw:
            raise InvalidOutage(_("提供する電力を入力してください。"), field="kw")
        terms = checks.terms_during(contract, outage.unit, relief.start, relief.end or outage.end)
        checks.check_partial(terms, relief.kw, "kw")
        if availability and availability.declared_beforehand and to_minute(relief.offered_at) > relief.start:
            problem = _(
                "この契約では、提供可能電力はあらかじめ申し出る必要があります。開始を申し出た日時（%(when)s）以降にするか、"
                "電話などで先に申し出ていた場合はその日時を入力してください。"
            )
            raise NotDeclaredBeforehand(problem % {"when": formats.moment(relief.offered_at)}, field="offered_at")
    if relief.kind in Relief.SUBSTITUTES:
        check_substitute(contract, relief)


def narrow(
    contract: Contract,
    relief: Relief,
    start: datetime | None,
    end: datetime | None,
    kw: Decimal | None,
    now: datetime | None = None,
) -> None:
    """Cut a request, unsaved, to what the TSO accepts. Empty values leave it as asked, within the outage as it stands."""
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
    if outage.end and relief.start >= outage.end:
        raise InvalidOutage(_("開始は、この停止の期間内にしてください。"), field="start")
    apply_acceptance(relief, end, now or timezone.now())
    _check(contract, relief)


def partial_claim(contract: Contract, stoppage: Stoppage, offered_at: datetime | None, now: datetime) -> Claim:
    """The claim for a forced outage's available kW. If that must be declared beforehand, it starts when declared."""
    availability = contract.form.availability
    start = (
        max(stoppage.start, to_minute(offered_at or now))
        if availability and availability.declared_beforehand
        else stoppage.start
    )
    if stoppage.end and start >= stoppage.end:
        problem = _(
            "この契約では、提供可能電力は申し出た時点から先にだけ認められます。復旧より前に申し出た日時を入力するか、提供可能電力を空にしてください。"
        )
        raise NotDeclaredBeforehand(problem, field="offered_at")
    return Claim(kind=Relief.Kind.PARTIAL, start=start, kw=stoppage.available_kw, offered_at=offered_at)
