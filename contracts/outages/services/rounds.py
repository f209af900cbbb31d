"""The yearly round: the TSO sets a date, the provider submits the year's plans, and the TSO declares them settled."""

from collections.abc import Sequence
from datetime import date, datetime

from django.db import transaction
from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.common import formats
from contracts.common.errors import Refusal, Stale
from contracts.common.snapshots import snapshot
from contracts.outages.models import Draft, Outage, Round
from contracts.outages.rules.checks import check_call, check_settleable
from contracts.outages.rules.errors import WrongState
from contracts.outages.selectors.outages import drafts_in
from contracts.outages.services.base import notify_change
from contracts.outages.services.plans import submit_draft
from contracts.parties.models import Role, Side, User
from contracts.registry.models import Contract
from contracts.registry.services.locking import lock_contract
from contracts.terms.faults import BadInput, Fault
from contracts.terms.text import msg


@transaction.atomic
def call_for_plans(
    *, actor: User, contracts: Sequence[Contract], fiscal_year: int, due_on: date, note: str = "", now: datetime
) -> list[Round]:
    """Ask providers for a year's plans. Asking again for the same year sets a new date and reopens the round."""
    locked = [lock_contract(actor, pk, Role.CLERK, side=Side.TSO) for pk in sorted({each.pk for each in contracts})]
    check_call(locked, fiscal_year, due_on, now)
    called = []
    for contract in locked:
        found = contract.outage_rounds.filter(fiscal_year=fiscal_year).first()
        before = snapshot(found) if found else None
        call = found or Round(contract=contract, fiscal_year=fiscal_year, version=0)
        call.advance(None)
        call.due_on, call.note, call.submitted_at, call.settled_at = due_on, note, None, None
        call.save()
        log(actor, msg("年間停止計画の提出を依頼"), call, contract=contract, before=before, at=now)
        notify_change(
            actor, contract, call, msg("停止計画を %(day)s までに提出してください", day=f"{due_on:%Y/%m/%d}"), now
        )
        called.append(call)
    return called


def fingerprint(drafts: Sequence[Draft]) -> str:
    """Identify these drafts and their versions, so that a person submits only what the page showed them."""
    return ",".join(sorted(f"{draft.pk}.{draft.version}" for draft in drafts)) or "-"


@transaction.atomic
def submit_year(
    *, actor: User, contract: Contract, fiscal_year: int, seen: str | None = None, now: datetime
) -> list[Outage]:
    """Submit all of the year's drafts or none. In a round, this also says that no more are coming."""
    contract = lock_contract(actor, contract, Role.OPERATOR, side=Side.PROVIDER)
    drafts = list(drafts_in(contract, fiscal_year))
    call = contract.outage_rounds.filter(fiscal_year=fiscal_year, submitted_at=None, settled_at=None).first()
    if seen is not None and seen != fingerprint(drafts):
        raise Stale
    if not drafts and not call:
        raise WrongState(_("この年度には、提出する下書きがありません。"))
    outages, faults = [], []
    for draft in drafts:
        try:
            outages.append(submit_draft(actor=actor, draft=draft, quiet=True, now=now))
        except Refusal as refusal:
            place = {"unit": str(draft.unit), "day": formats.day(draft.start), "problem": str(refusal)}
            faults.append(Fault(msg("%(unit)s の %(day)s からの下書き: %(problem)s", **place)))
    if faults:
        raise BadInput(faults)
    if call:
        before = snapshot(call)
        call.advance(None)
        call.submitted_at = now
        call.save()
        log(actor, msg("年間停止計画の提出を完了"), call, contract=contract, before=before, at=now)
        notify_change(actor, contract, call, msg("年間停止計画の提出が完了しました"), now)
    else:
        notify_change(actor, contract, outages[0], msg("停止計画が%(count)s件提出されました", count=len(outages)), now)
    return outages


@transaction.atomic
def settle_round(*, actor: User, call: Round, version: int | None = None, now: datetime) -> Round:
    contract = lock_contract(actor, call.contract_id, Role.CLERK, side=Side.TSO)
    call.refresh_from_db()
    before = snapshot(call)
    check_settleable(call)
    call.advance(version)
    call.settled_at = now
    call.save()
    log(actor, msg("年間停止計画を決定"), call, contract=contract, before=before, at=now)
    notify_change(actor, contract, call, msg("年間停止計画が決定されました"), now)
    return call
