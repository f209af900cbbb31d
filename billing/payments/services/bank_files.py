"""Making and downloading bank files, and recording that the bank has carried one out."""

import re
from collections.abc import Sequence
from datetime import date, datetime

from django.db import transaction
from django.utils.translation import gettext as _

from billing.payments.exports import zengin
from billing.payments.models import BankFile, BankFileLine, Payment, Transfer
from billing.payments.rules.bank_files import check_file, validate_client_code
from billing.payments.rules.payments import NothingOwed
from billing.payments.selectors.accounts import account_of, accounts_in_use
from billing.payments.selectors.payments import payments_of, unrecorded_lines
from billing.payments.services.transfers import record_transfer
from contracts.activity.services.audit import log
from contracts.common.errors import Refusal
from contracts.common.models import Counter
from contracts.common.visibility import get_visible
from contracts.parties.models import Role, User
from contracts.registry.models import SIGNED, Contract
from contracts.registry.services.locking import lock_contract
from contracts.terms.clock import day_of
from contracts.terms.text import msg


@transaction.atomic
def create_bank_file(
    *,
    actor: User,
    payments: Sequence[Payment],
    transfer_on: date,
    client_code: str,
    line_ends: bool = True,
    again: bool = False,
    now: datetime,
) -> BankFile:
    """A file for all that is unpaid of each payment. A payment that is in an earlier file needs `again`."""
    actor.require(Role.FINANCE)
    for contract_id in sorted({payment.contract_id for payment in payments}):
        lock_contract(actor, contract_id, Role.FINANCE)
    chosen = payments_of(actor).filter(pk__in=[payment.pk for payment in payments]).prefetch_related("transfers")
    payments = list(chosen.order_by("due_on", "pk"))
    if not re.match(validate_client_code.regex, client_code):
        raise Refusal(validate_client_code.message, field="client_code")
    check_file(actor, payments, transfer_on, again, day_of(now))
    accounts, source = accounts_in_use(actor), account_of(actor.company)
    assert source
    lines = [
        BankFileLine(
            payment=payment,
            account=accounts[payment.payee_company.pk],
            amount=payment.outstanding,
            paid_before=payment.money_moved,
        )
        for payment in payments
    ]
    orders = [zengin.Order(line.account, line.amount, line.payment_id) for line in lines]
    file = BankFile.objects.create(
        company=actor.company,
        number=Counter.take(f"bank-file:{actor.company_id}"),
        client_code=client_code,
        transfer_on=transfer_on,
        total=sum(line.amount for line in lines),
        content=zengin.write(client_code, source, transfer_on, orders, line_ends=line_ends),
        created_by=actor,
        created_at=now,
    )
    for line in lines:
        line.file = file
    BankFileLine.objects.bulk_create(lines)
    after = {"transfer_on": transfer_on, "total": file.total}
    log(actor, msg("振込ファイルを作成"), file, company=actor.company, after=after, at=now)
    return file


def download_bank_file(*, actor: User, file: BankFile, now: datetime) -> bytes:
    file = get_visible(BankFile, actor, pk=file.pk)
    actor.require(Role.FINANCE)
    log(actor, msg("振込ファイルをダウンロード"), file, company=actor.company, after={}, at=now)
    return bytes(file.content)


@transaction.atomic
def record_file_paid(*, actor: User, file: BankFile, paid_on: date, now: datetime) -> list[Transfer]:
    """The bank has carried out the file. What a correction has since taken off a payment is carried as overpaid."""
    file = get_visible(BankFile, actor, pk=file.pk)
    for contract_id in sorted(set(file.lines.values_list("payment__contract", flat=True))):
        lock_contract(actor, contract_id, Role.FINANCE, statuses=(*SIGNED, Contract.Status.CLOSED))
    if not (lines := unrecorded_lines(file)):
        raise NothingOwed(_("このファイルの支払は、すべて記録済みです。"))
    return [
        record_transfer(
            actor=actor,
            payment=line.payment,
            amount=line.amount,
            paid_on=paid_on,
            note=str(file),
            carry_excess=True,
            now=now,
        )
        for line in lines
    ]
