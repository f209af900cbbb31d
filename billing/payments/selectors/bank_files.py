"""Whether a bank file still pays what is owed, and to whom. It is worked out on every read, so no change escapes it."""

from collections.abc import Sequence
from datetime import date

from django.db.models import QuerySet, prefetch_related_objects
from django.utils import timezone

from billing.payments.exports import zengin
from billing.payments.models import BankAccount, BankFile, BankFileLine, Payment, Transfer
from billing.payments.selectors.payments import LINES, is_recorded, is_unrecorded, lines_in, recorded_by_hand
from contracts.activity.models import AuditEntry
from contracts.common.formats import number
from contracts.registry.models import SIGNED
from contracts.terms.text import Message, msg

DOWNLOADED = msg("振込ファイルをダウンロード")


def with_lines(files: QuerySet[BankFile]) -> QuerySet[BankFile]:
    return files.prefetch_related(*LINES, "company__bank_accounts")


def is_handed_over(line: BankFileLine) -> bool:
    """Whether the company that made the file has since left the contract."""
    contract = line.payment.contract
    return line.file.company_id not in (contract.provider_id, contract.tso_id)


def stale_reasons(file: BankFile, today: date | None = None) -> list[Message]:
    """Why the file must not go to the bank. One that was recorded in full has none once its day is past."""
    lines = lines_in(file)
    if all(map(is_recorded, lines)) and file.transfer_on < (today or timezone.localdate()):
        return []
    reasons = [
        msg("%(number)s: %(reason)s", number=line.payment.number, reason=reason)
        for line in lines
        if (reason := _reason(line))
    ]
    prefetch_related_objects([file], "company__bank_accounts")
    in_use = [each for each in file.company.bank_accounts.all() if each.status == BankAccount.Status.ACTIVE]
    headers = (zengin.write(file.client_code, each, file.transfer_on, [])[: zengin.RECORD_BYTES] for each in in_use)
    if bytes(file.content)[: zengin.RECORD_BYTES] not in headers:
        reasons.append(msg("自社の出金口座が変更されました。"))
    return reasons


def _reason(line: BankFileLine) -> Message | None:
    payment, contract = line.payment, line.payment.contract
    if is_handed_over(line):
        return msg("契約は他社に承継され、自社の支払ではなくなりました。")
    if not is_unrecorded(line):
        return msg("この振込は記録済みです。")
    if contract.status not in SIGNED:
        return msg("契約は完了しています。")
    if line.account.company_id not in (contract.provider_id, contract.tso_id):
        return msg("契約が承継され、支払先は %(company)s ではなくなりました。", company=line.account.company.name)
    if line.account.status != BankAccount.Status.ACTIVE:
        return msg("%(company)s の振込先口座が変更されました。", company=line.account.company.name)
    if payment.outstanding == line.amount:
        return None
    return msg(
        "%(cause)sにより、未払額が %(old)s円から %(new)s円に変わりました。",
        cause=_cause(line),
        old=number(line.amount),
        new=number(payment.outstanding),
    )


def _cause(line: BankFileLine) -> Message:
    moved = line.payment.money_moved - line.paid_before
    if moved < 0:
        return msg("支払の記録の取消")
    if not moved:
        return msg("再発行などによる支払額の変更")
    latest = max((each for each in line.payment.transfers.all() if not each.reversed_on), key=lambda each: each.pk)
    return msg("相殺") if latest.method == Transfer.Method.OFFSET else msg("別の支払の記録")


def lines_on_their_way(payments: Sequence[Payment]) -> list[BankFileLine]:
    """The unrecorded lines for these payments that may reach the bank, or may have.

    A stale file that nobody downloaded cannot. The company's own files come with a predecessor's.
    """
    files = list(with_lines(BankFile.objects.filter(lines__payment__in=payments).distinct().order_by("pk")))
    downloaded = _downloaded(files)
    return [
        line
        for file in files
        if file in downloaded or not stale_reasons(file)
        for line in lines_in(file)
        if line.payment in payments and is_unrecorded(line)
    ]


def lines_entered_by_hand(transfers: QuerySet[Transfer]) -> dict[int, BankFileLine]:
    """By a transfer's id, the line of a downloaded file that it counts as. Of several, the latest file's."""
    unlinked = transfers.filter(bank_line=None).values("payment")
    files = list(with_lines(BankFile.objects.filter(lines__payment__in=unlinked).distinct().order_by("pk")))
    lines = [line for file in _downloaded(files) for line in lines_in(file) if not is_recorded(line)]
    return {transfer.pk: line for line in lines for transfer in recorded_by_hand(line)}


def _downloaded(files: Sequence[BankFile]) -> list[BankFile]:
    log = AuditEntry.objects.filter(subject_type="payments.bankfile", subject_id__in=[str(file.pk) for file in files])
    ids = set(log.filter(action__template=DOWNLOADED.template).values_list("subject_id", flat=True))
    return [file for file in files if str(file.pk) in ids]
