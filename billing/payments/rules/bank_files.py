"""What refuses a bank file or its recording, and what to look at before one is sent."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta

from django.core.validators import RegexValidator
from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from billing.payments.exports import zengin
from billing.payments.models import BankAccount, BankFile, BankFileLine, Payment
from billing.payments.rules.payments import NothingOwed, check_day, check_owed
from billing.payments.selectors.accounts import accounts_in_use
from billing.payments.selectors.bank_files import lines_on_their_way
from billing.payments.selectors.doubts import doubts_before
from billing.payments.selectors.payments import is_recorded, is_unrecorded, lines_in, payments_of
from contracts.common import formats
from contracts.common.doubts import Doubt
from contracts.common.errors import Refusal
from contracts.parties.models import User
from contracts.parties.selectors import calendar_of
from contracts.registry.models import ChangeRequest
from contracts.terms.clock import day_of
from contracts.terms.text import Message, msg

RECENT_CHANGE = timedelta(days=60)
FURTHEST_AHEAD = timedelta(days=180)  # the file names its day without a year
validate_client_code = RegexValidator(
    r"^[0-9]{1,10}\Z", gettext_lazy("委託者コードは10桁までの数字で入力してください。")
)


class AlreadyExported(Refusal):
    code = "already_exported"


class NoAccount(Refusal):
    code = "no_bank_account"


class StaleFile(Refusal):
    code = "stale_bank_file"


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
    if not again and (repeats := [str(_repeat(actor, line)) for line in lines_on_their_way(payments)]):
        advice = _("前のファイルを銀行に送っていないことを確かめてから、「出力済みの支払も含める」を選んでください。")
        raise AlreadyExported(" ".join([*repeats, advice]), field="again")


def _repeat(actor: User, line: BankFileLine) -> Message:
    file = line.file if line.file.company_id == actor.company_id else msg("承継前の会社の振込ファイル")
    return msg(
        "%(number)s は %(file)s に出力済みです。二重に振り込むおそれがあります。", number=line.payment.number, file=file
    )


def check_recording(file: BankFile, paid_on: date, separate: bool, today: date) -> list[BankFileLine]:
    """The lines that recording the file would add. With `separate`, no transfer entered by hand counts as one."""
    lines = [line for line in lines_in(file) if (not is_recorded(line) if separate else is_unrecorded(line, paid_on))]
    if not lines:
        raise NothingOwed(_("このファイルの支払は、すべて記録済みです。"))
    for line in lines:
        check_day(line.payment, paid_on, today, "paid_on")
    if paid_on < (made_on := day_of(file.created_at)):
        problem = _("ファイルを作る前の日付です。%(day)s 以降の日付にしてください。")
        raise Refusal(problem % {"day": formats.day(made_on)}, field="paid_on")
    return lines


def doubts_before_sending(
    actor: User, payments: Sequence[Payment], transfer_on: date, now: datetime, file: BankFile | None = None
) -> list[Doubt]:
    """Every open doubt about paying these payments by a file: a new one, or `file`. Only the payer sees them."""

    def doubt(payment: Payment, code: str, message: Message, url: str = "") -> Doubt:
        return Doubt(
            code=code,
            contract_id=payment.contract_id,
            subject=payment.contract.number,
            message=message,
            url=url or payment.get_absolute_url(),
            amount_yen=payment.outstanding,
        )

    found, by_id = doubts_before(payments, now), {payment.pk: payment for payment in payments}
    for line in lines_on_their_way(payments):
        if line.file != file:
            url = line.file.get_absolute_url() if line.file.company_id == actor.company_id else ""
            found.append(doubt(by_id[line.payment_id], "already_exported", _repeat(actor, line), url))
    replaced = BankAccount.objects.filter(status=BankAccount.Status.REPLACED).values("company")
    changed = BankAccount.objects.filter(
        status=BankAccount.Status.ACTIVE, company__in=replaced, decided_at__gt=now - RECENT_CHANGE
    )
    changed_at = dict(changed.values_list("company", "decided_at"))
    successions = ChangeRequest.objects.filter(
        Q(effective_on__range=(day_of(now) - RECENT_CHANGE, transfer_on)) | Q(applied_at__gt=now - RECENT_CHANGE),
        contract__in={payment.contract_id for payment in payments},
        kind=ChangeRequest.Kind.SUCCESSION,
        status=ChangeRequest.Status.APPROVED,
    ).select_related("predecessor", "successor")
    for payment in payments:
        payee = payment.payee_company
        if not payment.invoiced_on:
            message = msg("%(number)s はまだ請求されていません。", number=payment.number)
            found.append(doubt(payment, "never_invoiced", message))
        if since := changed_at.get(payee.pk):
            message = msg(
                "%(company)s の口座は %(day)s に変更されています。", company=payee.name, day=formats.day(since)
            )
            found.append(doubt(payment, "account_changed", message, reverse("payments:accounts")))
        for change in successions:
            if change.contract_id == payment.contract_id:
                message = msg(
                    "この契約には、%(day)s 付の %(old)s から %(new)s への承継があります。%(number)s の支払者と振込先を確かめてください。",
                    day=formats.day(change.effective_on),
                    old=change.predecessor,
                    new=change.successor,
                    number=payment.number,
                )
                found.append(doubt(payment, "succession", message))
    if (
        file
        and payments
        and (transfer_on < day_of(now) or not calendar_of(payments[0].contract.tso).is_bank_day(transfer_on))
    ):
        message = msg(
            "振込指定日 %(day)s は、過ぎているか休業日です。送信済みなら完了を記録し、まだなら作り直してください。",
            day=formats.day(transfer_on),
        )
        passed = doubt(payments[0], "transfer_day_passed", message, file.get_absolute_url())
        found.append(replace(passed, subject="", amount_yen=None))
    return found


def doubts_about_file(actor: User, file: BankFile, now: datetime) -> list[Doubt]:
    """The doubts about those of a file's lines that are unrecorded, and still the company's to pay."""
    unrecorded = [line.payment_id for line in lines_in(file) if is_unrecorded(line)]
    payments = list(payments_of(actor).filter(pk__in=unrecorded).order_by("due_on", "pk"))
    return doubts_before_sending(actor, payments, file.transfer_on, now, file) if payments else []


def doubts_about_line(actor: User, payment: Payment, amount: int) -> list[Doubt]:
    """For the payer: the payment's latest file is unrecorded, and the bank may have paid another amount than this."""
    line = payment.exports.last()
    if not line or line.amount == amount or line.file.company_id != actor.company_id:
        return []
    if line not in lines_on_their_way([payment]):
        return []
    message = msg(
        "%(number)s は、%(file)s に %(amount)s円で出力されています。"
        "そのファイルを銀行に送ったのであれば、その額で振込の完了を記録してください。",
        number=payment.number,
        file=line.file,
        amount=formats.number(line.amount),
    )
    url = line.file.get_absolute_url()
    return [Doubt(code="bank_line_differs", contract_id=payment.contract_id, message=message, url=url)]


def remarks_on(payments: Sequence[Payment], transfer_on: date) -> Iterator[str]:
    """What is certain about a new file, and worth knowing."""
    for payment in payments:
        parts = len(zengin.split(payment.outstanding))
        names = {"number": payment.number, "day": formats.day(payment.late_after), "count": parts}
        if payment.invoiced_on and transfer_on > payment.late_after and payment.interest_base:
            yield _("%(number)s は支払期日 %(day)s を過ぎるため、延滞利息がかかります。") % names
        if parts > 1:
            yield _("%(number)s は1件の上限を超えるため、%(count)s件の振込に分けます。") % names


def warnings_for(actor: User, payments: Sequence[Payment], transfer_on: date, now: datetime) -> list[str]:
    """What to look at before sending a file that `check_file` allows, as plain text."""
    doubts = doubts_before_sending(actor, payments, transfer_on, now)
    return [*(str(doubt.message) for doubt in doubts), *remarks_on(payments, transfer_on)]
