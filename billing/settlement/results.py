"""What a settlement gives. Amounts are whole yen; a `Decimal` is a figure cut short for display."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum

from billing.settlement import codec
from contracts.terms.faults import Fault
from contracts.terms.provisions import Charge, DocumentKind
from contracts.terms.records import Party, TaxTreatment
from contracts.terms.text import Message, msg

Json = str | int | bool | None | list["Json"] | dict[str, "Json"]  # never a float


@dataclass(frozen=True, kw_only=True)
class DocumentLine:
    """One charge or agreed amount, as a document lists it."""

    key: str  # in `Result.charges`: a `Charge`, or `agreed_1`, `agreed_2`…
    description: str  # in Japanese
    amount: int  # positive when it adds to the document, negative when it is netted off
    clause: str = ""
    tax: TaxTreatment = TaxTreatment.BOTH


@dataclass(frozen=True, kw_only=True)
class BusinessTax:
    """The business tax on some of a document's lines: base × rate ÷ (1 − rate), truncated."""

    keys: tuple[str, ...]  # the lines that make up the base
    base: int
    rate: Decimal
    rate_of: Party  # the provider's rate gives 収入割相当額, the TSO's 事業税相当額
    amount: int


@dataclass(frozen=True, kw_only=True)
class GrossRefund:
    """A line of Winter's annex (Art. 8-5). The charge is (sale − repurchase) × share, truncated."""

    key: str
    description: str
    energy_kwh: Decimal
    sale: Decimal  # to the TSO, at V1
    repurchase: Decimal  # from the TSO, at the market's price
    share: Decimal
    amount: int


@dataclass(frozen=True, kw_only=True)
class Document:
    """An invoice or statement, with its lines and taxes. Its payer follows from its kind."""

    kind: DocumentKind
    subtotal: int  # the sum of the lines
    business_tax: int
    consumption_tax: int
    total: int
    consumption_tax_rate: Decimal = Decimal("0.1")
    untaxed: int = 0  # the part of the subtotal that is outside both taxes
    lines: tuple[DocumentLine, ...] = ()
    business_taxes: tuple[BusinessTax, ...] = ()
    annex: tuple[GrossRefund, ...] = ()

    @property
    def payer(self) -> Party:
        return self.kind.payer

    @property
    def taxable(self) -> int:
        """The amount on which consumption tax is charged."""
        return self.subtotal - self.untaxed + self.business_tax


@dataclass(frozen=True, kw_only=True)
class Payment:
    """What one party pays for the period's documents, and by when."""

    payer: Party
    amount: int
    due_on: date
    late_interest: int
    interest_base: int  # what late interest runs on while all is unpaid
    documents: tuple[DocumentKind, ...]
    notice_by: date | None
    invoice_by: date
    paid_on: date | None
    clause: str


@dataclass(frozen=True, kw_only=True)
class PenaltyLine:
    """A line of the penalty notice, in Japanese.

    A line with a `start` is one outage. A line without is a unit's excess days, a truncation or the cap. A charge's
    lines add up to its size, apart from the digits that are not shown. An outage that only adds to the count of days
    has no amount.
    """

    charge: Charge
    unit: str = ""
    unit_name: str = ""
    start: datetime | None = None
    end: datetime | None = None
    planned: bool = False
    contract_kw: Decimal | None = None
    available_kw: Decimal | None = None
    hours: Decimal | None = None  # weighted
    days: Decimal | None = None  # weighted
    formula: str
    amount: Decimal | None = None


class Measure(StrEnum):
    """What a `Quantity` counts."""

    UP = "up_kwh"
    DOWN = "down_kwh"
    EMERGENCY = "emergency_kwh"
    ACTUAL_STARTS = "actual_starts"
    PLANNED_STARTS = "planned_starts"
    PUMPED = "pumped_kwh"
    PLANNED_PUMPING = "planned_pumping_kwh"
    DELIVERED = "delivered_kwh"
    ADJUSTMENT = "adjustment_kwh"
    CLEARED = "cleared_kwh"
    ACTIVATIONS = "activations"

    @property
    def label(self) -> Message:
        return _MEASURE_LABELS[self]

    @property
    def symbol(self) -> str:
        return "kWh" if self.endswith("_kwh") else "回"


_MEASURE_LABELS = {
    Measure.UP: msg("上げ調整電力量"),
    Measure.DOWN: msg("下げ調整電力量"),
    Measure.EMERGENCY: msg("需給ひっ迫対応電力量"),
    Measure.ACTUAL_STARTS: msg("起動回数（実績）"),
    Measure.PLANNED_STARTS: msg("起動回数（計画）"),
    Measure.PUMPED: msg("揚水電力量（実績）"),
    Measure.PLANNED_PUMPING: msg("揚水電力量（計画）"),
    Measure.DELIVERED: msg("供出実績電力量"),
    Measure.ADJUSTMENT: msg("調整電力量"),
    Measure.CLEARED: msg("約定電力量"),
    Measure.ACTIVATIONS: msg("発動回数"),
}


@dataclass(frozen=True, kw_only=True, slots=True)
class Quantity:
    """A line of the notice of quantities. Without a unit it is the whole contract's. `UP` excludes `EMERGENCY`."""

    measure: Measure
    value: Decimal
    unit: str = ""
    unit_name: str = ""
    band_hours: Decimal | None = None  # for starts, the lower edge of the downtime band


@dataclass(frozen=True, kw_only=True)
class Result:
    """The settlement of one period."""

    period: str
    first_day: date
    last_day: date
    final: bool
    charges: dict[str, int]  # positive: the TSO pays. Charges of 0 are left out
    documents: tuple[Document, ...]
    payments: tuple[Payment, ...]
    penalty_lines: tuple[PenaltyLine, ...] = ()
    quantities: tuple[Quantity, ...] = ()
    readings: tuple[str, ...] = ()  # ids in `contracts.terms.readings.READINGS`
    warnings: tuple[Fault, ...] = ()
    rules_version: int = 1  # a result that names none was stored by version 1

    def to_json(self) -> dict[str, Json]:
        """The result as `chosei settle --json` prints it. It holds no floats, and `from_json` reads it back."""
        return codec.encode(self)

    @classmethod
    def from_json(cls, data: Mapping[str, Json]) -> "Result":
        return codec.decode(cls, data)
