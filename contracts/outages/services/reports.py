"""Reports of what happened. They count at once; the side that disagrees proposes a correction."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from django.db import transaction
from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.common.errors import Stale
from contracts.common.snapshots import snapshot
from contracts.outages.models import HANDLER, Outage
from contracts.outages.rules import checks
from contracts.outages.rules.accepted import apply_actuals
from contracts.outages.rules.errors import WrongState
from contracts.outages.rules.reliefs import partial_claim
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.selectors.outages import open_proposal, with_reliefs
from contracts.outages.services import reliefs
from contracts.outages.services.base import lock_outage, notify_change, spans_changed, times_changed
from contracts.outages.services.batches import Batch
from contracts.outages.services.numbering import take_numbers
from contracts.parties.models import Side, User
from contracts.registry.models import Contract, Unit
from contracts.registry.services.locking import lock_contract
from contracts.terms.text import msg

REPORTED = msg("計画外停止を報告")


def forced_outage(
    unit: Unit,
    number: str,
    stoppage: Stoppage,
    reason: str,
    expected_end: datetime | None,
    end_assumed: str,
    now: datetime,
) -> Outage:
    """The unsaved record of a report."""
    return Outage(
        unit=unit,
        number=number,
        planned=False,
        status=Outage.Status.RECORDED,
        is_actual=True,
        reason=reason,
        expected_end=None if stoppage.end else expected_end,
        end_assumed=end_assumed if stoppage.end else "",
        created_at=now,
        **stoppage.fields,
    )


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
    end_assumed: str = "",
    now: datetime,
) -> Outage:
    """Report a forced outage. Its available kW become a request, and it counts in full until the TSO accepts that."""
    contract = lock_contract(actor, unit.contract_id, HANDLER[actor.side])
    checks.check_report(contract, unit, stoppage, expected_end, now)
    checks.check_reason(reason)
    # A clerk's figure is the TSO's own, and needs nobody's acceptance.
    asks = actor.side == Side.PROVIDER and stoppage.available_kw > 0
    counted = replace(stoppage, available_kw=Decimal(0)) if asks else stoppage
    outage = forced_outage(unit, take_numbers(contract)[0], counted, reason, expected_end, end_assumed, now)
    outage.save()
    log(actor, REPORTED, outage, contract=contract, at=now)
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
    end_assumed: str = "",
    quiet: bool = False,
    now: datetime,
) -> Outage:
    """Report that the unit came back at `end` or, with no `end`, that it is expected back at `expected_end`.

    This also confirms or replaces an end that was only assumed. With `quiet`, the caller notifies the other side itself.
    """
    batch = Batch(actor, lock_outage(actor, outage), actor.side, now)
    batch.recover(outage, end, expected_end, end_assumed, version=version, quiet=quiet)
    batch.write()
    return outage


@transaction.atomic
def confirm_ends(*, actor: User, contract: Contract, versions: Mapping[int, int], now: datetime) -> list[Outage]:
    """Confirm several assumed ends as the real ones. `versions` maps each outage's id to the version that was seen."""
    contract = lock_contract(actor, contract, HANDLER[actor.side])
    outages = list(with_reliefs(Outage.objects.filter(unit__contract=contract, pk__in=versions)))
    if not outages or len(outages) != len(versions):
        raise Stale
    batch = Batch(actor, contract, actor.side, now)
    for outage in outages:
        batch.recover(outage, outage.end, version=versions[outage.pk], quiet=True)
    batch.tell(outages[0], msg("%(count)s件の停止の終了が、記録のとおりと確認されました", count=len(outages)))
    batch.write()
    return outages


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
    apply_actuals(outage, start, end)
    outage.save()
    log(actor, msg("停止の実績を報告"), outage, contract=contract, before=before, at=now)
    what = msg("合意した期間を超えた停止の実績が報告されました") if overran else msg("停止の実績が報告されました")
    notify_change(actor, contract, outage, what, now)
    if (start, end) != agreed:
        times_changed(contract, outage, agreed, now)
        spans_changed(contract, [agreed, (start, end)])
    return outage
