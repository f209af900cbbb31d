"""What outages would cost, by settlement's own arithmetic, for the outage pages."""

from dataclasses import replace

from billing.settlement.outage_tariff import Tariff
from billing.statements.selectors.inputs import contract_terms
from contracts.registry.models import Contract


def cost_function(contract: Contract) -> Tariff:
    """What any list of outages would cost under the contract. The tariff raises `BadInput` for missing terms."""
    terms = contract_terms(contract)
    if terms.form.availability:
        return Tariff(terms)
    # Only the black-start fee is at stake, so what the other units' terms lack does not matter.
    paid = {unit.id for unit in terms.units if unit.black_start_annual_fee}
    return Tariff(replace(terms, units=tuple(unit for unit in terms.units if unit.id in paid)))
