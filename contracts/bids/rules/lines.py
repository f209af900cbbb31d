"""One line of a draft: a unit's bands to be priced, and the sheets to compare its prices with."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property
from zlib import crc32

from contracts.bids.models import Sheet
from contracts.bids.rules.band_spans import BandSpan
from contracts.bids.rules.prices import PriceEntry, Prices
from contracts.bids.rules.warnings import warnings_by_cell
from contracts.common.formats import day
from contracts.terms.clock import day_of
from contracts.terms.text import Message, msg


@dataclass(eq=False)
class PriceLine:
    """One band span to be priced, with the sheet that is registered for it and the sheet to compare it with."""

    part: BandSpan
    held: Sheet | None  # already registered: the same prices again would change nothing
    usual: Sheet | None  # last week's, or failing that the initial prices
    locked: bool = False
    divided: bool = False  # an amendment gives the unit more than one band span

    @property
    def base(self) -> Sheet | None:
        """The sheet that fills the grid at first, and against which a change is shown."""
        return self.held or self.usual

    @cached_property
    def base_cells(self) -> dict[str, Decimal]:
        return self.part.cells_of(self.base.prices if self.base else None)

    @property
    def day(self) -> date:
        return day_of(self.part.start)

    @property
    def last_day(self) -> date:
        return day_of(self.part.end - timedelta.resolution)

    @cached_property
    def key(self) -> str:
        """The prefix of the line's inputs in a form. It stays the same while gates close, and changes if the bands are amended."""
        return f"{self.part.unit.pk}-{crc32(repr((self.last_day, self.part.edges)).encode()):x}"

    @property
    def outdated(self) -> bool:
        """The bands or the cap were amended after these prices were registered."""
        return bool(self.held and not self.part.fits(self.held.prices))

    def is_unchanged(self, prices: Prices) -> bool:
        return self.held is not None and self.held.prices == prices

    def entry(self, prices: Prices) -> PriceEntry:
        return PriceEntry(self.part.unit.pk, prices, self.last_day)

    def warnings(self, prices: Prices) -> Iterator[Message]:
        return (warning for _cell, warning in self.cell_warnings(prices))

    def cell_warnings(self, prices: Prices) -> Iterator[tuple[str, Message]]:
        """Each warning with the cell that it is about, or "" for the whole line."""
        if self.outdated:
            yield "", msg("%(place)s: 登録済みの単価を、いまの契約の区分に合わせて置き換えます。", place=self)
        usual = self.usual or self.held
        for cell, warning in warnings_by_cell(
            self.part, self.part.cells_of(prices), self.part.cells_of(usual.prices if usual else None)
        ):
            yield cell, msg("%(place)s: %(problem)s", place=self, problem=warning)

    def __str__(self) -> str:
        return f"{self.part.unit}（{day(self.day)}～）" if self.divided else str(self.part.unit)
