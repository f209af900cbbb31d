"""The provisions that a contract form is made of. `forms` fills them in for each form.

Titles and labels are `Message`s: `str()` translates one, and `.template` is its Japanese, for legal documents.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import InitVar, dataclass, field, replace
from datetime import date, time, timedelta
from decimal import Decimal
from enum import StrEnum
from typing import Any

from contracts.terms.patches import Patch
from contracts.terms.records import Party
from contracts.terms.text import Message, msg


class UnitKind(StrEnum):
    """The kinds of unit that a contract can list."""

    GENERATOR = "generator"
    PUMPED = "pumped"
    BATTERY = "battery"
    LOAD = "load"


class Charge(StrEnum):
    """The kinds of charge, in the order in which a statement lists them."""

    BASE_FEE = "base_fee"
    OUTAGE_REBATE = "outage_rebate"
    EXCESS_OUTAGE_REBATE = "excess_outage_rebate"
    SHORTFALL_REBATE = "shortfall_rebate"
    UP_ENERGY = "up_energy"
    DOWN_ENERGY = "down_energy"
    EMERGENCY_ENERGY = "emergency_energy"
    START_UP = "start_up"
    PUMPING = "pumping"
    BLACK_START = "black_start"
    ENERGY_FEE = "energy_fee"
    MARKET_REFUND = "market_refund"
    VOLUNTARY_REFUND = "voluntary_refund"

    @property
    def label(self) -> Message:
        return CHARGE_LABELS[self]


CHARGE_LABELS = {
    Charge.BASE_FEE: msg("基本料金"),
    Charge.OUTAGE_REBATE: msg("停電割戻料金"),
    Charge.EXCESS_OUTAGE_REBATE: msg("超過停止割戻料金"),
    Charge.SHORTFALL_REBATE: msg("契約電力未達時割戻料金"),
    Charge.UP_ENERGY: msg("上げ調整電力量料金"),
    Charge.DOWN_ENERGY: msg("下げ調整電力量料金"),
    Charge.EMERGENCY_ENERGY: msg("需給ひっ迫対応電力量料金"),
    Charge.START_UP: msg("起動費"),
    Charge.PUMPING: msg("揚水運転費"),
    Charge.BLACK_START: msg("ブラックスタート機能維持費"),
    Charge.ENERGY_FEE: msg("従量料金"),
    Charge.MARKET_REFUND: msg("市場供出に伴う還元額"),
    Charge.VOLUNTARY_REFUND: msg("任意活用に伴う還元額"),
}


class DocumentKind(StrEnum):
    """The kinds of document that carry charges."""

    PURCHASE_STATEMENT = "purchase_statement"
    PROVIDER_INVOICE = "provider_invoice"
    REBATE_STATEMENT = "rebate_statement"
    TSO_INVOICE = "tso_invoice"

    @property
    def label(self) -> Message:
        return DOCUMENT_LABELS[self]

    @property
    def payer(self) -> Party:
        return Party.TSO if self in (self.PURCHASE_STATEMENT, self.PROVIDER_INVOICE) else Party.PROVIDER

    @property
    def has_deemed_consent(self) -> bool:
        return self in (self.PURCHASE_STATEMENT, self.REBATE_STATEMENT)


DOCUMENT_LABELS = {
    DocumentKind.PURCHASE_STATEMENT: msg("仕入明細書"),
    DocumentKind.PROVIDER_INVOICE: msg("請求書"),
    DocumentKind.REBATE_STATEMENT: msg("仕入明細書（対価の返還）"),
    DocumentKind.TSO_INVOICE: msg("適格請求書"),
}


@dataclass(frozen=True, kw_only=True)
class WeeklyPrices:
    """When and how the provider registers each week's prices."""

    clause: str
    due: time  # on the Tuesday before the week
    moves_before_holiday: bool
    by_agreement: (
        bool  # changes and late prices need agreement; if not, changes are free and late weeks take initial prices
    )
    kinds: tuple[str, ...] = ("V1", "V2", "V3", "V4")
    step: Decimal = Decimal("0.01")  # of V1, V2 and V4
    v3_step: Decimal = Decimal(1)
    cutoff_minutes: int = 60  # a slot's price is fixed this long before the slot starts
    price_cap: Decimal | None = None  # a unit's own cap overrides it
    frozen_during_activation: bool = False
    narrow_band_share: Decimal = Decimal("0.1")  # of rated output; a narrower band gets a warning

    @property
    def cutoff(self) -> timedelta:
        return timedelta(minutes=self.cutoff_minutes)


@dataclass(frozen=True, kw_only=True)
class Energy:
    """The charges for adjustment energy and for starts."""

    rounds_slots: bool
    emergency_apart: bool = False  # the V4 part is a charge of its own


@dataclass(frozen=True, kw_only=True)
class Pumping:
    """The charge for pumping at pumped-storage units."""

    against_plan: bool
    monthly_charge: bool


@dataclass(frozen=True, kw_only=True)
class BlackStart:
    """The fee for keeping a unit able to start without the grid."""

    rebates_restrictions: bool  # restricted days are unpaid; if False, an early end settles the year so far
    overlap_clause: str = "第1条"  # units with the function should not be restricted at the same time


@dataclass(frozen=True, kw_only=True)
class Availability:
    """A monthly base fee, with rebates for outages."""

    allowed_outage_days: int | None  # None: each contract sets it
    rebate_factor: Decimal = Decimal("1.5")
    rebate_in_next_month: bool
    capped_at_annual_fee: bool
    declared_beforehand: bool  # the kW left during an outage counts only if declared in advance
    substitute_offer_by: time | None = None  # the time, on the day before, by which a substitute is offered
    substitute_relieves_first_day: bool = True


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """The numbers of a load's High 4 of 5 baseline. Of the days that are taken, all but the lowest are averaged."""

    lookback_days: int = 30
    weekdays_taken: int = 5
    other_days_taken: int = 3
    low_share: Decimal = Decimal("0.25")
    adjustment_from_hours: int = 5
    adjustment_to_hours: int = 2


@dataclass(frozen=True, kw_only=True)
class SupplyClauses:
    """The clauses that messages about activations cite. The defaults, like those of `Supply`, are Winter's."""

    outside_period: str = "第1条第3項"  # supply outside the provision period is agreed separately
    requirements: str = "第7条"  # the operating requirements as a whole
    hours: str = "第7条(2)"
    count_limit: str = "第7条(3)"  # the limits on activations and on their days
    daily_limit: str = "第7条(4)"  # the limit for one day, and the gap between two activations
    response_time: str = "第7条(5)"
    stop_order: str = "第7条(6)"
    bid_price: str = "第8条第4項"
    voluntary_use: str = "第9条"
    meter_values: str = "第11条第4項"  # the TSO submits them each month
    delivery_report: str = "第13条第3項"
    shortfall: str = "第16条"
    excused_bid: str = "第16条第3項"
    refund_report: str = "第19条"


@dataclass(frozen=True, kw_only=True)
class Supply:
    """Capacity that is called on by activations."""

    capacity_price: int | None = None
    dispatch_only: bool = False
    area: str | None = None
    hours_from: time = time(9)
    hours_to: time = time(20)
    hours_per_count: int = 3
    count_limit: int = 12
    day_limit: int = 6
    daily_limit: int = 2
    gap_hours: int = 3
    rebate_factor: Decimal = Decimal("1.5")
    voluntary_refund_share: Decimal = Decimal("0.9")
    clauses: SupplyClauses = SupplyClauses()


@dataclass(frozen=True, kw_only=True)
class OutagePlans:
    """The rules on planning outages, with the high-load periods that plans should avoid."""

    clause: str
    high_load: tuple[tuple[str, str], ...] = ()  # first and last day as MM-DD; a range may span New Year
    always_high_load: bool = False

    def is_high_load(self, day: date) -> bool:
        key = f"{day:%m-%d}"
        return self.always_high_load or any(
            first <= key <= last if first <= last else not last < key < first for first, last in self.high_load
        )


@dataclass(frozen=True, kw_only=True)
class Documents:
    """Which document each charge goes to, and what its business tax is taken on."""

    clause: str
    tax_clause: str
    tso_pays: DocumentKind
    rebates: tuple[Charge, ...] = ()  # on the `rebate_statement`
    netted: tuple[Charge, ...] = ()  # summed first: together they go where the sign of their sum sends them
    tax_on_subtotal: bool = False  # if False, each charge is taxed apart, and the netted ones as one
    tax_is_a_reading: bool = False  # the text gives no formula for business tax
    no_business_tax: tuple[Charge, ...] = ()
    one_rate: tuple[Charge, ...] = ()  # all are taxed at the rate of the party that receives their sum
    consent_days: int = 5
    consult_before_recalculation: bool = True


@dataclass(frozen=True, kw_only=True)
class PaymentTerms:
    """When a payment is invoiced and due. Its dates fall `months_after` the month in which the period ends."""

    clause: str
    payer: Party | None = None  # None: the period's documents net to one payment
    months_after: int
    final_months_after: int | None = None
    notice_day: int | None = None
    invoice_days_after_notice: int | None = None
    invoice_day: int | None = None
    invoice_business_day: int | None = None
    due_day: int | None = None  # moved to the next bank day if need be. None: the month's last bank day
    days_after_late_invoice: int | None = None  # None: the due date moves by the days that the invoice was late
    interest_rate: Decimal = Decimal("0.1")
    interest_on_subtotal: bool = False
    offset_clause: str = ""  # lets one party's payment be set off against the other's


@dataclass(frozen=True, kw_only=True)
class QuantityNotice:
    """When the TSO must notify a month's quantities."""

    months_after: int
    day: int | None = None
    business_day: int | None = None  # with neither, the month's last business day
    refund_breakdown_business_day: int | None = None


@dataclass(frozen=True, kw_only=True)
class Life:
    """How a contract is renewed and ended."""

    clause: str  # the clauses on ending the contract
    cure_days: int = 30
    stops_day_before_termination: bool = False
    renewal_notice_months: int | None = None  # None: the contract does not renew
    lapses_with_power_ii: bool = False
    may_end_with_power_i: bool = False
    contract_kw_fixed: bool = False
    further_grounds: tuple[str, ...] = ("unfiled",)  # grounds for ending at once that not every form has


@dataclass(frozen=True, kw_only=True)
class Appendix:
    """What the 別紙 tables hold beyond the columns that every form has, and the units that they print."""

    extras: tuple[str, ...]
    output_unit: str = "kW"
    band_unit: str = "kW"
    fee_table: str = ""
    price_table: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Form:
    """A contract form. A provision that is None does not apply to it.

    Each variant is kept as a patch, and made afresh from every form that is built with it. So a form that is derived
    with `dataclasses.replace` has variants of its own, and none of its parent's numbers.
    """

    id: str
    title: Message
    short_title: Message
    power_class: str = ""  # "I" or "II", for 電源Ⅰ and 電源Ⅱ
    charges: Mapping[Charge, str]  # each with its clause
    single_period: bool = False
    prices: WeeklyPrices | None = None
    energy: Energy | None = None
    pumping: Pumping | None = None
    black_start: BlackStart | None = None
    availability: Availability | None = None
    supply: Supply | None = None
    baseline: Baseline | None = None
    outage_plans: OutagePlans | None = None
    documents: Documents
    payments: tuple[PaymentTerms, ...]
    quantity_notice: QuantityNotice | None = None
    life: Life
    appendix: Appendix
    variants: Mapping[str, "Form"] = field(default_factory=dict, compare=False)  # by the term that switches each on
    # Set when a variant is made. As an InitVar it is carried by `replace`, and `asdict` does not follow it in a circle.
    variant_of: InitVar["Form | None"] = None

    def __post_init__(self, variant_of: "Form | None") -> None:
        vars(self).update(variant_of=variant_of)
        made = {}
        for term, given in self.variants.items():
            patch, bare = self._patch_for(given), copy(self)
            vars(bare).update(variants={}, variant_of=self)
            made[term] = patch.apply(bare)
            vars(made[term]).update(_patch=patch, _switches={each: each == term for each in self.variants})
        vars(self).update(variants=made)
        if self.charges and all(key in CHARGE_LABELS for key in self.charges):  # a patch names charges by their values
            vars(self).update(charges={Charge(key): clause for key, clause in self.charges.items()})

    def _patch_for(self, given: "Form | Patch") -> Patch:
        """A variant given as a whole form stands for what sets it apart from this form."""
        if isinstance(given, Patch):
            return given
        if given.patch:
            return given.patch.inherited_by(self)
        patch, copied_from = Patch.between(self, given), vars(given)["variant_of"]
        if copied_from in (None, vars(self)["variant_of"]):
            return patch
        meant = Patch.between(copied_from, given)
        left_over = {*patch.adds, *patch.changes} - {*meant.adds, *meant.changes, "id", "title", "short_title"}
        return replace(patch, doubtful=tuple(sorted(left_over)))

    def with_variant(self, term: str, patch: Patch) -> "Form":
        """This form with a variant that the contract term `term` switches on."""
        variants: dict[str, Any] = {**self.variants, term: patch}
        return replace(self, variants=variants)

    def with_terms(self, changes: Mapping[str, object]) -> "Form":
        """This form, or this variant, with a contract's own values at the paths of a `Patch`."""
        form = Patch(changes=changes).apply(self)
        if form is not self:
            vars(form).update(_switches=self.switches)
        return form

    @property
    def patch(self) -> Patch | None:
        """The patch that made this variant from its form. None if it is no variant."""
        return vars(self).get("_patch")

    @property
    def switches(self) -> Mapping[str, bool]:
        """The terms that choose among the form's variants, each with whether it is on in this one."""
        return vars(self).get("_switches") or dict.fromkeys(self.variants, False)

    @property
    def nets_payments(self) -> bool:
        return self.payments[0].payer is None

    @property
    def offset_clause(self) -> str:
        """The clause on setting payments off against each other; without one, the clause on payment."""
        return next((terms.offset_clause for terms in self.payments if terms.offset_clause), self.documents.clause)

    def payment_terms(self, payer: Party) -> PaymentTerms:
        return next(terms for terms in self.payments if terms.payer in (None, payer))
