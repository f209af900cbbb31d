"""Reports of what happened. They count at once; the side that disagrees proposes a correction."""

from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from django.db import transaction
from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.common.snapshots import snapshot
from contracts.outages.models import HANDLER, Outage
from contracts.outages.rules import checks
from contracts.outages.rules.errors import WrongState
from contracts.outages.rules.reliefs import partial_claim
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.selectors.outages import open_proposal
from contracts.outages.services import reliefs
from contracts.outages.services.base import lock_outage, notify_change, spans_changed
from contracts.outages.services.numbering import take_numbers
from contracts.parties.models import Side, User
from contracts.registry.models import Unit
from contracts.registry.services.locking import lock_contract
from contracts.terms.text import msg


@transaction.atomic
def report_outage(
    *,
    actor: User,
    unit: Unit,
    stoppage: Stoppage,
    reason: str,
    expected_end: datetime | None = None,
    offered_at: datetime | None = None,
    quiet: bool = False,
    now: datetime,
) -> Outage:
    """Report a forced outage. Its available kW become a request, and it counts in full until the TSO accepts that."""
    contract = lock_contract(actor, unit.contract_id, HANDLER[actor.side])
    checks.check_report(contract, unit, stoppage, expected_end, now)
    checks.check_reason(reason)
    # A clerk's figure is the TSO's own, and needs nobody's acceptance.
    asks = actor.side == Side.PROVIDER and stoppage.available_kw > 0
    outage = Outage.objects.create(
        unit=unit,
        number=take_numbers(contract)[0],
        planned=False,
        status=Outage.Status.RECORDED,
        is_actual=True,
        reason=reason,
        expected_end=None if stoppage.end else expected_end,
        created_at=now,
        **(replace(stoppage, available_kw=Decimal(0)) if asks else stoppage).fields,
    )
    log(actor, msg("計画外停止を報告"), outage, contract=contract, at=now)
    if not quiet:
        notify_change(actor, contract, outage, msg("計画外停止が報告されました"), now)
    spans_changed(contract, [(outage.start, outage.end)])
    if asks:
        claim = partial_claim(contract, stoppage, offered_at, now)
        reliefs.request_relief(actor=actor, outage=outage, claim=claim, reason=reason, now=now)
    return outage


@transaction.atomic
def report_recovery(
    *,
    actor: User,
    outage: Outage,
    end: datetime | None,
    expected_end: datetime | None = None,
    version: int | None = None,
    now: datetime,
) -> Outage:
    """Report that the unit came back at `end` or, with no `end`, that it is expected back at `expected_end`."""
    contract = lock_outage(actor, outage)
    before = snapshot(outage)
    outage.advance(version)
    checks.check_recovery(outage, end, expected_end, now)
    outage.end, outage.expected_end = end, None if end else expected_end
    outage.save()
    log(
        actor, msg("復旧を報告") if end else msg("復旧の見込みを更新"), outage, contract=contract, before=before, at=now
    )
    notify_change(
        actor, contract, outage, msg("復旧が報告されました") if end else msg("復旧の見込みが変わりました"), now
    )
    if end:
        # A correction made while the unit was out must not put it out again on being accepted.
        if (waiting := open_proposal(outage)) and waiting.end is None:
            checks.check_span(waiting.start, end)
            waiting.end = end
            waiting.save()
        spans_changed(contract, [(end, None)])
    return outage


@transaction.atomic
def report_actuals(
    *, actor: User, outage: Outage, start: datetime, end: datetime, version: int | None = None, now: datetime
) -> Outage:
    """Report when an agreed stop really began and ended. The agreed dates are kept beside them."""
    contract = lock_outage(actor, outage, Side.PROVIDER)
    before, agreed = snapshot(outage), (outage.start, outage.end)
    outage.advance(version)
    checks.check_actuals(outage, start, end, now)
    if open_proposal(outage):
        raise WrongState(_("回答待ちの申請があります。先に回答するか取り下げてください。"))
    overran = outage.end is not None and end > outage.end
    outage.start, outage.end, outage.is_actual = start, end, True
    outage.save()
    log(actor, msg("停止の実績を報告"), outage, contract=contract, before=before, at=now)
    what = msg("合意した期間を超えた停止の実績が報告されました") if overran else msg("停止の実績が報告されました")
    notify_change(actor, contract, outage, what, now)
    if (start, end) != agreed:
        spans_changed(contract, [agreed, (start, end)])
    return outage
