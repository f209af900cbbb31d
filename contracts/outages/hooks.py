"""What outages need from billing."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Protocol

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


@Hook
def cost_function(contract: Contract) -> Callable[[Sequence[Outage]], Cost]:
    """What any list of outages would cost under the contract. The function raises `BadInput` for missing terms."""
