"""The ledger as journal entries, from the reader's side. Every row has one debit and one credit of one amount.

Each side keeps one control account, whose balance is what the portal says is owed: so netting, offsets and
carried differences need no entries of their own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from django.db.models import Q

from billing.payments.models import Entry, Transfer, sign_of
from billing.payments.selectors.accounts import chart_of
from billing.payments.selectors.bank_files import lines_entered_by_hand
from billing.statements.models import Document
from contracts.parties.models import Company, User
from contracts.registry.models import Contract
from contracts.tabular.writing import to_csv
from contracts.terms.provisions import DocumentKind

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
    party: Company | None = None  # whom a document names or a bank file paid, who may since have been succeeded


def _document(side: str, document: Document, head: Posting, sign: int) -> Iterator[Posting]:
    """A statement's taxable amount, its tax and its untaxed amount. A `sign` of -1 reverses them."""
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
    """The postings of those days, in order.

    A document is posted on its day of issue, and a correction also reverses its original. Interest is posted when it is
    notified, and money when it is paid.
    """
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

    # A company's bank paid its files, whoever holds the contract today.
    own = Q(payment__contract__in=Contract.objects.visible_to(user)) | Q(bank_line__file__company=user.company_id)
    transfers = Transfer.objects.filter(own).exclude(method=Transfer.Method.OFFSET)
    transfers = transfers.prefetch_related("bank_line__account__company", "bank_line__file__company")
    transfers = transfers.filter(Q(paid_on__range=span) | Q(reversed_on__range=span))
    by_hand = lines_entered_by_hand(transfers)
    for transfer in transfers.select_related(*(f"payment__{party}" for party in parties)):
        payment, pays = transfer.payment, transfer.payer == user.side
        memo, amount = f"{'支払' if pays else '入金'} {payment.number}", transfer.amount if pays else -transfer.amount
        paid = Posting(f"T{transfer.pk:06}", transfer.paid_on, payment.contract, payment.period, memo, "bank", amount)
        if line := transfer.bank_line or by_hand.get(transfer.pk):
            paid = replace(paid, party=line.account.company if pays else line.file.company)
        found.append(paid)
        if day := transfer.reversed_on:
            found.append(replace(paid, voucher=f"{paid.voucher}R", day=day, memo=f"取消 {memo}", amount=-amount))
    return sorted((each for each in found if each.amount and first <= each.day <= last), key=lambda each: each.day)


def journal_csv(user: User, first: date, last: date) -> bytes:
    chart, rows = chart_of(user.company), []
    for posting in postings(user, first, last):
        control, other, amount = chart["control"], chart[posting.purpose], abs(posting.amount)
        debit, credit = (control, other) if posting.amount > 0 else (other, control)
        party = posting.party or posting.contract.counterparty(user.side)
        rows.append(
            [
                *(posting.voucher, posting.day, debit.code, debit.name, amount, credit.code, credit.name, amount),
                *(posting.tax, party.name, party.registration_number, posting.contract.number),
                *(posting.period, posting.memo),
            ]
        )
    return to_csv(HEADERS, rows)
