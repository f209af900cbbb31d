"""What the registry, which may not import billing, asks of statements."""

from datetime import date

from billing.statements.selectors import issued_periods
from contracts.registry.models import Contract
from contracts.terms.clock import Month


def issued_through(contract: Contract) -> date | None:
    """The last day of the latest period that has been issued."""
    periods = issued_periods(contract)
    return min(Month.parse(max(periods)).last, contract.last_day) if periods else None
