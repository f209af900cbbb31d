"""What the registry needs from the apps above it."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from datetime import date, datetime

from contracts.common.doubts import Doubt
from contracts.common.hooks import Hook
from contracts.parties.models import User
from contracts.registry.models import Contract, UnitTerms
from contracts.terms.clock import Month
from contracts.terms.text import Message


@Hook
def issued_through(contract: Contract) -> date | None:
    """The last day for which a statement has been issued."""


@Hook
def period_totals(
    contract: Contract, first_day: date, last_day: date, known: Container[Month]
) -> Iterator[tuple[Month, Callable[[], int | None]]]:
    """Read each period that touches those days and is not `known`, and give a function that settles it as it was read.

    That returns what the TSO would pay, with tax, or None if the period cannot be settled. It needs no lock.
    """


@Hook
def period_mark(contract: Contract, period: Month) -> tuple[int, ...]:
    """Moves with anything that the settlement of that period, or of an earlier one, reads."""


@Hook
def payment_figures(contract: Contract, today: date) -> dict[str, dict[str, int | str]]:
    """Each payment's figures by its name and their labels, and then the whole contract's. An int is yen."""


@Hook
def unpaid_sums(contract: Contract) -> dict[str, int]:
    """The yen that are unpaid, by the side that owes them."""


@Hook
def mark_for_recheck(contract: Contract, first_day: date | None, last_day: date | None) -> None:
    """Something that settlement reads has changed on those days (None: unbounded), so an issued month may be wrong."""


@Hook
def mark_loaded_payments(contract: Contract, first_day: date | None) -> None:
    """Records have changed from that day on, so a month that was loaded as paid may come to another amount."""


@Hook
def follow_terms(contract: Contract, now: datetime) -> None:
    """The contract's terms, its end, its parties or its TSO's calendar may have changed, and payments follow these."""


@Hook
def open_disputes(contract: Contract) -> Iterable[Message]:
    """The objections and corrections that keep a contract from closing."""


@Hook
def open_debts(contract: Contract) -> Iterable[Message]:
    """The unissued periods and unpaid sums that keep a contract from closing."""


@Hook
def doubt_sources() -> Iterable[Callable[[Sequence[Contract], datetime], Iterable[Doubt]]]:
    """Each app's `doubts` selector. It reads all the contracts at once, and more only for those that have a doubt."""


@Hook
def prices_follow_terms(
    contract: Contract, rows: Sequence[UnitTerms], actor: User, now: datetime, *, past: bool
) -> None:
    """The bands or the cap of those rows have changed. Unless it may reach the `past`, refuse to change a fixed price."""
