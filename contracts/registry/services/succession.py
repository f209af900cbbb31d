"""Handing a contract to another company.

The contract stays one record, so allowances, caps and unpaid sums run on unbroken. The successor sees all of it;
the predecessor keeps only the documents that name it. `selectors.contract_as_of` says who is named on each period.
"""

from datetime import datetime

from django.urls import reverse
from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify
from contracts.common import formats
from contracts.common.errors import Refusal
from contracts.common.snapshots import snapshot
from contracts.parties.models import Side, User
from contracts.registry.hooks import follow_terms, open_debts, open_disputes
from contracts.registry.models import SPEAKERS, ChangeRequest, Contract
from contracts.registry.rules import contract_fields
from contracts.registry.rules.periods import refuse_issued
from contracts.registry.selectors import RATE_OF_SIDE, number_is_free, rate_keepers
from contracts.registry.services.locking import inputs_changed
from contracts.registry.services.notices import notify_parties
from contracts.terms.clock import day_of
from contracts.terms.text import msg


def schedule(contract: Contract, change: ChangeRequest, now: datetime) -> None:
    """Check a succession that was consented to, and carry it out if its day has come.

    Its day may follow the end of provision, since a contract stays in force until every debt is paid.
    """
    if change.effective_on < contract.start:
        problem = _("提供開始日（%(day)s）以降の日付にしてください。")
        raise Refusal(problem % {"day": formats.day(contract.start)}, field="effective_on")
    if change.effective_on > contract.last_day and not [*open_debts(contract), *open_disputes(contract)]:
        problem = _("提供は終了し、精算も支払も済んでいるため、引き継ぐものがありません。契約を完了にしてください。")
        raise Refusal(problem, field="effective_on")
    refuse_issued(contract, change.effective_on)
    earlier = contract.change_requests.filter(kind=change.kind, side=change.side).exclude(applied_at=None)
    if earlier.filter(effective_on__gte=change.effective_on).exists():
        raise Refusal(_("前回の承継より後の日付にしてください。"), field="effective_on")
    if not number_is_free(contract, change):
        raise Refusal(_("この契約番号のままでは承継先に引き継げません。承継先と契約番号を調整してください。"))
    if change.effective_on <= day_of(now):
        hand_over(contract, change, now)


def hand_over(contract: Contract, change: ChangeRequest, now: datetime) -> None:
    """Put the successor in its predecessor's place. Call it with the contract locked."""
    before, rate, predecessor = snapshot(contract), RATE_OF_SIDE[change.side], contract.party(change.side)
    change.contract_before, change.applied_at = {rate: contract_fields.values_of(contract)[rate]}, now
    change.save(update_fields=["contract_before", "applied_at"])
    setattr(contract, change.side, change.successor)
    setattr(contract, rate, None)  # it was the predecessor's
    contract.advance(None)
    contract.save()
    contract.change_requests.filter(side=change.side, status=ChangeRequest.Status.PENDING).update(
        status=ChangeRequest.Status.WITHDRAWN, decided_at=now
    )
    if change.side == Side.PROVIDER:
        predecessor.known_to.add(contract.tso)  # its name stays on past documents
    log(None, msg("契約を承継"), contract, contract=contract, before=before, at=now)
    news = msg("%(old)s から %(new)s に承継されました。", old=predecessor.name, new=contract.party(change.side).name)
    key = f"change:{change.pk}:applied"
    notify_parties(contract, None, news, key=key, now=now)
    farewell = msg("契約 %(number)s: %(news)s", number=contract.number, news=news)
    notify(predecessor, SPEAKERS, farewell, key=key, url=reverse("registry:contracts"), now=now)
    inputs_changed(contract, change.effective_on)
    follow_terms(contract, now)


def correct_former_rates(
    actor: User, contract: Contract, change: ChangeRequest, now: datetime
) -> contract_fields.GivenValues:
    """Write a correction of the rates that were a predecessor's on its day. Returns the rest of the correction."""
    rest = dict(change.contract_after)
    for name, keeper in rate_keepers(contract, change.effective_on).items():
        if name in rest:
            before, rate = keeper.contract_before, rest.pop(name)
            contract_fields.FIELDS[name].clean(rate, contract)
            keeper.contract_before = {name: rate}
            keeper.save(update_fields=["contract_before"])
            action = msg("承継前の税率を訂正")
            log(actor, action, contract, contract=contract, before=before, after=keeper.contract_before, at=now)
    return rest
