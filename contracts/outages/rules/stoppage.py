"""The times and depth of an outage, which drafts, proposals, records and rows of files all state."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any, TypedDict, cast

from contracts.outages.models import Stop
from contracts.terms import records


class StopFields(TypedDict):
    """A stoppage as keywords for a model."""

    start: datetime
    end: datetime | None
    available_kw: Decimal
    restricts_black_start: bool


@dataclass(frozen=True, kw_only=True)
class Stoppage:
    """The times and depth of an outage, as someone states them."""

    start: datetime
    end: datetime | None
    available_kw: Decimal = Decimal(0)
    restricts_black_start: bool = False

    @classmethod
    def of(cls, record: Stop | records.Outage) -> "Stoppage":
        return cls(
            start=record.start,
            end=record.end,
            available_kw=record.available_kw,
            restricts_black_start=record.restricts_black_start,
        )

    @classmethod
    def typed(cls, data: Mapping[str, Any]) -> "Stoppage":
        """Build one from a form's or a serializer's cleaned data."""
        return cls(
            start=data["start"],
            end=data.get("end"),
            available_kw=data.get("available_kw") or Decimal(0),
            restricts_black_start=data.get("restricts_black_start", False),
        )

    @property
    def fields(self) -> StopFields:
        return cast(StopFields, vars(self).copy())

    def apply(self, record: Stop) -> None:
        """Copy the times and depth onto a record, without saving it."""
        for name, value in self.fields.items():
            setattr(record, name, value)
