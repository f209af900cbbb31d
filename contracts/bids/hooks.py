"""What prices need from dispatch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from contracts.bids.models import Sheet
from contracts.common.hooks import Hook
from contracts.registry.models import Contract


@dataclass(frozen=True)
class FrozenSpan:
    """One activation, from its decision to its end."""

    decided_at: datetime
    start: datetime
    end: datetime
    label: str


@Hook
def frozen_spans(contract: Contract, now: datetime) -> list[FrozenSpan]:
    """The activations that are decided and not yet over, during which prices may not change."""


@Hook
def decided_spans(contracts: Sequence[Contract]) -> dict[int, list[FrozenSpan]]:
    """Every activation that stands, past or to come, by contract."""


@Hook
def start_charges(
    span: tuple[datetime, datetime], sheets: Sequence[Sheet], held: Mapping[int, Sequence[Sheet]]
) -> list[Decimal]:
    """What each start in a span would add to the start-up charge, if new sheets were laid over those `held`."""
