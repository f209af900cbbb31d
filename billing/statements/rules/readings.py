"""The Readings that the portal applies in turning its records into a bundle's rows, where settlement cannot see them."""

from collections.abc import Collection
from dataclasses import replace

from billing.settlement.engine import Explanation
from billing.statements.selectors.periods import periods_of
from contracts.outages.rules.spans import readings_of
from contracts.outages.selectors.outages import accepted_reliefs, outages_under, touching
from contracts.registry.models import Contract
from contracts.terms.clock import DAY, Month, at
from contracts.terms.provisions import Charge
from contracts.terms.readings import READINGS

_CHARGES = {
    "outage-actuals": (Charge.EXCESS_OUTAGE_REBATE, Charge.BLACK_START),
    "kw-on-agreed-days": (Charge.EXCESS_OUTAGE_REBATE,),
    "declared-beforehand": (Charge.OUTAGE_REBATE, Charge.EXCESS_OUTAGE_REBATE),
    "free-to-decline": (Charge.SHORTFALL_REBATE, Charge.ENERGY_FEE),
    "stopped-instruction": (Charge.SHORTFALL_REBATE, Charge.MARKET_REFUND),
}


def applied_to_records(contract: Contract, period: Month) -> set[str]:
    form = contract.form
    if form.supply:
        return {reading for row in contract.activations.all() for reading in row.readings}
    looks_back = form.availability and period == periods_of(contract)[-1]
    span = touching(at(contract.start if looks_back else period.first), at(period.last + DAY))
    outages = outages_under(contract).filter(span)
    if not form.availability:
        outages = outages.filter(restricts_black_start=True)
    return {reading for outage in outages for reading in readings_of(form, outage, accepted_reliefs(outage))}


def with_readings(explanation: Explanation, applied: Collection[str]) -> Explanation:
    """Add the portal's own Readings among `applied` to the result, and to the charges that they bear on."""
    own = [reading for reading in _CHARGES if reading in applied]
    if not own:
        return explanation
    by_charge = {key: list(readings) for key, readings in explanation.readings.items()}
    for reading in own:
        for charge in _CHARGES[reading]:
            by_charge.setdefault(charge.value, []).append(reading)
    listed = tuple(reading for reading in READINGS if reading in own or reading in explanation.result.readings)
    return replace(explanation, result=replace(explanation.result, readings=listed), readings=by_charge)
