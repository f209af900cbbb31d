"""Bank files for chosen payments."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta

from django.db import transaction
from django.db.models import Q
from django.utils.translation import gettext as _

from billing.payments.exports import zengin
from billing.payments.models import BankAccount, BankFile, BankFileLine, Payment, Transfer
from billing.payments.selectors.payments import account_of, accounts_in_use, payments_of
from billing.payments.services.transfers import NothingOwed, check_owed, record_transfer
from contracts.activity.services.audit import log
from contracts.common import formats
from contracts.common.errors import Refusal
from contracts.common.models import Counter
from contracts.common.visibility import get_visible
from contracts.parties.models import Role, User
from contracts.parties.selectors import calendar_of
from contracts.registry.models import SIGNED, Contract
from contracts.registry.services.locking import lock_contract
from contracts.terms.clock import day_of
from contracts.terms.text import msg

RECENT_CHANGE = timedelta(days=60)
FURTHEST_AHEAD = timedelta(days=180)  # the file names its day without a year


class AlreadyExported(Refusal):
    code = "already_exported"


class NoAccount(Refusal):
    code = "no_bank_account"


def check_file(actor: User, payments: Sequence[Payment], transfer_on: date, again: bool, today: date) -> None:
    if not payments:
        raise Refusal(_("振り込む支払を選んでください。"), field="payments")
    if not today <= transfer_on <= today + FURTHEST_AHEAD:
        raise Refusal(_("振込指定日は、今日から180日後までの日にしてください。"), field="transfer_on")
    if not calendar_of(payments[0].contract.tso).is_bank_day(transfer_on):
        raise Refusal(_("金融機関の休業日です。営業日を選んでください。"), field="transfer_on")
    accounts = accounts_in_use(actor)
    for payment in payments:
        if payment.payer != actor.side:
            raise Refusal(_("%(number)s は自社が受け取る支払です。") % {"number": payment.number}, field="payments")
        check_owed(payment)
        for company in (actor.company, payment.payee_company):
            if company.pk not in accounts:
                problem = _("%(company)s の銀行口座が承認されていません。同社が「銀行口座」で登録すると作成できます。")
                raise NoAccount(problem % {"company": company.name})
    if sum(payment.outstanding for payment in payments) > zengin.MAX_TOTAL_YEN:
        problem = _("1つのファイルの合計は %(limit)s までです。支払を分けて作成してください。")
        raise Refusal(problem % {"limit": formats.yen(zengin.MAX_TOTAL_YEN)}, field="payments")
    if not again and (repeats := list(_repeats(payments))):
        advice = _("前のファイルを銀行に送っていないことを確かめてから、「出力済みの支払も含める」を選んでください。")
        raise AlreadyExported(" ".join([*repeats, advice]), field="again")


def _repeats(payments: Sequence[Payment]) -> Iterator[str]:
    for line in BankFileLine.objects.filter(payment__in=payments).select_related("payment", "file"):
        names = {"number": line.payment.number, "file": line.file}
        yield _("%(number)s は %(file)s に出力済みです。二重に振り込むおそれがあります。") % names


def warnings_for(actor: User, payments: Sequence[Payment], transfer_on: date, now: datetime) -> list[str]:
    """What to look at before sending a file that `check_file` allows."""
    found, accounts = list(_repeats(payments)), accounts_in_use(actor)
    for company in dict.fromkeys(payment.payee_company for payment in payments):
        since = accounts[company.pk].decided_at
        changed = company.bank_accounts.filter(status=BankAccount.Status.REPLACED).exists()
        if changed and since and now - since < RECENT_CHANGE:
            warning = _("%(company)s の口座は %(day)s に変更されています。")
            found.append(warning % {"company": company.name, "day": formats.day(since)})
    for payment in payments:
        parts = len(zengin.split(payment.outstanding))
        names = {"number": payment.number, "day": formats.day(payment.due_on), "count": parts}
        if not payment.invoiced_on:
            found.append(_("%(number)s はまだ請求されていません。") % names)
        elif transfer_on > payment.due_on and payment.interest_base:
            found.append(_("%(number)s は支払期日 %(day)s を過ぎるため、延滞利息がかかります。") % names)
        if parts > 1:
            found.append(_("%(number)s は1件の上限を超えるため、%(count)s件の振込に分けます。") % names)
    return found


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
    if not (client_code.isascii() and client_code.isdecimal() and len(client_code) <= 10):
        raise Refusal(_("委託者コードは10桁までの数字で入力してください。"), field="client_code")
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


def unrecorded_lines(file: BankFile) -> list[BankFileLine]:
    """Those on whose payment nobody has recorded anything since the file was made."""
    ours = Contract.objects.filter(Q(provider=file.company_id) | Q(tso=file.company_id), status__in=SIGNED)
    lines = file.lines.filter(payment__contract__in=ours).select_related("payment")
    return [
        line for line in lines.prefetch_related("payment__transfers") if line.payment.money_moved == line.paid_before
    ]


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
