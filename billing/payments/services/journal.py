"""The ledger as journal entries, from the reader's side. Every row has one debit and one credit of one amount.

Each side keeps one control account, whose balance is what the portal says is owed: so netting, offsets and
carried differences need no entries of their own.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from zlib import crc32

from django.db import transaction
from django.db.models import Q
from django.utils.translation import gettext as _

from billing.payments.models import Entry, JournalAccount, Transfer, sign_of
from billing.payments.services.accounts import lock_company
from billing.statements.models import Document
from contracts.activity.services.audit import log
from contracts.common.errors import Refusal, Stale
from contracts.parties.models import Company, Role, Side, User
from contracts.registry.models import Contract
from contracts.tabular.writing import to_csv
from contracts.terms.provisions import DocumentKind
from contracts.terms.text import Message, msg

# Each purpose, with the usual account of a provider and of a TSO.
PURPOSES: dict[str, tuple[Message, str, str]] = {
    "control": (msg("取引先との債権・債務"), "売掛金", "買掛金"),
    "bank": (msg("預金"), "普通預金", "普通預金"),
    "revenue": (msg("受け取る料金"), "調整力売上", "調整力収益"),
    "expense": (msg("支払う料金"), "調整力費用", "調整力仕入"),
    "rebate": (msg("割戻料金（対価の返還）"), "売上割戻", "仕入割戻"),
    "output_tax": (msg("売上に係る消費税"), "仮受消費税", "仮受消費税"),
    "input_tax": (msg("仕入に係る消費税"), "仮払消費税", "仮払消費税"),
    "interest_income": (msg("受け取る延滞利息"), "受取利息", "受取利息"),
    "interest_expense": (msg("支払う延滞利息"), "支払利息", "支払利息"),
}
HEADERS = (
    "伝票番号", "日付", "借方科目コード", "借方科目", "借方金額", "貸方科目コード", "貸方科目", "貸方金額",
    "税区分", "取引先", "取引先登録番号", "契約番号", "対象期間", "摘要",
)  # fmt: skip


@dataclass(frozen=True)
class Posting:
    """An amount against the control account: positive debits that account and credits `purpose`."""

    voucher: str
    day: date
    contract: Contract
    period: str
    memo: str
    purpose: str = ""
    amount: int = 0
    tax: str = "対象外"
    party: Company | None = None  # whom a document names, who may since have been succeeded


def chart_of(company: Company) -> dict[str, JournalAccount]:
    own = {account.purpose: account for account in JournalAccount.objects.filter(company=company)}
    return {
        purpose: own.get(purpose)
        or JournalAccount(company=company, purpose=purpose, name=tso if company.side == Side.TSO else provider)
        for purpose, (_label, provider, tso) in PURPOSES.items()
    }


def fingerprint(chart: Mapping[str, JournalAccount]) -> str:
    return f"{crc32(repr([(account.code, account.name) for account in chart.values()]).encode()):x}"


@transaction.atomic
def set_accounts(
    *, actor: User, accounts: Mapping[str, tuple[str, str]], seen: str | None = None, now: datetime
) -> None:
    """`accounts` gives a code and a name for each purpose. `seen` is the `fingerprint` that the form was opened at."""
    company = lock_company(actor, Role.FINANCE)
    chart = chart_of(company)
    if seen is not None and seen != fingerprint(chart):
        raise Stale
    for purpose, account in chart.items():
        before = {"code": account.code, "name": account.name}
        account.code, account.name = accounts.get(purpose, (account.code, account.name))
        if (after := {"code": account.code, "name": account.name}) != before:
            account.full_clean()
            account.save()
            log(actor, msg("仕訳の勘定科目を変更"), account, company=company, before=before, after=after, at=now)


def _document(side: str, document: Document, head: Posting, sign: int) -> Iterator[Posting]:
    if not document.total:
        return
    assert document.issue
    kind = DocumentKind(document.kind)
    figures = next(each for each in document.issue.run.load_result().documents if each.kind == kind)
    receives, is_rebate = kind.payer != side, kind == DocumentKind.REBATE_STATEMENT
    is_sale = receives != is_rebate  # a rebate gives back part of a sale, or of a purchase
    purpose = "rebate" if is_rebate else "revenue" if receives else "expense"
    percent = (figures.consumption_tax_rate * 100).quantize(Decimal(1))
    tax = f"課税{'売上' if is_sale else '仕入'}{'返還' * is_rebate}{percent}%"
    sign *= 1 if receives else -1
    yield replace(head, purpose=purpose, amount=sign * figures.taxable, tax=tax)
    yield replace(
        head, purpose="output_tax" if is_sale else "input_tax", amount=sign * figures.consumption_tax, tax=tax
    )
    yield replace(head, purpose=purpose, amount=sign * figures.untaxed)


def postings(user: User, first: date, last: date) -> list[Posting]:
    """Documents on their day of issue, a correction reversing its original; interest when notified; money when paid."""
    found: list[Posting] = []
    span, toward_us = (first, last), -sign_of(user.side)
    parties = ("contract__provider", "contract__tso")
    documents = Document.objects.visible_to(user).filter(kind__in=Document.MONEY_KINDS, issued_on__range=span)
    for document in documents.select_related(
        "contract", "provider", "tso", "issue__run", "replaces__issue__run"
    ).order_by("pk"):
        memo = f"{DocumentKind(document.kind).label.template} {document.number}"
        head = Posting(
            document.number,
            document.issued_on,
            document.contract,
            document.period,
            memo,
            party=document.counterparty(user.side),
        )
        if old := document.replaces:
            found += _document(user.side, old, replace(head, memo=f"訂正による取消 {old.number}"), -1)
        found += _document(user.side, document, head, 1)

    interest = Entry.objects.visible_to(user).filter(kind=Entry.Kind.INTEREST, booked_on__range=span)
    for entry in interest.select_related(*parties, "origin"):
        assert entry.origin
        purpose = "interest_expense" if entry.origin.payer == user.side else "interest_income"
        memo = f"延滞利息{'' if entry.amount * entry.origin.sign > 0 else 'の減額'} {entry.origin.number}"
        found.append(
            Posting(
                f"I{entry.pk:06}",
                entry.booked_on,
                entry.contract,
                entry.period,
                memo,
                purpose,
                toward_us * entry.amount,
            )
        )

    transfers = Transfer.objects.visible_to(user).exclude(method=Transfer.Method.OFFSET)
    transfers = transfers.filter(Q(paid_on__range=span) | Q(reversed_on__range=span))
    for transfer in transfers.select_related(*(f"payment__{party}" for party in parties)):
        payment, pays = transfer.payment, transfer.payer == user.side
        memo, amount = f"{'支払' if pays else '入金'} {payment.number}", transfer.amount if pays else -transfer.amount
        paid = Posting(f"T{transfer.pk:06}", transfer.paid_on, payment.contract, payment.period, memo, "bank", amount)
        found.append(paid)
        if day := transfer.reversed_on:
            found.append(replace(paid, voucher=f"{paid.voucher}R", day=day, memo=f"取消 {memo}", amount=-amount))
    return sorted((each for each in found if each.amount and first <= each.day <= last), key=lambda each: each.day)


def export_journal(*, actor: User, first: date, last: date, now: datetime) -> bytes:
    if last < first:
        raise Refusal(_("終了日は開始日以降の日にしてください。"), field="last")
    chart, rows = chart_of(actor.company), []
    for posting in postings(actor, first, last):
        control, other, amount = chart["control"], chart[posting.purpose], abs(posting.amount)
        debit, credit = (control, other) if posting.amount > 0 else (other, control)
        party = posting.party or posting.contract.counterparty(actor.side)
        rows.append(
            [
                *(posting.voucher, posting.day, debit.code, debit.name, amount, credit.code, credit.name, amount),
                *(posting.tax, party.name, party.registration_number, posting.contract.number),
                *(posting.period, posting.memo),
            ]
        )
    action = msg("仕訳をダウンロード（%(first)s～%(last)s）", first=first, last=last)
    log(actor, action, actor.company, company=actor.company, after={}, at=now)
    return to_csv(HEADERS, rows)
