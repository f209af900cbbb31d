"""Making and downloading bank files, and recording that the bank has carried one out."""

import re
from collections.abc import Sequence
from datetime import date, datetime

from django.db import transaction
from django.utils.translation import gettext as _

from billing.payments.exports import zengin
from billing.payments.models import BankFile, BankFileLine, Payment, Transfer
from billing.payments.rules.bank_files import StaleFile, check_file, check_recording, validate_client_code
from billing.payments.selectors.accounts import account_of, accounts_in_use
from billing.payments.selectors.bank_files import DOWNLOADED, is_handed_over, stale_reasons
from billing.payments.selectors.payments import is_recorded, lines_in, payments_of, recorded_by_hand
from billing.payments.services.recalculation import catch_up
from billing.payments.services.transfers import add_transfer, tell_counterparty
from contracts.activity.services.audit import log
from contracts.common.errors import Refusal
from contracts.common.models import Counter
from contracts.common.visibility import get_visible
from contracts.parties.models import Role, User
from contracts.registry.models import SIGNED, Contract
from contracts.registry.services.endings import reopen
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
    """A file for all that is unpaid of each payment. A payment that an earlier file may yet pay needs `again`."""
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
    if reasons := stale_reasons(file, day_of(now)):
        problem = _("作成した後に内容が変わったため、このファイルはダウンロードできません。")
        advice = _("銀行に送っていなければ作り直し、送ったのであれば振込の完了を記録してください。")
        raise StaleFile(" ".join([problem, *map(str, reasons), advice]))
    log(actor, DOWNLOADED, file, company=actor.company, after={}, at=now)
    return bytes(file.content)


@transaction.atomic
def record_file_paid(
    *, actor: User, file: BankFile, paid_on: date, separate: bool = False, now: datetime
) -> list[Transfer]:
    """The bank has carried out the file, so every line is recorded in full, and what was not owed is carried.

    The file is the actor's authority, even under a contract that has since been handed over. A transfer that was
    entered by hand for a line stands for it, unless `separate` says that it was other money.
    """
    file = get_visible(BankFile, actor, pk=file.pk)
    actor.require(Role.FINANCE)
    contracts = {
        pk: lock_contract(None, pk, statuses=(*SIGNED, Contract.Status.CLOSED))
        for pk in sorted(set(file.lines.values_list("payment__contract", flat=True)))
    }
    lines = check_recording(file, paid_on, separate, day_of(now))
    for line in lines_in(file):
        if line not in lines and not is_recorded(line):
            Transfer.objects.filter(pk__in=[each.pk for each in recorded_by_hand(line, paid_on)]).update(bank_line=line)
    recorded = []
    for line in lines:
        contract = contracts[line.payment.contract_id]
        if contract.status == Contract.Status.CLOSED:
            reason = _("完了の後に、振込が記録されたため")
            contract = contracts[contract.pk] = reopen(actor=None, contract=contract, reason=reason, now=now)
        payment = contract.payments.get(pk=line.payment_id)
        catch_up(payment, now)
        recorded.append(add_transfer(actor, payment, Transfer.Method.BANK, line.amount, paid_on, str(file), now, line))
        news = msg("支払が記録されました。")
        if line.account.company != payment.payee_company or is_handed_over(line):
            news = msg(
                "承継の前に作られた振込ファイルによる、%(payer)s から %(payee)s への支払が記録されました。",
                payer=actor.company.name,
                payee=line.account.company.name,
            )
        tell_counterparty(None if is_handed_over(line) else actor, payment, news, now)
    log(actor, msg("振込の完了を記録"), file, company=actor.company, after={"paid_on": paid_on}, at=now)
    return recorded
