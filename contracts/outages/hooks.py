"""What outages need from billing."""

from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, Protocol

from contracts.common.hooks import Hook
from contracts.registry.models import Contract
from contracts.terms.records import Outage


class DaysAllowed(Protocol):
    """A unit's allowance of outage days; see `billing.settlement.outage_cost`."""

    @property
    def allowed_days(self) -> int: ...
    @property
    def used_days(self) -> Decimal: ...
    @property
    def left_days(self) -> Decimal: ...
    @property
    def hours(self) -> Decimal: ...


class Cost(Protocol):
    """What outages cost, in yen before tax; see `billing.settlement.outage_cost`."""

    @property
    def outage_rebate(self) -> int: ...
    @property
    def excess_rebate(self) -> int: ...
    @property
    def black_start(self) -> int: ...
    @property
    def total(self) -> int: ...
    @property
    def by_month(self) -> Mapping[str, int]: ...
    @property
    def allowances(self) -> Mapping[str, DaysAllowed]: ...


# Exact yen, before any truncation or cap, under keys of billing's own. Those of several units add up key by key.
Sums = Mapping[Any, Fraction]


class Tariff(Protocol):
    """A contract's terms for outages; see `billing.settlement.outage_tariff`. It raises `BadInput` for missing terms."""

    def __call__(self, outages: Sequence[Outage]) -> Cost: ...
    def of_unit(self, unit: str, outages: Sequence[Outage]) -> tuple[Sums, DaysAllowed | None]: ...
    def cost(self, sums: Sums) -> Cost: ...
    @property
    def units(self) -> Collection[str]: ...


@Hook
def cost_function(contract: Contract) -> Tariff:
    """What any list of outages would cost under the contract."""
