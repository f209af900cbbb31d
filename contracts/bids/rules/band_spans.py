"""What must be priced: each unit, over each span of time in which its agreed bands stay the same."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise

from contracts.bids.rules.prices import BANDED, HEAT, Prices
from contracts.bids.rules.timeline import EARLIEST, LATEST
from contracts.common.formats import number
from contracts.registry.models import Contract, Unit, UnitTerms
from contracts.registry.selectors import terms_in_force
from contracts.terms.clock import at, day_of
from contracts.terms.provisions import WeeklyPrices
from contracts.terms.records import Band
from contracts.terms.text import Message, msg

ZERO = Decimal(0)
_ONE_BAND: tuple[Decimal, ...] = (ZERO,)
_LIMITS = {"v3": 10**12, "v4_kw": 10**9, **dict.fromkeys(HEAT, 10**15)}
_PRICE_LIMIT = 10**6
_THERMAL_CELLS = ("v4", "v4_kw", *HEAT)

# A cell of the grid is named "v1-0" (the lowest band's V1), "v4", "v4_kw", "a", "b" or "c".
Cells = Mapping[str, Decimal]


@dataclass(frozen=True, slots=True)
class BandSpan:
    """One unit's bands and cap over a span of time. Two spans are equal if they ask for the same prices."""

    unit: Unit
    start: datetime = field(compare=False)
    end: datetime = field(compare=False)
    edges: dict[str, tuple[Decimal, ...]]  # the lower edges of each kind that the unit has
    needs_v3: bool  # prices without one are accepted with a warning
    thermal: bool  # it has a V4 and a heat curve
    cap: Decimal | None
    rated_kw: Decimal | None = field(compare=False)
    terms: WeeklyPrices = field(compare=False)

    @property
    def cells(self) -> list[str]:
        banded = [f"{kind}-{index}" for kind, edges in self.edges.items() for index in range(len(edges))]
        return [*banded, *(_THERMAL_CELLS if self.thermal else ())]

    def band_label(self, kind: str, index: int) -> str:
        edges = self.edges[kind]
        return f"{number(edges[index])}～{number(edges[index + 1]) if index + 1 < len(edges) else ''}"

    def hours_label(self, index: int) -> Message:
        if index + 1 == len(self.edges["v3"]):
            return msg("%(hours)s時間～", hours=number(self.edges["v3"][index]))
        return msg("%(hours)s時間", hours=self.band_label("v3", index))

    def cell_label(self, cell: str) -> Message:
        kind, _dash, index = cell.partition("-")
        if cell in HEAT:
            return msg("定数%(name)s", name=cell)
        if cell == "v4_kw":
            return msg("V4の基準出力")
        if not index or len(self.edges[kind]) == 1:
            return Message(kind.upper())
        if kind == "v3":
            return msg("V3（停止 %(band)s）", band=self.hours_label(int(index)))
        return msg("%(kind)s（%(band)s kW）", kind=kind.upper(), band=self.band_label(kind, int(index)))

    def cells_of(self, prices: Prices | None) -> dict[str, Decimal]:
        """The prices as cells on these bands. After an amendment, a new band takes the price that held at its lower edge."""
        if prices is None:
            return {}
        cells = {
            f"{kind}-{index}": price
            for kind, edges in self.edges.items()
            for index, edge in enumerate(edges)
            if (price := prices.price_at(kind, edge)) is not None
        }
        if self.thermal:
            cells |= {"v4": prices.v4.price, "v4_kw": prices.v4.lower} if prices.v4 else {}
            cells |= dict(zip(HEAT, prices.heat, strict=False))
        return cells

    def prices_of(self, cells: Cells) -> Prices:
        v1, v2, v3 = (
            tuple(
                Band(edge, cells[cell])
                for index, edge in enumerate(self.edges.get(kind, ()))
                if (cell := f"{kind}-{index}") in cells
            )
            for kind in BANDED
        )
        v4 = Band(cells["v4_kw"], cells["v4"]) if "v4" in cells and "v4_kw" in cells else None
        return Prices(v1, v2, v3, v4, tuple(cells[name] for name in HEAT if name in cells))

    def problems(self, prices: Prices) -> list[Message]:
        return list(self.misfits(prices)) or [
            msg("%(place)s: %(problem)s", place=self.cell_label(cell), problem=problem)
            for cell, problem in self.faults(self.cells_of(prices))
        ]

    def fits(self, prices: Prices) -> bool:
        """Whether prices registered earlier are still on the agreed bands and under the cap."""
        on_bands = all(
            tuple(band.lower for band in bands) == edges
            for kind, edges in self.edges.items()
            if (bands := prices.bands(kind))
        )
        return on_bands and not self.exceeds_cap(prices.v1) and (self.thermal or prices.v4 is None)

    def exceeds_cap(self, v1: Iterable[Band]) -> bool:
        return self.cap is not None and any(band.price > self.cap for band in v1)

    def misfits(self, prices: Prices) -> Iterator[Message]:
        """The ways in which prices from a file or the API differ from this unit's agreed bands."""
        for kind in BANDED:
            given, agreed = tuple(band.lower for band in prices.bands(kind)), self.edges.get(kind)
            if given and agreed is None:
                yield msg("この設備に %(kind)s はありません。削除してください。", kind=kind.upper())
            elif given and agreed and given != agreed:
                yield msg(
                    "%(kind)s の下限（%(given)s）が、合意した区分の下限（%(agreed)s）と違います。"
                    "区分を変えるには契約の変更が必要です。",
                    kind=kind.upper(),
                    given=" / ".join(map(number, given)),
                    agreed=" / ".join(map(number, agreed)),
                )
        if (prices.v4 or prices.heat) and not self.thermal:
            yield msg("V4と熱消費量特性曲線の定数は、この設備には登録できません。削除してください。")

    def faults(self, cells: Cells) -> Iterator[tuple[str, Message]]:
        optional_v3 = not any(cell.startswith("v3") for cell in cells)
        for cell in self.cells:
            if cell in cells:
                if problem := self._value_fault(cell, cells[cell]):
                    yield cell, problem
            elif cell in HEAT:
                if any(name in cells for name in HEAT):
                    yield cell, msg("定数はa・b・cの3つとも入力してください。")
            elif cell.startswith("v4"):
                if "v4" in cells or "v4_kw" in cells:
                    yield cell, msg("V4は単価と基準出力の両方を入力してください。")
            elif not (cell.startswith("v3") and optional_v3):
                yield cell, msg("単価を入力してください。")

    def _value_fault(self, cell: str, value: Decimal) -> Message | None:
        kind = cell.partition("-")[0]
        if abs(value) >= (limit := _LIMITS.get(kind, _PRICE_LIMIT)):
            return msg("%(limit)s 未満で入力してください。", limit=number(limit))
        if kind in HEAT:
            return msg("小数第12位までで入力してください。") if value % Decimal("1e-12") else None
        if value < 0:
            return msg("0以上で入力してください。")
        if kind == "v4_kw":
            return msg("小数第3位までで入力してください。") if value % Decimal("0.001") else None
        if value % (step := self.terms.v3_step if kind == "v3" else self.terms.step):
            return msg("%(step)s円単位で入力してください。", step=step)
        if kind == "v1" and self.cap is not None and value > self.cap:
            return msg("上限電力量単価の %(cap)s円以下で入力してください。", cap=number(self.cap, 2))
        return None

    def narrow_bands(self) -> list[str]:
        """The bands that are narrower than the form's share of rated output. The highest band ends at the rating."""
        edges = self.edges["v1"]
        if not self.rated_kw or len(edges) == 1:
            return []
        least = self.rated_kw * self.terms.narrow_band_share
        spans = pairwise((*edges, self.rated_kw) if edges[-1] < self.rated_kw else edges)
        return [self.band_label("v1", index) for index, (low, high) in enumerate(spans) if high - low < least]


def band_span_of(row: UnitTerms, terms: WeeklyPrices, start: datetime, end: datetime) -> BandSpan:
    edges = {"v1": _ONE_BAND}
    if "V2" in terms.kinds:  # a form with V1 alone has no bands
        edges = dict.fromkeys(("v1", "v2"), tuple(row.output_edges))
    if "V3" in terms.kinds and (row.downtime_bands or row.kind in (row.Kind.GENERATOR, row.Kind.PUMPED)):
        edges["v3"] = tuple(row.downtime_edges)
    return BandSpan(
        unit=row.unit,
        start=max(start, at(row.valid_from)) if row.valid_from else start,
        end=min(end, at(row.valid_until)) if row.valid_until else end,
        edges=edges,
        needs_v3="v3" in edges,
        thermal=row.thermal and "V4" in terms.kinds,
        cap=terms.price_cap if row.price_cap is None else row.price_cap,
        rated_kw=row.rated_kw,
        terms=terms,
    )


def band_spans_of(contract: Contract, terms: WeeklyPrices, start: datetime, end: datetime) -> list[BandSpan]:
    """A contract's band spans, by unit and then by time. An amendment that changes no cell starts no new span."""
    parts: list[BandSpan] = []
    if start >= end:
        return parts
    for row in terms_in_force(day_of(start), day_of(end - timedelta.resolution)).filter(unit__contract=contract):
        part = band_span_of(row, terms, start, end)
        if parts and parts[-1] == part and parts[-1].end == part.start:
            parts[-1] = replace(parts[-1], end=part.end)
        else:
            parts.append(part)
    return parts


def band_span_of_prices(unit: Unit, prices: Prices, terms: WeeklyPrices) -> BandSpan:
    """A band span made from stored prices, so that they can be shown whatever the unit's bands are today."""
    output = tuple(sorted({band.lower for band in (*prices.v1, *prices.v2)})) or _ONE_BAND
    edges = {"v1": output} | ({"v2": output} if prices.v2 else {})
    edges |= {"v3": tuple(band.lower for band in prices.v3)} if prices.v3 else {}
    return BandSpan(unit, EARLIEST, LATEST, edges, False, bool(prices.v4 or prices.heat), None, None, terms)


def columns_of(parts: Iterable[BandSpan]) -> list[str]:
    """The grid's columns: the kinds of cell that at least one of these units has."""
    used = {kind for part in parts for kind in (*part.edges, *(_THERMAL_CELLS if part.thermal else ()))}
    return [column for column in (*BANDED, *_THERMAL_CELLS) if column in used]


def cell_rows(part: BandSpan, columns: Sequence[str]) -> list[list[str | None]]:
    """The names of a unit's cells, row by row. The grid and its Excel file share this, so one pastes into the other."""
    own = set(part.cells)
    return [
        [
            cell if (cell := f"{column}-{index}" if column in BANDED else column if index == 0 else "") in own else None
            for column in columns
        ]
        for index in range(max(map(len, part.edges.values())))
    ]
