"""The portal's own figures, with which a Winter provider's reports are compared.

Each is None while a value that it needs is missing.
"""

from decimal import Decimal

from billing.settlement.charges.delivery import Delivery
from billing.settlement.engine import open_period, settle
from billing.statements.selectors.inputs import collect
from contracts.registry.models import Contract
from contracts.terms.clock import Month
from contracts.terms.faults import BadInput
from contracts.terms.provisions import Charge


def _period(contract: Contract) -> Month:
    return Month.of(contract.last_day)


def delivered_kwh(contract: Contract, month: Month) -> Decimal | None:
    """The energy delivered in the month's activations (Art. 13-1), cut to the watt-hour."""
    try:
        context = open_period(collect(contract, _period(contract)), None)
    except BadInput:
        return None
    delivery = Delivery(context)
    total = sum(
        delivery.delivered(slot) for slot in delivery.slots.values() if slot.run and Month.of(slot.day) == month
    )
    return None if context.faults() else Decimal(int(total * 1000)) / 1000


def refund_yen(contract: Contract) -> int | None:
    """Both refunds of Art. 19, before tax. Positive: the provider pays."""
    try:
        charges = settle(collect(contract, _period(contract))).charges
    except BadInput:
        return None
    return -charges.get(Charge.MARKET_REFUND, 0) - charges.get(Charge.VOLUNTARY_REFUND, 0)
