"""Recording and reversing payments. Invoices and interest are in `invoicing`, and the bank in `bank_files`."""

from datetime import date, datetime

from django.db import transaction
from django.utils.translation import gettext as _

from billing.payments.models import Entry, Payment, Transfer, sign_of
from billing.payments.rules.payments import NothingOwed, check_offset, check_transfer
from billing.payments.selectors.payments import carried_entries
from billing.payments.services import ledger
from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.common import formats
from contracts.common.errors import Forbidden, Refusal, require_text
from contracts.common.snapshots import snapshot
from contracts.parties.models import Role, Side, User
from contracts.registry.models import Contract
from contracts.registry.services.locking import lock_contract
from contracts.terms.clock import day_of
from contracts.terms.text import Message, msg


def lock_payment(actor: User, payment: Payment, version: int | None = None) -> Payment:
    """Check that the actor is in finance, lock the contract, and read the payment afresh."""
    contract = lock_contract(actor, payment.contract_id, Role.FINANCE)
    locked = contract.payments.get(pk=payment.pk)
    locked.advance(version)
    return locked


def tell_counterparty(actor: User, payment: Payment, what: Message, now: datetime) -> None:
    message = msg("%(contract)s %(title)s: %(what)s", contract=payment.contract.number, title=payment.title, what=what)
    key, url = f"payment:{payment.pk}:{payment.version}", payment.get_absolute_url()
    notify_counterparty(actor, payment.contract, [Role.FINANCE], message, key=key, url=url, now=now)


@transaction.atomic
def record_transfer(
    *,
    actor: User,
    payment: Payment,
    amount: int,
    paid_on: date,
    note: str = "",
    carry_excess: bool = False,
    version: int | None = None,
    now: datetime,
) -> Transfer:
    """Either party records money that has moved, in full or in part."""
    payment, today = lock_payment(actor, payment, version), day_of(now)
    check_transfer(payment, amount, paid_on, carry_excess, today)
    transfer = _add(actor, payment, Transfer.Method.BANK, amount, paid_on, note, now)
    if transfer.excess:
        _book_excess(transfer, -1, today)
    tell_counterparty(actor, payment, msg("支払が記録されました。"), now)
    return transfer


def _add(actor: User, payment: Payment, method: str, amount: int, day: date, note: str, now: datetime) -> Transfer:
    before = snapshot(payment)
    transfer = Transfer.objects.create(
        payment=payment,
        method=method,
        payer=payment.payer,
        amount=amount,
        excess=max(0, amount - payment.outstanding),
        paid_on=day,
        note=note,
        recorded_by=actor,
    )
    ledger.refresh(payment, day_of(now))
    what = msg("支払") if method == Transfer.Method.BANK else msg("相殺")
    action = msg("%(day)s の%(what)s %(amount)s円を記録", day=day, what=what, amount=formats.number(amount))
    log(actor, action, payment, contract=payment.contract, before=before, at=now)
    return transfer


def _book_excess(transfer: Transfer, direction: int, today: date) -> None:
    payment, sign = transfer.payment, direction * sign_of(transfer.payer)
    entry = Entry(
        contract=payment.contract,
        kind=Entry.Kind.OVERPAYMENT,
        period=payment.period,
        amount=sign * transfer.excess,
        interest_base=sign * int(payment.base_of(transfer.excess)),
        booked_on=today,
        origin=payment,
    )
    ledger.book(entry, payment.consequences.filter(kind=Entry.Kind.OVERPAYMENT), today)


@transaction.atomic
def record_offset(
    *,
    actor: User,
    payment: Payment,
    against: Payment,
    amount: int | None = None,
    offset_on: date,
    version: int | None = None,
    now: datetime,
) -> Transfer:
    """The TSO sets a penalty off against what it owes, where the form allows it. Both count as paid on that day."""
    payment = lock_payment(actor, payment, version)
    actor.require(Role.FINANCE, side=Side.TSO)
    against.refresh_from_db()
    amount = check_offset(payment, against, amount, offset_on, day_of(now))
    one = _add(actor, payment, Transfer.Method.OFFSET, amount, offset_on, against.number, now)
    against.refresh_from_db()
    check_transfer(against, amount, offset_on, False, day_of(now))  # interest given back may just have reduced it
    other = _add(actor, against, Transfer.Method.OFFSET, amount, offset_on, payment.number, now)
    for transfer, counterpart in ((one, other), (other, one)):
        transfer.counterpart = counterpart
        transfer.save(update_fields=["counterpart"])
    tell_counterparty(actor, payment, msg("相殺が記録されました。"), now)
    return one


@transaction.atomic
def reverse_transfer(*, actor: User, transfer: Transfer, reason: str, now: datetime) -> Transfer:
    """Undo a payment that was entered by mistake, or both halves of an offset."""
    payment, today = lock_payment(actor, transfer.payment), day_of(now)
    transfer = payment.transfers.get(pk=transfer.pk)
    if transfer.reversed_on:
        raise Refusal(_("この記録は取り消し済みです。"))
    if not transfer.may_be_reversed_by(actor):
        raise Forbidden(_("この記録を取り消せるのは、記録した相手方だけです。コメントで相手方に依頼してください。"))
    require_text(reason, "reason", _("取消の理由を書いてください。"))
    for each in filter(None, (transfer, transfer.counterpart)):
        each.payment = payment.contract.payments.get(pk=each.payment_id)
        before = snapshot(each.payment)
        each.reversed_on, each.reversal_reason = today, reason
        each.save()
        ledger.refresh(each.payment, today)
        action = msg(
            "%(day)s の %(amount)s円の記録を取消（%(reason)s）",
            day=each.paid_on,
            amount=formats.number(each.amount),
            reason=reason,
        )
        log(actor, action, each.payment, contract=payment.contract, before=before, at=now)
    if transfer.excess:
        _book_excess(transfer, 1, today)
    tell_counterparty(actor, transfer.payment, msg("支払の記録が取り消されました。"), now)
    return transfer


@transaction.atomic
def settle_carried(*, actor: User, contract: Contract, now: datetime) -> Payment:
    """Make a payment of the differences that are waiting, rather than wait for the next period's."""
    contract = lock_contract(actor, contract, Role.FINANCE, side=Side.TSO)
    if not carried_entries(contract).exists():
        raise NothingOwed(_("次回の支払に繰り越す差額はありません。"))
    payment = ledger.settle_alone(contract, day_of(now))
    log(actor, msg("繰り越した差額を単独の支払に変更"), payment, contract=contract, at=now)
    tell_counterparty(actor, payment, msg("単独の支払として精算します。"), now)
    return payment
