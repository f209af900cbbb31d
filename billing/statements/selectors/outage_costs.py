"""What outages would cost, by settlement's own arithmetic, for the outage pages."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from billing.settlement.outage_cost import OutageCost, outage_cost
from billing.statements.selectors.inputs import contract_terms
from contracts.registry.models import Contract
from contracts.terms.records import Outage


def cost_function(contract: Contract) -> Callable[[Sequence[Outage]], OutageCost]:
    """What any list of outages would cost under the contract. The function raises `BadInput` for missing terms."""
    terms = contract_terms(contract)
    if not terms.form.availability:
        # Only the black-start fee is at stake, so the other units need not be settled month by month.
        paid = {unit.id for unit in terms.units if unit.black_start_annual_fee}
        if not paid:
            return lambda outages: OutageCost(0, 0, 0, {}, {})
        terms = replace(terms, units=tuple(unit for unit in terms.units if unit.id in paid))
    return lambda outages: outage_cost(terms, outages)
