"""What happens to contracts merely because a day has come. Running it twice does nothing twice."""

from datetime import date, datetime

from django.db.models import QuerySet

from contracts.activity.services.audit import log
from contracts.common.containment import contained
from contracts.common.snapshots import snapshot
from contracts.common.transactions import long_write
from contracts.registry.models import SIGNED, ChangeRequest, Contract
from contracts.registry.rules.contract_fields import years_later
from contracts.registry.rules.periods import renews, status_on
from contracts.registry.services.locking import inputs_changed, lock_contract
from contracts.registry.services.notices import notify_parties
from contracts.registry.services.succession import hand_over
from contracts.terms.clock import DAY, day_of
from contracts.terms.text import msg


def advance_all(*, now: datetime) -> None:
    """Carry out successions, renewals and ends that are due. A contract that fails is tried again on the next run."""
    today = day_of(now)
    due = set(_successions(today).filter(contract__status__in=SIGNED).values_list("contract_id", flat=True))
    for contract in Contract.objects.filter(status=Contract.Status.IN_FORCE):
        with contained(contract):
            if contract.last_day < today or renews(contract, today):
                due.add(contract.pk)
    for pk in sorted(due):
        with contained(Contract(pk=pk)):
            _advance(pk, now)


def _successions(today: date) -> QuerySet[ChangeRequest]:
    return ChangeRequest.objects.filter(
        kind=ChangeRequest.Kind.SUCCESSION,
        status=ChangeRequest.Status.APPROVED,
        applied_at=None,
        effective_on__lte=today,
    )


@long_write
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
        notify_parties(contract, None, news, key=f"contract:{pk}:renewed:{contract.end}", now=now)
        inputs_changed(contract, old_end)
    if contract.status != status_on(contract, today):
        before = snapshot(contract)
        contract.status = status_on(contract, today)
        contract.advance(None)
        contract.save()
        log(None, msg("提供期間が終了"), contract, contract=contract, before=before, at=now)
