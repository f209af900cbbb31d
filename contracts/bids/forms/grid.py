"""Prices laid out as `bids/grid.html` draws them: a block for each unit, a row for each band."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext_lazy as _

from contracts.bids.models import Sheet
from contracts.bids.rules.band_spans import BandSpan, Cells, band_span_of_prices, cell_rows, columns_of
from contracts.bids.rules.drafts import PriceLine, WeekDraft
from contracts.bids.rules.labels import span_label, url_of
from contracts.bids.rules.prices import Prices
from contracts.bids.rules.timeline import segments
from contracts.common.formats import number
from contracts.registry.models import Unit
from contracts.tabular.cells import quantity
from contracts.terms.provisions import WeeklyPrices

HEADINGS = {
    "v1": (_("V1 上げ"), _("円/kWh")),
    "v2": (_("V2 下げ"), _("円/kWh")),
    "v3": (_("V3 起動費"), _("停止時間ごと、円/回")),
    "v4": (_("V4 ひっ迫"), _("円/kWh")),
    "v4_kw": (_("V4の基準出力"), "kW"),
    "a": (_("定数a"), ""),
    "b": (_("定数b"), ""),
    "c": (_("定数c"), ""),
}
_UNITS = {"v1": "円/kWh", "v2": "円/kWh", "v3": "円/回", "v4": "円/kWh", "v4_kw": "kW"}


def read_cell(cell: str, text: str) -> Decimal:
    """A typed price, which may carry its unit. Raises `CellError`."""
    return quantity(text, _UNITS.get(cell.partition("-")[0], ""))


def cell_text(cell: str, value: Decimal | None) -> str:
    if value is None:
        return ""
    kind = cell.partition("-")[0]
    return number(value, 2 if kind in ("v1", "v2", "v4") or (kind == "v3" and value % 1) else None)


def cell_texts(cells: Cells) -> dict[str, str]:
    return {cell: cell_text(cell, value) for cell, value in cells.items()}


@dataclass
class PriceBlock:
    """One unit's rows in the grid."""

    part: BandSpan
    values: Mapping[str, str]
    old: Mapping[str, str] | None = None  # what to show a change against
    notes: Sequence[Any] = ()
    badge: tuple[Any, str] | None = None
    link: tuple[Any, str] | None = None
    prefix: str = ""  # of the inputs' names; without one the block is only read
    errors: Mapping[str, str] = field(default_factory=dict)

    @property
    def timeline_url(self) -> str:
        return url_of("timeline", self.part.unit.pk)

    @property
    def changes(self) -> int:
        return sum(self._changed(cell) for cell in self.part.cells)

    def _changed(self, cell: str) -> bool:
        return self.old is not None and self.old.get(cell, "") != self.values.get(cell, "")

    def _cell(self, cell: str) -> dict[str, Any]:
        kind, _dash, index = cell.partition("-")
        banded = kind == "v3" and len(self.part.edges["v3"]) > 1
        return {
            "kind": kind,
            "name": self.prefix and f"{self.prefix}-{cell}",
            "label": self.prefix and f"{self.part.unit} {self.part.cell_label(cell)}",
            "value": self.values.get(cell, ""),
            "old": (self.old or {}).get(cell, ""),
            "changed": self._changed(cell),
            "hours": self.part.hours_label(int(index)) if banded else "",
            "error": self.errors.get(cell, ""),
        }

    def rows(self, columns: Sequence[str]) -> list[dict[str, Any]]:
        bands = len(self.part.edges["v1"])
        return [
            {
                "band": self.part.band_label("v1", index) if index < bands else "",
                "cells": [cell and self._cell(cell) for cell in row],
            }
            for index, row in enumerate(cell_rows(self.part, columns))
        ]


def table(blocks: Sequence[PriceBlock], label: Any) -> dict[str, Any]:
    columns = columns_of(block.part for block in blocks)
    return {
        "label": label,
        "headings": [(column, *HEADINGS[column]) for column in columns],
        "banded": "v2" in columns,
        "blocks": [(block, block.rows(columns)) for block in blocks],
    }


def block_of(unit: Unit, prices: Prices, terms: WeeklyPrices, old: Sheet | None = None, **options: Any) -> PriceBlock:
    """Stored prices, beside the version that they replaced if one is given."""
    part = band_span_of_prices(unit, prices, terms)
    return PriceBlock(
        part, cell_texts(part.cells_of(prices)), cell_texts(part.cells_of(old.prices)) if old else None, **options
    )


def in_force_table(draft: WeekDraft, lines: Sequence[PriceLine], label: Any) -> dict[str, Any]:
    """The prices that apply as things stand, with a block for each span between changes."""
    blocks = []
    for line in lines:
        unit, old = line.part.unit, line.usual
        parts = segments(draft.sheets[unit.pk], line.part.start, line.part.end)
        for part in parts:
            notes = [span_label(part.start, part.end)] if line.divided or len(parts) > 1 else []
            if sheet := part.sheet:
                badge = (_("初期登録単価"), "info") if sheet.initial else None
                link = (sheet.receipt, sheet.receipt.get_absolute_url())
                blocks.append(block_of(unit, sheet.prices, draft.terms, old, notes=notes, badge=badge, link=link))
                old = sheet
            else:
                blocks.append(PriceBlock(line.part, {}, notes=notes, badge=(_("単価なし"), "bad")))
    return table(blocks, label)
