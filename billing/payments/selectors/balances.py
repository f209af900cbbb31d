"""What is owed to and by each counterparty, by how long it is overdue."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from django.db.models import Q, Sum
from django.utils.translation import gettext_lazy as _

from billing.payments.models import Entry, Payment, sign_of
from billing.payments.selectors.accounts import counterparties_of
from billing.payments.selectors.payments import INTEREST_TO_BILL, UNPAID, payments_of
from contracts.common.containment import contained
from contracts.parties.models import Side, User
from contracts.registry.models import Contract

# Each column of the ageing table, with the most days overdue that it holds.
AGES = (
    (_("期日前"), 0),
    (_("1～30日超過"), 30),
    (_("31～60日超過"), 60),
    (_("61～90日超過"), 90),
    (_("91日以上超過"), None),
)


@dataclass
class Balance:
    """The balance with one counterparty, from the reader's side: a positive sum is to be received."""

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


@dataclass
class UnknownBalance:
    """Stands for a balance, or a total, that includes a payment which cannot be read. It has no figures."""

    company_id: int = 0
    name: str = ""
    to_receive = to_pay = overdue = carried = interest = net = None


def _add_payment(balance: Balance, payment: Payment, side: str, today: date) -> None:
    """A payment that has not been invoiced is never overdue: its due date will move with the invoice."""
    pays = payment.payer == side
    late = (today - payment.due_on).days if payment.invoiced_on else 0
    age = next(index for index, (_label, most) in enumerate(AGES) if most is None or late <= most)
    (balance.payable if pays else balance.receivable)[age] += payment.outstanding
    balance.interest += payment.interest_unbilled(today) * (-1 if pays else 1)


def balances_of(user: User, today: date, contract: Contract | None = None) -> list[Balance | UnknownBalance]:
    """The balance with each counterparty. `passed_over` names the payments that leave one unknown."""
    balances = {company.pk: Balance(company.pk, company.name) for company in counterparties_of(user)}
    scope = Q(contract=contract) if contract else Q()
    unknown: set[int] = set()
    for payment in payments_of(user).filter(scope, UNPAID | INTEREST_TO_BILL):
        company_id = payment.contract.counterparty(user.side).pk
        with contained(payment.number):
            _add_payment(balances[company_id], payment, user.side, today)
            continue
        unknown.add(company_id)
    waiting = Entry.objects.visible_to(user).filter(scope, payment=None).order_by()
    other = "contract__provider" if user.side == Side.TSO else "contract__tso"
    for company_id, total in waiting.values_list(other).annotate(Sum("amount")):
        balances[company_id].carried = -sign_of(user.side) * int(total)
    return [UnknownBalance(pk, each.name) if pk in unknown else each for pk, each in balances.items()]


def total_of(balances: Sequence[Balance | UnknownBalance]) -> Balance | UnknownBalance:
    """The sum of the balances, which is unknown if any of them is."""
    known = [each for each in balances if isinstance(each, Balance)]
    if len(known) < len(balances):
        return UnknownBalance()
    return Balance(
        receivable=[sum(each.receivable[age] for each in known) for age in range(len(AGES))],
        payable=[sum(each.payable[age] for each in known) for age in range(len(AGES))],
        carried=sum(each.carried for each in known),
        interest=sum(each.interest for each in known),
    )
