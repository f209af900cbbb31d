"""From the database to settlement: a contract's records as the `Inputs` that a bundle would give."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import cache
from itertools import starmap
from typing import Any

import numpy as np
from django.db.models import F

from billing.metering.selectors.series import market_prices_for, select_rows, series_for
from billing.settlement import inputs
from billing.settlement.checks import contract_faults
from billing.settlement.needed_series import Need, needs
from billing.statements.hooks import payment_dates_for
from billing.statements.selectors.periods import agreed_amounts_for
from contracts.bids.selectors.sheets import price_sheets_for
from contracts.dispatch.selectors import activations_for, overpower_for, starts_for, trades_for, trimmed
from contracts.outages.selectors.outages import outages_for
from contracts.parties.models import Company
from contracts.parties.selectors import calendar_of
from contracts.registry.models import Contract, UnitTerms
from contracts.registry.selectors import contract_as_of
from contracts.terms.clock import DAY, Month
from contracts.terms.provisions import UnitKind
from contracts.terms.series import Series, SeriesKind

# The fields that `UnitTerms` and settlement's `Unit` share by name.
UNIT_FIELDS = (
    "rated_kw", "contract_kw", "meter_factor", "loss_rate", "balancing_group", "annual_fee", "monthly_fee",
    "final_month_fee", "black_start_annual_fee", "pump_rate", "pump_monthly_charge", "price_cap",
)  # fmt: skip


def collect(contract: Contract, period: Month, *, series: bool = True) -> inputs.Inputs:
    """What that period's settlement reads. Hold the contract's lock to see one state of it.

    Without `series`, the 30-minute values and the exchange's prices are left out. Nothing is refused here: what is
    wrong or missing is for settlement to list.
    """
    first, last = _days_read(contract, period)
    terms = contract_terms(contract_as_of(contract, min(last, contract.last_day)))
    form = terms.form
    found = inputs.Inputs(
        contract=terms,
        prices=price_sheets_for(contract, first, last) if form.prices else (),
        starts=starts_for(contract, first, last) if form.energy else (),
        overpower=overpower_for(contract, first, last) if form.energy else (),
        outages=outages_for(contract),
        activations=activations_for(contract) if form.supply else (),
        trades=trades_for(contract) if form.supply else (),
        payments=[each for each in payment_dates_for(contract) if each.period == str(period)],
        agreed=[each for each in agreed_amounts_for(contract) if form.single_period or each.period == str(period)],
    )
    return with_series(contract, period, found) if series else found


def with_series(contract: Contract, period: Month, found: inputs.Inputs) -> inputs.Inputs:
    """Add the 30-minute values and the exchange's prices to what `collect` gave without them."""
    terms, (first, last) = found.contract, _days_read(contract, period)
    if period not in terms.periods or contract_faults(terms):
        return found
    return replace(
        found,
        series=_series(contract, needs(terms, period, found.activations)),
        market_prices=market_prices_for(contract, first, last) if terms.form.supply else (),
    )


def _days_read(contract: Contract, period: Month) -> tuple[date, date]:
    return (contract.start, contract.end) if contract.form.single_period else (period.first, period.last)


def _series(contract: Contract, wanted: Iterable[Need]) -> dict[SeriesKind, Series]:
    by_kind: dict[SeriesKind, list[Need]] = {}
    for need in wanted:
        by_kind.setdefault(need.kind, []).append(need)
    found = {}
    for kind, each in by_kind.items():
        first, last = min(need.days[0] for need in each), max(need.days[-1] for need in each)
        stored = series_for(contract, kind, first, last, units={need.unit for need in each})
        found[kind] = _only(stored, each, first, last)
    return found


def _only(series: Series, wanted: Sequence[Need], first: date, last: date) -> Series:
    """The series without the unit-days that settlement does not read."""
    places = {unit: place for place, unit in enumerate(series.units)}
    needed = np.zeros((len(places), (last - first).days + 1), np.bool_)
    offsets = cache(lambda days: np.array([(day - first).days for day in days]))  # most units need the same days
    for need in wanted:
        if need.unit in places:
            needed[places[need.unit], offsets(need.days)] = True
    keep = needed[series.unit_index, series.day - first.toordinal()]
    return series if keep.all() else select_rows(series, keep)


def contract_terms(contract: Contract) -> inputs.Contract:
    """The contract with every unit's dated terms, the parties' tax rates and the TSO's calendar."""
    rows = UnitTerms.objects.filter(unit__contract=contract).values_list(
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
        units=tuple(starmap(_unit, rows.order_by("unit_id", F("valid_from").asc(nulls_first=True)))),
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


def _unit(
    code: str,
    name: str,
    number: str,
    kind: str,
    start: date | None,
    until: date | None,
    *values: Decimal | int | str | None,
) -> inputs.Unit:
    """A unit's dated terms from their row. `values` are those of `UNIT_FIELDS`."""
    figures: Any = {
        field: trimmed(value) if isinstance(value, Decimal) else value
        for field, value in zip(UNIT_FIELDS, values, strict=True)
    }
    return inputs.Unit(
        id=code, name=f"{name} {number}".strip(), kind=UnitKind(kind), start=start, end=until and until - DAY, **figures
    )
