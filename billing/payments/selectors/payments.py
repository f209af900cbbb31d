from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

from django.db.models import F, Q, QuerySet, Sum
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from billing.payments.models import BankAccount, Entry, Payment, sign_of
from billing.settlement.exact import cut
from billing.statements.hooks import Progress
from billing.statements.models import Document
from contracts.parties.models import Company, Side, User
from contracts.registry.models import Contract
from contracts.terms.clock import Month
from contracts.terms.deadlines import periods
from contracts.terms.provisions import DocumentKind
from contracts.terms.records import Party, PaymentDates
from contracts.terms.text import Message, msg

UNPAID = Q(paid__lt=F("amount"))
INTEREST_TO_BILL = Q(interest_earned__gt=F("interest_billed") + F("interest_waived"))
# Each column of the ageing table, with the most days overdue that it holds.
AGES = (
    (_("期日前"), 0),
    (_("1～30日超過"), 30),
    (_("31～60日超過"), 60),
    (_("61～90日超過"), 90),
    (_("91日以上超過"), None),
)


def payments_of(user: User) -> QuerySet[Payment]:
    return Payment.objects.visible_to(user).select_related("contract__provider", "contract__tso")


def payments_of_period(contract: Contract, period: Month | str) -> QuerySet[Payment]:
    """The period's own payments, and any that settle its differences."""
    return contract.payments.filter(entries__period=str(period)).distinct().order_by("pk")


def in_state(state: str, today: date) -> Q:
    """`Payment.state_on` as a filter."""
    untouched = Q(invoiced_on=None, paid=0)
    running = UNPAID & ~untouched
    states: dict[str, Q] = {
        Payment.State.AWAITING_INVOICE: UNPAID & untouched,
        Payment.State.AWAITING_PAYMENT: running & Q(due_on__gte=today, paid=0),
        Payment.State.PARTLY_PAID: running & Q(due_on__gte=today, paid__gt=0),
        Payment.State.OVERDUE: running & Q(due_on__lt=today),
        Payment.State.PAID: ~UNPAID & Q(amount__gt=0),
        Payment.State.NOTHING_DUE: Q(amount=0),
    }
    return states[state]


def account_of(company: Company) -> BankAccount | None:
    return company.bank_accounts.filter(status=BankAccount.Status.ACTIVE).first()


def accounts_in_use(user: User) -> dict[int, BankAccount]:
    """By company: the person's own, and each counterparty's."""
    accounts = BankAccount.objects.visible_to(user).filter(status=BankAccount.Status.ACTIVE)
    return {account.company_id: account for account in accounts}


def counterparties_of(user: User) -> QuerySet[Company]:
    signed = Contract.objects.visible_to(user).exclude(status=Contract.Status.DRAFT)
    return Company.objects.filter(pk__in=signed.values("provider" if user.side == Side.TSO else "tso"))


def payment_dates_for(contract: Contract) -> list[PaymentDates]:
    """Loaded rows as they came, brought up to date by the ledger. `paid_on` is the day on which all had been paid."""
    rows = [
        PaymentDates(
            period=row.period,
            payer=Party(row.payer),
            notified_on=row.notified_on,
            invoiced_on=row.invoiced_on,
            paid_on=row.paid_on,
            label=row.label,
        )
        for row in contract.loaded_payment_dates.all()
    ]
    loaded = {(row.period, row.payer) for row in rows}
    live = {
        (payment.period, Party(payment.terms_payer)): PaymentDates(
            period=payment.period,
            payer=Party(payment.terms_payer),
            notified_on=payment.notified_on,
            invoiced_on=payment.invoiced_on,
            paid_on=payment.paid_on,
            label=payment.number,
        )
        for payment in contract.payments.filter(kind=Payment.Kind.REGULAR).order_by("period", "pk")
    }
    updated = [replace(live.get((row.period, row.payer), row), label=row.label) for row in rows]
    return updated + [dates for key, dates in live.items() if key not in loaded]


def progress_of(
    contracts: Iterable[Contract | int], period: Month | str, today: date | None = None
) -> dict[int, Progress]:
    today = today or timezone.localdate()
    found: dict[int, list[Payment]] = {}
    for payment in Payment.objects.filter(contract__in=contracts, period=str(period), kind=Payment.Kind.REGULAR):
        found.setdefault(payment.contract_id, []).append(payment)
    progress = {}
    for contract_id, payments in found.items():
        unpaid = [payment for payment in payments if payment.outstanding]
        uninvoiced = [payment for payment in unpaid if not payment.invoiced_on]
        several = reverse("payments:contract", args=[contract_id])
        progress[contract_id] = Progress(
            invoiced=not uninvoiced,
            paid=not unpaid,
            overdue=any(payment.state_on(today) == Payment.State.OVERDUE for payment in unpaid),
            invoice_by=min(payment.invoice_by for payment in uninvoiced or payments),
            due_on=min(payment.due_on for payment in unpaid or payments),
            outstanding=sum(payment.outstanding for payment in unpaid),
            url=payments[0].get_absolute_url() if len(payments) == 1 else several,
        )
    return progress


@dataclass(frozen=True)
class Line:
    """A part of a payment's amount. A negative one is taken off."""

    period: str
    label: Message
    amount: int
    documents: tuple[Document, ...] = ()


def lines_of(payment: Payment) -> list[Line]:
    groups: dict[tuple[object, ...], list[Entry]] = {}
    entries = payment.entries.select_related("issue").prefetch_related("issue__documents")
    for entry in sorted(entries, key=lambda entry: entry.kind != Entry.Kind.CHARGE):
        groups.setdefault((entry.kind, entry.issue_id or entry.pk, entry.stream), []).append(entry)
    lines = []
    for entry, *others in groups.values():
        amount = payment.sign * sum(each.amount for each in (entry, *others))
        issued = sorted(entry.issue.documents.all(), key=lambda document: document.pk) if entry.issue else []
        documents = [
            each for each in issued if each.is_statement and entry.stream in ("", DocumentKind(each.kind).payer)
        ]
        if entry.kind == Entry.Kind.CHARGE:
            for document in documents:
                kind = DocumentKind(document.kind)
                lines.append(
                    Line(entry.period, kind.label, payment.sign * sign_of(kind.payer) * document.total, (document,))
                )
        elif entry.kind == Entry.Kind.DIFFERENCE:
            lines.append(Line(entry.period, msg("再算定による差額"), amount, tuple(documents)))
        elif entry.kind == Entry.Kind.OVERPAYMENT:
            lines.append(Line(entry.period, msg("過払の精算"), amount))
        else:
            billed = payment.kind == Payment.Kind.INTEREST and not lines
            lines.append(Line(entry.period, msg("延滞利息") if billed else msg("延滞利息の減額"), amount))
    return lines


def invoice_of(payment: Payment) -> Document | None:
    """The latest invoice raised here for it."""
    return payment.papers.filter(kind=Document.Kind.PAYMENT_INVOICE).order_by("pk").last()


@dataclass(frozen=True)
class InterestLine:
    part: int  # of the payment's amount
    base: Fraction
    until: date
    days: int
    amount: int
    unpaid: bool

    @property
    def shown_base(self) -> Decimal:
        return cut(self.base, 2)


def interest_lines(payment: Payment, today: date) -> list[InterestLine]:
    """One for each part that was paid late, and one for what is still unpaid. They add up to `interest_accrued`."""
    if payment.state_on(today) == Payment.State.AWAITING_INVOICE:
        return []
    parts = [(each.applied, each.paid_on, False) for each in payment.transfers.all() if not each.reversed_on]
    return [
        InterestLine(
            part, payment.base_of(part), day, (day - payment.due_on).days, payment.interest_on(part, day), owed
        )
        for part, day, owed in [*parts, (payment.outstanding, today, True)]
        if part and payment.interest_base and day > payment.due_on
    ]


@dataclass
class Balance:
    """With one counterparty, from the reader's side: a positive sum is to be received."""

    company_id: int = 0
    name: str = ""
    receivable: list[int] = field(default_factory=lambda: [0] * len(AGES))
    payable: list[int] = field(default_factory=lambda: [0] * len(AGES))
    carried: int = 0
    interest: int = 0  # accrued, and neither billed nor waived

    @property
    def to_receive(self) -> int:
        return sum(self.receivable)

    @property
    def to_pay(self) -> int:
        return sum(self.payable)

    @property
    def overdue(self) -> int:
        return sum(self.receivable[1:]) + sum(self.payable[1:])

    @property
    def net(self) -> int:
        return self.to_receive - self.to_pay + self.carried + self.interest


def balances_of(user: User, today: date, contract: Contract | None = None) -> list[Balance]:
    """What has not been invoiced is not overdue: its due date will move with the invoice."""
    balances = {company.pk: Balance(company.pk, company.name) for company in counterparties_of(user)}
    scope = Q(contract=contract) if contract else Q()
    for payment in payments_of(user).filter(scope, UNPAID | INTEREST_TO_BILL):
        balance, pays = balances[payment.contract.counterparty(user.side).pk], payment.payer == user.side
        invoiced = payment.state_on(today) != Payment.State.AWAITING_INVOICE
        late = (today - payment.due_on).days if invoiced else 0
        age = next(index for index, (_label, most) in enumerate(AGES) if most is None or late <= most)
        (balance.payable if pays else balance.receivable)[age] += payment.outstanding
        balance.interest += payment.interest_unbilled(today) * (-1 if pays else 1)
    waiting = Entry.objects.visible_to(user).filter(scope, payment=None).order_by()
    other = "contract__provider" if user.side == Side.TSO else "contract__tso"
    for company_id, total in waiting.values_list(other).annotate(Sum("amount")):
        balances[company_id].carried = -sign_of(user.side) * int(total)
    return list(balances.values())


def total_of(balances: list[Balance]) -> Balance:
    return Balance(
        receivable=[sum(each.receivable[age] for each in balances) for age in range(len(AGES))],
        payable=[sum(each.payable[age] for each in balances) for age in range(len(AGES))],
        carried=sum(each.carried for each in balances),
        interest=sum(each.interest for each in balances),
    )


def periods_of(contract: Contract) -> list[Month]:
    return periods(contract.form, contract.start, contract.end, contract.terminated_on)


def waiting(contract: Contract) -> "QuerySet[Entry]":
    return contract.ledger_entries.filter(payment=None)
