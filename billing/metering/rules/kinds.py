"""Which contracts are metered, and which kinds of value each party may record under them."""

from billing.metering.models import METERED, Kind
from contracts.parties.models import Side
from contracts.registry.models import Contract


def is_metered(contract: Contract) -> bool:
    return bool(contract.form.energy or contract.form.supply)


def recordable_kinds(contract: Contract, side: str) -> list[Kind]:
    """A provider records only its own meter's actuals. Pumping and charging count only where energy is settled."""
    return [
        kind
        for kind in Kind
        if (side == Side.TSO or kind in METERED) and (contract.form.energy or kind in (Kind.ACTUAL, Kind.PLAN))
    ]
