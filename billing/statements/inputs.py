"""From the database to settlement: a contract's records as the `Inputs` that a bundle would give."""

from decimal import Decimal
from typing import Any

from billing.settlement import inputs
from contracts.dispatch.selectors import trimmed
from contracts.parties.models import Company
from contracts.parties.selectors import calendar_of
from contracts.registry.models import Contract, UnitTerms
from contracts.terms.clock import DAY
from contracts.terms.provisions import UnitKind

# The fields that `UnitTerms` and settlement's `Unit` share by name.
UNIT_FIELDS = (
    "rated_kw", "contract_kw", "meter_factor", "loss_rate", "balancing_group", "annual_fee", "monthly_fee",
    "final_month_fee", "black_start_annual_fee", "pump_rate", "pump_monthly_charge", "price_cap",
)  # fmt: skip


def contract_terms(contract: Contract) -> inputs.Contract:
    """The contract with every unit's dated terms, the parties' tax rates and the TSO's calendar."""
    rows = UnitTerms.objects.filter(unit__contract=contract).values(
        "unit__code", "name", "unit_number", "kind", "valid_from", "valid_until", *UNIT_FIELDS
    )
    return inputs.Contract(
        form_id=contract.form_id,
        number=contract.number,
        start=contract.start,
        end=contract.end,
        terminated_on=contract.terminated_on,
        provider=_party(contract.provider, contract.revenue_tax_rate),
        tso=_party(contract.tso, contract.business_tax_rate),
        terms=contract.terms,
        # Sorted here, since databases collate differently and a run's bundle must not.
        units=tuple(sorted(map(_unit, rows), key=lambda unit: unit.id)),
        calendar=calendar_of(contract.tso),
    )


def _party(company: Company, own_rate: Decimal | None) -> inputs.Company:
    dated = company.tax_rates.all() if own_rate is None else ()
    return inputs.Company(
        name=company.name,
        registration_number=company.registration_number,
        address=company.address,
        tax_rate=None if own_rate is None else trimmed(own_rate),
        tax_rates=tuple(inputs.DatedRate(each.valid_from, trimmed(each.rate)) for each in dated),
    )


def _unit(row: dict[str, Any]) -> inputs.Unit:
    figures: Any = {name: trimmed(row[name]) if isinstance(row[name], Decimal) else row[name] for name in UNIT_FIELDS}
    return inputs.Unit(
        id=row["unit__code"],
        name=f"{row['name']} {row['unit_number']}".strip(),
        kind=UnitKind(row["kind"]),
        start=row["valid_from"],
        end=row["valid_until"] and row["valid_until"] - DAY,
        **figures,
    )
