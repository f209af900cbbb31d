"""One unit's prices as a value, apart from when they apply."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache
from itertools import starmap
from typing import Literal, TypedDict

from contracts.terms.records import Band, PriceSheet

BANDED = ("v1", "v2", "v3")
HEAT = ("a", "b", "c")
_KINDS: tuple[Literal["v1", "v2", "v3", "v4"], ...] = ("v1", "v2", "v3", "v4")


class PricesJson(TypedDict, total=False):
    """`Prices` as they are stored. A band is its lower edge and its price."""

    v1: list[list[str]]
    v2: list[list[str]]
    v3: list[list[str]]
    v4: list[list[str]]
    heat: list[str]


class PriceEntryJson(TypedDict):
    unit: int
    prices: PricesJson
    day: str | None


@lru_cache(maxsize=20_000)
def _band(lower: str, price: str) -> Band:
    return Band(Decimal(lower), Decimal(price))


@dataclass(frozen=True, slots=True)
class Prices:
    v1: tuple[Band, ...] = ()
    v2: tuple[Band, ...] = ()
    v3: tuple[Band, ...] = ()
    v4: Band | None = None
    heat: tuple[Decimal, ...] = ()  # the heat curve's a, b and c, which no charge uses

    @classmethod
    def of(cls, sheet: PriceSheet) -> "Prices":
        return cls(sheet.v1, sheet.v2, sheet.v3, sheet.v4)

    @classmethod
    def from_json(cls, data: PricesJson) -> "Prices":
        v1, v2, v3, v4 = [tuple(starmap(_band, data.get(kind, ()))) for kind in _KINDS]
        return cls(v1, v2, v3, v4[0] if v4 else None, tuple(map(Decimal, data.get("heat", ()))))

    def to_json(self) -> PricesJson:
        data: PricesJson = {}
        for kind in _KINDS:
            if bands := self.bands(kind):
                data[kind] = [[f"{band.lower:f}", f"{band.price:f}"] for band in bands]
        if self.heat:
            data["heat"] = [f"{constant:f}" for constant in self.heat]
        return data

    def bands(self, kind: str) -> tuple[Band, ...]:
        return ((self.v4,) if self.v4 else ()) if kind == "v4" else getattr(self, kind)

    def price_at(self, kind: str, lower: Decimal) -> Decimal | None:
        """The price of the band that holds an edge. The lowest band extends downward."""
        bands = self.bands(kind)
        return next((band.price for band in reversed(bands) if band.lower <= lower), bands[0].price if bands else None)

    def as_sheet(self, unit: str, start: datetime | None, end: datetime | None, label: str) -> PriceSheet:
        return PriceSheet(unit=unit, start=start, end=end, v1=self.v1, v2=self.v2, v3=self.v3, v4=self.v4, label=label)

    def __str__(self) -> str:
        parts = [
            f"{kind.upper()} " + " / ".join(f"{band.price:f}" for band in bands)
            for kind in BANDED
            if (bands := self.bands(kind))
        ]
        if self.v4:
            parts.append(f"V4 {self.v4.price:f} (> {self.v4.lower:f} kW)")
        parts += [f"{name} {constant:f}" for name, constant in zip(HEAT, self.heat, strict=False)]
        return "; ".join(parts)


@dataclass(frozen=True, slots=True)
class PriceEntry:
    """What a provider submits for one unit. Where an amendment divides the week, `day` is any day of the span meant."""

    unit_id: int
    prices: Prices
    day: date | None = None

    @classmethod
    def from_json(cls, data: PriceEntryJson) -> "PriceEntry":
        day = date.fromisoformat(data["day"]) if data["day"] else None
        return cls(data["unit"], Prices.from_json(data["prices"]), day)

    def to_json(self) -> PriceEntryJson:
        return {
            "unit": self.unit_id,
            "prices": self.prices.to_json(),
            "day": self.day.isoformat() if self.day else None,
        }
