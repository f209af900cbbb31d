"""What happened under a contract, as plain values.

Files are read into these, the portal's apps store and return them, and settlement takes them in.
Times are aware, in Japan time. A span includes its start and not its end.
"""

from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum


class Party(StrEnum):
    PROVIDER = "provider"  # 甲
    TSO = "tso"  # 乙


class ActivationKind(StrEnum):
    MARKET = "market"  # 市場供出指示
    DISPATCH = "dispatch"  # 発動指令


class Market(StrEnum):
    SPOT = "spot"
    INTRADAY = "intraday"


class TaxTreatment(StrEnum):
    BOTH = "both"  # business tax and consumption tax, as a charge of the contract bears
    CONSUMPTION = "consumption"  # consumption tax alone, as for works
    NONE = "none"  # outside both taxes, as damages are


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    """The base of every record. `row` is its row in a file, and `label` the portal's receipt number for it."""

    row: int | None = field(default=None, compare=False)
    label: str = field(default="", compare=False)


@dataclass(frozen=True, slots=True)
class Band:
    """A price that applies from `lower` up to the next band."""

    lower: Decimal  # kW for V1, V2 and V4; hours of downtime for V3
    price: Decimal


@dataclass(frozen=True, slots=True, kw_only=True)
class PriceSheet(Record):
    """One unit's prices, bands rising. With neither start nor end, these are the initial prices.

    Of the sheets that cover a moment, the one that starts last is in force, as a whole.
    """

    unit: str
    start: datetime | None = None
    end: datetime | None = None
    v1: tuple[Band, ...] = ()
    v2: tuple[Band, ...] = ()
    v3: tuple[Band, ...] = ()
    v4: Band | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Start(Record):
    """One start of a unit, actual or planned. `stopped_at` is the stop before it."""

    unit: str
    planned: bool
    started_at: datetime
    stopped_at: datetime


@dataclass(frozen=True, slots=True, kw_only=True)
class Overpower(Record):
    """A span in which the TSO ordered a unit to run above its rating."""

    unit: str
    start: datetime
    end: datetime


@dataclass(frozen=True, slots=True, kw_only=True)
class Outage(Record):
    """A span in which a unit gave only `available_kw`. With no `end`, it is still out. Any `exemption` excuses it."""

    unit: str
    planned: bool
    start: datetime
    end: datetime | None = None
    available_kw: Decimal = Decimal(0)
    restricts_black_start: bool = False
    exemption: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Activation(Record):
    """A market instruction or a dispatch under a supply contract."""

    kind: ActivationKind
    start: datetime
    end: datetime
    excused_kw: Decimal = Decimal(0)
    exemption: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Trade(Record):
    """The provider's bid on the exchange for one slot, and what it cleared."""

    day: date
    slot: int
    market: Market
    bid_kwh: Decimal
    cleared_kwh: Decimal
    price: Decimal | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class MarketPrice(Record):
    """One area's prices on the exchange for one slot. A published file may lack either."""

    day: date
    slot: int
    area_price: Decimal | None = None
    avoidable_cost: Decimal | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class PaymentDates(Record):
    """The days on which a period's payment was notified, invoiced and paid."""

    period: str  # the month in which the period ends, as 2023-07
    payer: Party
    notified_on: date | None = None
    invoiced_on: date | None = None
    paid_on: date | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class AgreedAmount(Record):
    """An amount that the parties agreed to add to a period."""

    period: str
    description: str
    payer: Party
    amount_yen: int
    tax: TaxTreatment = TaxTreatment.BOTH
