"""Keeping payments in step with their contract: its terms, its last period, its parties and the TSO's calendar."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from django.db import transaction
from django.urls import reverse
from django.utils.translation import gettext as _

from billing.payments.models import Payment
from billing.payments.selectors.doubts import left_by_reversals
from billing.payments.selectors.payments import UNPAID
from billing.payments.selectors.schedules import differs, recalculated, reschedule
from billing.payments.services import ledger
from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.common.errors import Refusal
from contracts.common.snapshots import snapshot
from contracts.common.transactions import long_write
from contracts.parties.models import Role, User
from contracts.parties.selectors import calendar_of
from contracts.registry.models import SIGNED, ChangeRequest, Contract
from contracts.registry.services.locking import lock_contract
from contracts.registry.services.rehearsals import rehearse
from contracts.terms.clock import day_of
from contracts.terms.text import Message, msg

Change = tuple[Payment | None, Payment]  # as it was, unless it is new, and as it is


@transaction.atomic
def follow_terms(contract: Contract, now: datetime) -> None:
    """Work the contract's payments out again after a change to anything that they follow. The caller holds its lock."""
    if contract.status not in SIGNED:
        return
    if outdated := _outdated(contract, now):
        _recalculate(None, contract, outdated, [], now)
    succession = contract.change_requests.filter(kind=ChangeRequest.Kind.SUCCESSION, applied_at=now).first()
    if succession and contract.payments.filter(UNPAID).exists():
        news = msg(
            "%(contract)s: 契約が承継され、未払の支払も引き継がれました。振込先と、作成済みの振込ファイルを確かめてください。",
            contract=contract.number,
        )
        key, url = f"change:{succession.pk}:payments", reverse("payments:contract", args=[contract.pk])
        notify_counterparty(None, contract, [Role.FINANCE], news, key=key, url=url, now=now)


def catch_up(payment: Payment, now: datetime) -> None:
    """Before anything is recorded on a payment, make sure that it rests on today's dates and interest."""
    if differs(payment, recalculated(payment, payment.transfers.all()), day_of(now)):
        _recalculate(None, payment.contract, [payment.pk], [], now)
        payment.refresh_from_db(fields=[*ledger.SUMS, "invoice_by", "due_on", "interest_after"])


@long_write
def recalculate_payments(*, actor: User, contract: Contract, now: datetime) -> list[Change]:
    """Put right the payments whose dates or interest are out of date, or that a reversal left wrong."""
    contract = lock_contract(actor, contract, Role.FINANCE, Role.CLERK)
    outdated, unfinished = _outdated(contract, now), [payment.pk for payment, _yen in left_by_reversals([contract])]
    if not outdated and not unfinished:
        raise Refusal(_("計算し直す必要のある支払はありません。"))
    return _recalculate(actor, contract, outdated, unfinished, now)


def preview_recalculation(*, actor: User, contract: Contract, now: datetime) -> list[Change]:
    """What `recalculate_payments` would change. Nothing is kept."""
    return rehearse(lambda: recalculate_payments(actor=actor, contract=contract, now=now))


def _outdated(contract: Contract, now: datetime) -> list[int]:
    payments = list(contract.payments.prefetch_related("transfers").order_by("pk"))
    calendar = calendar_of(contract.tso) if payments else None
    return [
        each.pk for each in payments if differs(each, recalculated(each, each.transfers.all(), calendar), day_of(now))
    ]


def _recalculate(
    actor: User | None, contract: Contract, outdated: list[int], unfinished: list[int], now: datetime
) -> list[Change]:
    today = day_of(now)
    with _reported(actor, contract, msg("支払期日・延滞利息・支払額を計算し直し"), now) as changes:
        for payment in contract.payments.filter(pk__in=outdated):  # all dates first: they decide where a refund goes
            reschedule(payment)
            payment.save(update_fields=["invoice_by", "due_on", "interest_after"])
        for pk in outdated:
            ledger.refresh(contract.payments.get(pk=pk), today)
        for pk in unfinished:
            payment = contract.payments.get(pk=pk)
            ledger.apply_transfers(payment, today)
            ledger.gather_corrections(payment, today)
    return changes


@contextmanager
def _reported(actor: User | None, contract: Contract, action: Message, now: datetime) -> Iterator[list[Change]]:
    """Log each payment that changes inside this, and tell both parties of them in one notice."""
    earlier, changes = contract.payments.in_bulk(), list[Change]()
    yield changes
    for payment in contract.payments.order_by("pk"):
        old = earlier.get(payment.pk)
        if old is None or snapshot(old) != snapshot(payment):
            changes.append((old, payment))
            log(actor, action, payment, contract=contract, before=snapshot(old) if old else None, at=now)
    if not changes:
        return
    first = changes[0][1]
    news = msg(
        "%(contract)s: いまの契約条件とカレンダーで計算し直したため、%(title)sなど%(count)s件の支払の期日や金額が変わりました。",
        contract=contract.number,
        title=first.title,
        count=len(changes),
    )
    url = first.get_absolute_url() if len(changes) == 1 else reverse("payments:contract", args=[contract.pk])
    key = f"payment:{first.pk}:{first.version}:recalculated"
    notify_counterparty(None, contract, [Role.FINANCE], news, key=key, url=url, now=now)
