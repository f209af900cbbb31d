"""Everything that one contract's settlement needs. A bundle holds exactly this."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property

from contracts.terms import deadlines
from contracts.terms.calendar import STANDARD, Calendar
from contracts.terms.clock import Month
from contracts.terms.contract_terms import TermValue
from contracts.terms.faults import Fault
from contracts.terms.overrides import effective_form
from contracts.terms.provisions import Form, UnitKind
from contracts.terms.records import (
    Activation,
    AgreedAmount,
    MarketPrice,
    Outage,
    Overpower,
    PaymentDates,
    PriceSheet,
    Start,
    Trade,
)
from contracts.terms.series import Series, SeriesKind
from contracts.terms.versions import CURRENT, Rules

KeyRows = Callable[[str, int, str], int | None]  # the line in `contract.toml` of a table, its index, and a key
ValueCell = Callable[[str, date, int], tuple[int | None, str]]  # the row and column of a unit's value, by day and slot
RATE_KEYS = {"provider": "revenue_tax_rate", "tso": "business_tax_rate"}


@dataclass(frozen=True, slots=True)
class DatedRate:
    """A tax rate that applies from the day `start`."""

    start: date
    rate: Decimal


@dataclass(frozen=True, kw_only=True)
class Company:
    """A party to the contract.

    `tax_rate` is the provider's revenue tax rate or the TSO's business tax rate. It holds until one of `tax_rates`
    starts.
    """

    name: str
    registration_number: str = ""
    address: str = ""
    tax_rate: Decimal | None = None
    tax_rates: tuple[DatedRate, ...] = ()

    def tax_rate_on(self, day: date) -> Decimal | None:
        started = [dated for dated in self.tax_rates if dated.start <= day]
        return max(started, key=lambda dated: dated.start).rate if started else self.tax_rate


@dataclass(frozen=True, kw_only=True, slots=True)
class Unit:
    """A unit's terms from `start` through `end`, which default to the contract's.

    An amended unit is several of these, with one id and days that do not overlap.
    """

    id: str
    name: str = ""
    kind: UnitKind
    start: date | None = None
    end: date | None = None
    rated_kw: Decimal | None = None
    contract_kw: Decimal | None = None
    meter_factor: Decimal = Decimal(1)
    loss_rate: Decimal | None = None
    balancing_group: str = ""
    annual_fee: int | None = None
    monthly_fee: int | None = None
    final_month_fee: int | None = None
    black_start_annual_fee: int | None = None
    pump_rate: Decimal | None = None
    pump_monthly_charge: int | None = None
    price_cap: Decimal | None = None

    def covers(self, day: date) -> bool:
        return (self.start or day) <= day <= (self.end or day)


@dataclass(frozen=True, kw_only=True)
class Contract:
    """A contract as settlement sees it: its form, parties, dates, own terms and units."""

    form_id: str
    number: str
    start: date
    end: date
    terminated_on: date | None = None
    provider: Company
    tso: Company
    terms: Mapping[str, TermValue] = field(default_factory=dict)  # the keys of `contract_terms.TERMS`
    units: tuple[Unit, ...] = ()
    calendar: Calendar = STANDARD

    @cached_property
    def form(self) -> Form:
        """The contract's form, with its variant and its own terms applied."""
        return effective_form(self.form_id, self.terms)

    @cached_property
    def last_day(self) -> date:
        """The last day provided."""
        return deadlines.last_day_provided(self.form, self.end, self.terminated_on)

    @cached_property
    def periods(self) -> list[Month]:
        return deadlines.periods(self.form, self.start, self.end, self.terminated_on)

    @cached_property
    def versions(self) -> dict[str, list[Unit]]:
        """Each unit's terms, oldest first."""
        versions: dict[str, list[Unit]] = {}
        for unit in self.units:
            versions.setdefault(unit.id, []).append(unit)
        return {id_: sorted(each, key=lambda unit: unit.start or date.min) for id_, each in versions.items()}

    def unit_on(self, unit_id: str, day: date) -> Unit | None:
        return next((unit for unit in self.versions.get(unit_id, ()) if unit.covers(day)), None)

    def latest_terms(self, unit_id: str, day: date) -> Unit:
        """The unit's most recent terms on a day, even if they have ended. Before the unit begins, its first terms."""
        versions = self.versions[unit_id]
        return next((unit for unit in reversed(versions) if (unit.start or day) <= day), versions[0])


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs:
    """A contract with its records. Records outside the period being settled do no harm.

    A form with outage rebates needs every outage of the provision period, not only the period's own.
    """

    contract: Contract
    series: Mapping[SeriesKind, Series] = field(default_factory=dict)
    prices: Sequence[PriceSheet] = ()
    starts: Sequence[Start] = ()
    overpower: Sequence[Overpower] = ()
    outages: Sequence[Outage] = ()
    activations: Sequence[Activation] = ()
    trades: Sequence[Trade] = ()
    market_prices: Sequence[MarketPrice] = ()
    payments: Sequence[PaymentDates] = ()
    agreed: Sequence[AgreedAmount] = ()
    files: Mapping[str, str] = field(default_factory=dict)  # a bundle's file for each table, to name in faults
    contract_rows: KeyRows | None = None
    warnings: Sequence[Fault] = ()  # from reading those files
    rules: Rules = CURRENT  # by which the files were read, and the period is settled
    actual_cell: ValueCell | None = field(default=None, compare=False, repr=False)
