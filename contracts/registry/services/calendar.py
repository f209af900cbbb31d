"""What happens to contracts merely because a day has come. Running it twice does nothing twice."""

import logging
from datetime import date, datetime

from django.db import transaction
from django.db.models import QuerySet

from contracts.activity.services.audit import log
from contracts.common.snapshots import snapshot
from contracts.registry.models import SIGNED, ChangeRequest, Contract
from contracts.registry.rules.contract_fields import years_later
from contracts.registry.services.base import status_on, tell
from contracts.registry.services.locking import inputs_changed, lock_contract
from contracts.registry.services.succession import hand_over
from contracts.terms.clock import DAY, day_of
from contracts.terms.deadlines import renewal_objection_by
from contracts.terms.text import msg

logger = logging.getLogger(__name__)


def renews(contract: Contract, today: date) -> bool:
    """Whether the time to object has run out unused. Loaded history that is already over stays as it was loaded."""
    deadline = renewal_objection_by(contract.form, contract.end)
    stopped = contract.terminated_on or contract.renewal_stopped_by or (contract.bundle_digest and contract.end < today)
    return contract.status == Contract.Status.IN_FORCE and not stopped and deadline is not None and deadline < today


def advance_all(*, now: datetime) -> None:
    today = day_of(now)
    running = Contract.objects.filter(status=Contract.Status.IN_FORCE)
    due = {contract.pk for contract in running if contract.last_day < today or renews(contract, today)}
    due |= set(_successions(today).filter(contract__status__in=SIGNED).values_list("contract_id", flat=True))
    for pk in sorted(due):
        try:
            _advance(pk, now)
        except Exception:  # one contract must not hold up the rest; the next run tries it again
            logger.exception("contract %s could not be brought up to date", pk)


def _successions(today: date) -> QuerySet[ChangeRequest]:
    return ChangeRequest.objects.filter(
        kind=ChangeRequest.Kind.SUCCESSION,
        status=ChangeRequest.Status.APPROVED,
        applied_at=None,
        effective_on__lte=today,
    )


@transaction.atomic
def _advance(pk: int, now: datetime) -> None:
    contract, today = lock_contract(None, pk), day_of(now)
    for change in _successions(today).filter(contract=contract).order_by("effective_on"):
        hand_over(contract, change, now)
    while renews(contract, today):
        before, old_end = snapshot(contract), contract.end
        contract.end = years_later(old_end + DAY) - DAY
        contract.advance(None)
        contract.save()
        log(None, msg("契約を自動更新"), contract, contract=contract, before=before, at=now)
        news = msg("同じ条件で %(day)s まで更新されました。", day=f"{contract.end:%Y/%m/%d}")
        tell(contract, None, news, key=f"contract:{pk}:renewed:{contract.end}", now=now)
        inputs_changed(contract, old_end)
    if contract.status != status_on(contract, today):
        before = snapshot(contract)
        contract.status = status_on(contract, today)
        contract.advance(None)
        contract.save()
        log(None, msg("提供期間が終了"), contract, contract=contract, before=before, at=now)
