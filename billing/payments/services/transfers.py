"""Recording and reversing payments. Invoices and interest are in `invoicing`, and the bank in `bank_files`."""

from datetime import date, datetime

from django.db import transaction
from django.utils.translation import gettext as _

from billing.payments.models import BankFileLine, Payment, Transfer
from billing.payments.rules.payments import NothingOwed, check_offset, check_transfer
from billing.payments.selectors.doubts import contest_of
from billing.payments.selectors.payments import carried_entries
from billing.payments.services import ledger
from billing.payments.services.recalculation import catch_up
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


def lock_payment(actor: User, payment: Payment, version: int | None = None, now: datetime | None = None) -> Payment:
    """Check that the actor is in finance, lock the contract, and read the payment afresh.

    With `now`, dates and interest that are out of date are first put right.
    """
    contract = lock_contract(actor, payment.contract_id, Role.FINANCE)
    locked = contract.payments.get(pk=payment.pk)
    locked.advance(version)
    if now:
        catch_up(locked, now)
    return locked


def tell_counterparty(actor: User | None, payment: Payment, what: Message, now: datetime) -> None:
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
    payment, today = lock_payment(actor, payment, version, now), day_of(now)
    check_transfer(payment, amount, paid_on, carry_excess, today)
    transfer = add_transfer(actor, payment, Transfer.Method.BANK, amount, paid_on, note, now)
    tell_counterparty(actor, payment, msg("支払が記録されました。"), now)
    return transfer


def add_transfer(
    actor: User,
    payment: Payment,
    method: str,
    amount: int,
    day: date,
    note: str,
    now: datetime,
    bank_line: BankFileLine | None = None,
) -> Transfer:
    """Book and log a transfer that has been checked. The caller holds the contract's lock."""
    before, billed, waived = snapshot(payment), payment.interest_billed, payment.interest_waived
    transfer = Transfer.objects.create(
        payment=payment,
        method=method,
        payer=payment.payer,
        amount=amount,
        paid_on=day,
        note=note,
        recorded_by=actor,
        bank_line=bank_line,
    )
    ledger.apply_transfers(payment, day_of(now))
    transfer.refresh_from_db(fields=["excess"])
    transfer.interest_returned = billed - payment.interest_billed
    transfer.waiver_lapsed = waived - payment.interest_waived
    transfer.save(update_fields=["interest_returned", "waiver_lapsed"])
    what = msg("相殺") if method == Transfer.Method.OFFSET else msg("支払")
    action = msg("%(day)s の%(what)s %(amount)s円を記録", day=day, what=what, amount=formats.number(amount))
    log(actor, action, payment, contract=payment.contract, before=before, at=now)
    return transfer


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
    payment = lock_payment(actor, payment, version, now)
    actor.require(Role.FINANCE, side=Side.TSO)
    against.refresh_from_db()
    if against.contract_id == payment.contract_id:
        catch_up(against, now)
        payment.refresh_from_db(fields=ledger.SUMS)
    amount = check_offset(payment, against, amount, offset_on, day_of(now))
    one = add_transfer(actor, payment, Transfer.Method.OFFSET, amount, offset_on, against.number, now)
    against.refresh_from_db()
    check_transfer(against, amount, offset_on, False, day_of(now))  # interest given back may just have reduced it
    other = add_transfer(actor, against, Transfer.Method.OFFSET, amount, offset_on, payment.number, now)
    for transfer, counterpart in ((one, other), (other, one)):
        transfer.counterpart = counterpart
        transfer.save(update_fields=["counterpart"])
    tell_counterparty(actor, payment, msg("相殺が記録されました。"), now)
    return one


@transaction.atomic
def reverse_transfer(*, actor: User, transfer: Transfer, reason: str, now: datetime) -> Transfer:
    """Undo a payment that was entered by mistake, or both halves of an offset, with all that it caused."""
    payment, today = lock_payment(actor, transfer.payment, now=now), day_of(now)
    transfer = payment.transfers.get(pk=transfer.pk)
    if transfer.reversed_on:
        raise Refusal(_("この記録は取り消し済みです。"))
    if not transfer.may_be_reversed_by(actor):
        raise Forbidden(_("この記録を取り消せるのは、記録した相手方だけです。コメントで相手方に依頼してください。"))
    require_text(reason, "reason", _("取消の理由を書いてください。"))
    for each in filter(None, (transfer, transfer.counterpart)):
        each.refresh_from_db(fields=["excess"])
        each.payment = payment.contract.payments.get(pk=each.payment_id)
        catch_up(each.payment, now)
        before = snapshot(each.payment)
        each.reversed_on, each.reversal_reason = today, reason
        is_own = each.recorded_by is not None and each.recorded_by.side == actor.side
        each.contested = actor.side != each.payer and not is_own
        each.save()
        each.payment.from_history &= each.method != Transfer.Method.HISTORY
        ledger.apply_transfers(each.payment, today)
        ledger.gather_corrections(each.payment, today)
        ledger.restore_interest(each.payment, each.interest_returned, each.waiver_lapsed, today)
        action = msg(
            "%(day)s の %(amount)s円の記録を取消（%(reason)s）",
            day=each.paid_on,
            amount=formats.number(each.amount),
            reason=reason,
        )
        log(actor, action, each.payment, contract=payment.contract, before=before, at=now)
    news = contest_of(transfer) if transfer.contested else msg("支払の記録が取り消されました。")
    tell_counterparty(actor, transfer.payment, news, now)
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
