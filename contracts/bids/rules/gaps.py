"""Prices that a closed week lacks, and the draft in which a provider supplies those and nothing else."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property

from django.utils.translation import gettext as _

from contracts.bids.hooks import start_charges
from contracts.bids.models import ChangeRequest, Receipt, Sheet
from contracts.bids.rules import errors
from contracts.bids.rules.band_spans import ZERO, BandSpan, band_spans_of
from contracts.bids.rules.drafts import PriceLine, WeekDraft
from contracts.bids.rules.prices import BANDED, PriceEntry, Prices
from contracts.bids.rules.rightful import filled, on_bands
from contracts.bids.rules.timeline import Segment, segments
from contracts.common.formats import number
from contracts.parties.models import Role, Side, User
from contracts.parties.selectors import is_unattended
from contracts.registry.models import Contract, UnitTerms
from contracts.registry.selectors import terms_in_force
from contracts.terms.clock import DAY, WEEK, at
from contracts.terms.text import Message, msg


def supplier_for(user: User, contract: Contract) -> tuple[str, str]:
    """The role and side in which a person may ask to supply prices. A clerk does, for a provider with nobody in the portal."""
    if user.side == Side.TSO and is_unattended(contract.provider):
        return Role.CLERK, Side.TSO
    return Role.OPERATOR, Side.PROVIDER


def missing_cells(part: BandSpan, sheet: Sheet | None) -> list[str]:
    """The cells for which a sheet has no price. Without a V4, V1 holds, so only a missing sheet lacks one."""
    if sheet is None:
        return part.cells
    if sheet.receipt.kind == Receipt.Kind.LOADED:  # its bands are its own
        v3 = sheet.prices.v3
        lacking = [cell for cell in part.cells if "-" in cell and not sheet.prices.bands(cell[:2])]
        return lacking + (["v3-0"] if v3 and v3[0].lower and "v3" in part.edges else [])
    priced = exact_cells(part, on_bands(sheet.prices, part))
    return [cell for cell in part.cells if "-" in cell and cell not in priced]


def exact_cells(part: BandSpan, prices: Prices) -> dict[str, Decimal]:
    """The prices of the bands that begin at an agreed edge."""
    return {
        f"{kind}-{edges.index(band.lower)}": band.price
        for kind, edges in part.edges.items()
        for band in prices.bands(kind)
        if band.lower in edges
    }


@dataclass(frozen=True, slots=True)
class GapSpan(BandSpan):
    """A band span whose only cells are those that lack a price somewhere in it."""

    whole: BandSpan
    stretches: Sequence[Segment]

    @property
    def cells(self) -> list[str]:
        missing = {cell for stretch in self.stretches for cell in missing_cells(self.whole, stretch.sheet)}
        return [cell for cell in self.whole.cells if cell in missing]

    def cells_of(self, prices: Prices | None) -> dict[str, Decimal]:
        if prices is None:
            return {}
        thermal = {cell: value for cell, value in self.whole.cells_of(prices).items() if "-" not in cell}
        own = self.cells
        return {cell: value for cell, value in (exact_cells(self, prices) | thermal).items() if cell in own}

    def misfits(self, prices: Prices) -> Iterator[Message]:
        """A price that is already there may be repeated, as in an exported file, but not changed."""
        if any(band.lower not in self.edges.get(kind, ()) for kind in BANDED for band in prices.bands(kind)) or (
            (prices.v4 or prices.heat) and not self.thermal
        ):
            yield from self.whole.misfits(prices)
            return
        own, held = self.cells, [self.whole.cells_of(each.sheet.prices) for each in self.stretches if each.sheet]
        given = exact_cells(self, prices) | ({"v4": prices.v4.price, "v4_kw": prices.v4.lower} if prices.v4 else {})
        for cell, value in given.items():
            if cell not in own and all(cells.get(cell) != value for cells in held):
                yield msg("%(cell)s は補えません。補えるのは、登録のない単価だけです。", cell=self.cell_label(cell))
        if not self.cells_of(prices):
            yield msg("不足している単価を入力してください。")

    def sheets_with(self, prices: Prices) -> Iterator[Sheet]:
        """The unsaved sheets that put those prices into the gaps, and leave every other price as it is."""
        given = self.cells_of(prices)
        for stretch in self.stretches:
            sheet, missing = stretch.sheet, missing_cells(self.whole, stretch.sheet)
            extra = self.prices_of({cell: value for cell, value in given.items() if cell in missing})
            if extra != Prices():
                figures = filled(sheet.prices, extra) if sheet else extra
                base = sheet and sheet.root
                yield Sheet(unit=self.unit, start=stretch.start, end=stretch.end, figures=figures.to_json(), base=base)


@dataclass(eq=False)
class GapLine(PriceLine):
    part: GapSpan
    before: Sheet | None = None  # last week's, or failing that the initial prices

    def cell_warnings(self, prices: Prices) -> Iterator[tuple[str, Message]]:
        """The usual warnings about likely slips, for the week's prices as they would then stand."""
        line = PriceLine(self.part.whole, None, self.before, divided=self.divided)
        found = {
            str(warning): (cell if cell in self.part.cells else "", warning)
            for sheet in self.part.sheets_with(prices)
            for cell, warning in line.cell_warnings(sheet.prices)
        }
        return iter(found.values())


@dataclass(eq=False)
class GapDraft(WeekDraft):
    """A week whose deadline has passed, or a run of them, with a line for each unit that lacks a price in it."""

    last_week: date | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.kind = Receipt.Kind.SUPPLIED

    @property
    def span(self) -> tuple[datetime, datetime]:
        return self.week_span[0], min(at((self.last_week or self.week) + WEEK), self.provided[1])

    @cached_property
    def lines(self) -> list[PriceLine]:
        rows = terms_in_force(self.week, (self.last_week or self.week) + WEEK - DAY).filter(
            unit__contract=self.contract
        )
        # A battery's weekly sheet has no V3, yet a start of one can be recorded.
        starting = set(rows.exclude(kind=UnitTerms.Kind.LOAD).values_list("unit", flat=True))
        lines: list[PriceLine] = []
        parts = band_spans_of(self.contract, self.terms, *self.span)
        counts = Counter(part.unit.pk for part in parts)
        for part in parts:
            if "V3" in self.terms.kinds and part.unit.pk in starting:
                part = replace(part, edges=part.edges | {"v3": tuple(sorted({ZERO, *part.edges.get("v3", ())}))})
            own = {each.name: getattr(part, each.name) for each in fields(part)}
            gaps = GapSpan(**own, whole=part, stretches=segments(self.sheets[part.unit.pk], part.start, part.end))
            if gaps.cells:
                lines.append(GapLine(gaps, None, None, divided=counts[part.unit.pk] > 1, before=self._line(part).usual))
        return lines

    def lacks_v3_of(self, entries: Sequence[PriceEntry]) -> bool:
        """Whether the entries bring a V3 for a unit that has its other prices and lacks that."""
        lines = (line for entry in entries if entry.prices.v3 for line in self.lines_for(entry.unit_id, entry.day))
        return any(all(cell.startswith("v3") for cell in line.part.cells) for line in lines)

    def check_open(self) -> None:
        self.check_week()
        if self.now <= self.due_at:
            raise errors.WrongProcedure(_("提出期限の前です。週間の登録をやり直せば、単価を変更できます。"))
        if (last := self.last_week) and not (
            self.week < last and last in self.schedule and self.schedule.due_at(last) < self.now
        ):
            raise errors.NoSuchWeek(_("最後の週には、最初の週より後の、提出期限を過ぎた週を指定してください。"))
        if not self.lines:
            raise errors.NothingMissing(_("この週に、不足している単価はありません。"))
        self.check_unasked()

    def cautions(self) -> Iterator[Message]:
        return iter(())

    def no_line(self, unit: object) -> Message:
        return msg("設備「%(unit)s」には、この週に不足している単価がありません。", unit=unit)


def preview_supply(request: ChangeRequest, week: date, now: datetime) -> tuple[GapDraft, list[Sheet], list[Message]]:
    """The sheets that approving a request would save, and the warnings on them. Raises what approving would."""
    draft = GapDraft(request.contract, week, now, request.last_week)
    entries = [entry for entry in request.entries if draft.lines_for(entry.unit_id, entry.day)]
    if not entries:
        raise errors.NothingMissing(_("申請された単価は、もう不足していません。却下してください。"))
    matched = [(line, prices) for line, prices in draft.match(entries) if isinstance(line, GapLine)]
    sheets = [sheet for line, prices in matched for sheet in line.part.sheets_with(prices)]
    warnings = [warning for line, prices in matched for warning in line.warnings(prices)]
    if charges := start_charges(draft.span, sheets, draft.sheets):
        cost = msg(
            "記録済みの起動%(count)s件に適用され、起動費は %(yen)s円（税抜）変わります。",
            count=len(charges),
            yen=number(sum(charges)),
        )
        warnings.insert(0, cost)
    return draft, sheets, warnings
