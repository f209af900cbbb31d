"""What statements need from payments, and from their own background tasks."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime

from django.db.models import Model

from billing.statements.models import Document, Issue
from contracts.common.hooks import Hook
from contracts.parties.models import User
from contracts.registry.models import Contract
from contracts.terms.clock import Month
from contracts.terms.records import PaymentDates


@dataclass(frozen=True)
class Progress:
    """How far a period's own payments have come. The dates are those of the earliest still to be met."""

    invoiced: bool
    paid: bool
    overdue: bool
    invoice_by: date | None
    due_on: date | None
    outstanding: int
    url: str


@Hook
def record_issue(*, actor: User | None, issue: Issue, documents: Iterable[Document], now: datetime) -> None:
    """Book what is owed for a period's documents, in the transaction that issues them."""


@Hook
def payment_dates_for(contract: Contract) -> list[PaymentDates]:
    """When each period was notified, invoiced and paid."""


@Hook
def load_payment_dates(contract: Contract, payment_dates: Iterable[PaymentDates], now: datetime) -> None:
    """Keep the payment dates that came with a loaded bundle."""


@Hook
def payments_of_period(contract: Contract, period: Month | str) -> Iterable[Model]:
    """A period's payments, for its page."""


@Hook
def progress_of(contracts: Iterable[Contract], period: Month, today: date) -> dict[int, Progress]:
    """How far a period's payments have come, by the id of each contract that has any."""


@Hook
def queue_job_item(item_id: int) -> None:
    """Have one contract of a job worked on once the transaction commits."""


@Hook
def queue_recheck(contract_id: int) -> None:
    """Have a contract's marked periods settled again once the transaction commits."""
