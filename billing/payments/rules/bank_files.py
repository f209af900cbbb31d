"""What refuses a bank file, and what to warn of before one is made."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta

from django.core.validators import RegexValidator
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from billing.payments.exports import zengin
from billing.payments.models import BankAccount, BankFileLine, Payment
from billing.payments.rules.payments import check_owed
from billing.payments.selectors.accounts import accounts_in_use
from contracts.common import formats
from contracts.common.errors import Refusal
from contracts.parties.models import User
from contracts.parties.selectors import calendar_of

RECENT_CHANGE = timedelta(days=60)


FURTHEST_AHEAD = timedelta(days=180)  # the file names its day without a year
validate_client_code = RegexValidator(
    r"^[0-9]{1,10}\Z", gettext_lazy("委託者コードは10桁までの数字で入力してください。")
)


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
