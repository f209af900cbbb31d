"""What dispatch needs from billing."""

from datetime import date
from decimal import Decimal

from contracts.common.hooks import Hook
from contracts.registry.models import Contract
from contracts.terms.clock import Month
from contracts.terms.records import MarketPrice


@Hook
def market_prices(contract: Contract, first_day: date, last_day: date) -> list[MarketPrice]:
    """The exchange's published prices for the contract's area."""


@Hook
def delivered_kwh(contract: Contract, month: Month) -> Decimal | None:
    """The energy that the portal's records show was delivered in a month. None while a value is missing."""


@Hook
def refund_yen(contract: Contract) -> int | None:
    """The market profit to be returned, by the portal's records. None while a value is missing."""
