"""Reading a price table: the grid's own layout, Chugoku II's two tables, Winter's list, or the bundle's `prices`."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from operator import attrgetter

from contracts.bids.importers.places import Places, problems_by_cell
from contracts.bids.rules.band_spans import ZERO
from contracts.bids.rules.columns import STARTS, WEEK
from contracts.bids.rules.drafts import InitialDraft, PriceLine, WeekDraft
from contracts.bids.rules.labels import week_name
from contracts.bids.rules.prices import BANDED, HEAT, Prices
from contracts.tabular import cells
from contracts.tabular.prices import PRICES, read_prices
from contracts.tabular.reading import FileReading
from contracts.tabular.table import Block, Row, read_blocks
from contracts.terms.clock import day_of
from contracts.terms.records import Band
from contracts.terms.text import msg


@dataclass
class _Figures:
    """What the rows of one unit say, by kind and lower edge."""

    row: int
    bands: dict[str, dict[Decimal, Decimal]] = field(default_factory=lambda: {kind: {} for kind in (*BANDED, "v4")})
    heat: dict[str, Decimal] = field(default_factory=dict)
    cap: Decimal | None = None

    def add(self, reading: FileReading, row: Row) -> None:
        values = row.values
        # Chugoku II has no column for V4's threshold: V4 stands in the row of the band that starts there.
        threshold = "v4_kw" if "v4_kw" in row.block.header.places else "band"
        for kind, edge in (("v1", "band"), ("v2", "band"), ("v3", "hours"), ("v4", threshold)):
            if values.get(kind) is None:
                continue
            lower, known = values.get(edge), self.bands[kind]
            if kind == "v4" and lower is None:
                reading.fault(
                    msg("V4は単価と基準出力の両方を入力してください。"), row=row.number, column=row.header(kind)
                )
            elif (lower or ZERO) in known or (kind == "v4" and known):
                problem = msg(
                    "この設備の同じ区分の %(kind)s が重複しています。どちらかを削除してください。", kind=kind.upper()
                )
                reading.fault(problem, row=row.number, column=row.header(kind))
            else:
                known[lower or ZERO] = values[kind]
        for name in HEAT:
            if values.get(name) is not None and self.heat.setdefault(name, values[name]) != values[name]:
                problem = msg("この設備の定数が行によって違います。1つにしてください。")
                reading.fault(problem, row=row.number, column=row.header(name))
        self.cap = values.get("cap") or self.cap

    @property
    def prices(self) -> Prices:
        v1, v2, v3, v4 = (tuple(Band(*pair) for pair in sorted(bands.items())) for bands in self.bands.values())
        return Prices(v1, v2, v3, v4[0] if v4 else None, tuple(self.heat[name] for name in HEAT if name in self.heat))


def read_lines(reading: FileReading, draft: WeekDraft) -> list[tuple[PriceLine, Prices]]:
    """The file's prices, checked against the draft. Units whose cells are all empty are left out."""
    blocks = read_blocks(reading, [WEEK, STARTS, PRICES])
    if reading.faults:
        return []
    bundle = any(block.header.spec is PRICES for block in blocks)
    for block in (each for each in blocks if bundle and each.header.spec is not PRICES and each.numbers):
        why = msg("精算バンドルの形式の表もあるため、そちらだけを読みました。")
        reading.unread(why, sheet=block.prefix, rows=block.numbers)
    found = dict(_from_bundle(reading, draft) if bundle else _from_tables(reading, draft, blocks))
    has_heat = any(name in block.header.places for block in blocks for name in HEAT)
    matched, places = [], Places(reading, blocks)
    for line, (row, prices) in found.items():
        if not has_heat and line.part.thermal and line.base and line.base.prices.heat:
            prices = replace(prices, heat=line.base.prices.heat)
            reading.note(msg("ファイルに熱消費量特性曲線の定数がないため、前回の定数を引き継ぎます。"))
        problems = [] if line.is_unchanged(prices) else list(problems_by_cell(line.part, prices))
        for cell, problem in problems:
            reading.fault(msg("%(place)s: %(problem)s", place=line, problem=problem), **places.of(line.part, row, cell))
        if not problems and not line.is_unchanged(prices):
            for cell, warning in line.cell_warnings(prices):
                reading.warn(warning, **places.of(line.part, row, cell))
        matched.append((line, prices))
    return matched


def _from_bundle(reading: FileReading, draft: WeekDraft) -> Iterator[tuple[PriceLine, tuple[int | None, Prices]]]:
    reading.note(msg("精算バンドルの形式として読み、選んだ期間の初めに適用される単価だけを使います。"))
    units = dict(draft.contract.units.values_list("code", "pk"))
    sheets = read_prices(reading)
    if isinstance(draft, InitialDraft):
        sheets = [sheet for sheet in sheets if sheet.start is None]
    else:
        sheets = sorted((sheet for sheet in sheets if sheet.start), key=attrgetter("start"))
    for sheet in sheets:
        for line in draft.lines_for(units[sheet.unit], None):
            if not (sheet.start and sheet.end) or sheet.start <= line.part.start < sheet.end:
                yield line, (sheet.row, Prices.of(sheet))


def _from_tables(
    reading: FileReading, draft: WeekDraft, blocks: Sequence[Block]
) -> Iterator[tuple[PriceLine, tuple[int | None, Prices]]]:
    if not isinstance(draft, InitialDraft):
        _check_period(reading, draft, blocks)
    gathered: dict[tuple[str, date | None], _Figures] = {}
    for row in (Row(block, index) for block in blocks for index in range(len(block.numbers))):
        if code := reading.unit(row["unit"], row=row.number):
            gathered.setdefault((code, row.values.get("day")), _Figures(row.number)).add(reading, row)
    units = dict(draft.contract.units.values_list("code", "pk"))
    taken: set[PriceLine] = set()
    places = Places(reading, blocks)
    for (code, day), figures in gathered.items():
        if (prices := figures.prices) == Prices():
            continue
        lines = draft.lines_for(units[code], day)
        if not lines:
            reading.skip(draft.no_line(code), row=figures.row)
        for line in lines:
            if line in taken:
                reading.fault(msg("単価が2回指定されています。どちらかを削除してください。"), row=figures.row)
            if figures.cap is not None and figures.cap != line.part.cap:
                problem = msg("%(unit)s: ファイルの上限電力量単価は契約と違います。契約の上限で確かめます。", unit=line)
                reading.warn(problem, **places.of(line.part, figures.row, "cap"))
            taken.add(line)
            yield line, (figures.row, prices)


def _periods(block: Block) -> Iterator[str]:
    """What is written after or under 適用期間, above a table."""
    titles = [cell for row in block.sheet.rows[: block.header.index] for cell in row if cell.strip()]
    for index, cell in enumerate(titles):
        if "適用期間" in cell:
            following = [cell.partition("適用期間")[2], *(text for text in titles[index + 1 :] if text != cell)]
            yield next((text.strip(" :：　") for text in following[:2] if re.search(r"\d", text)), "")


def _starts_on(period: str, days: set[date]) -> bool:
    first = re.split("[~〜～]|から", period)[0].strip()
    try:
        return cells.day(first) in days
    except cells.CellError:  # Winter's form has no year
        return [int(figure) for figure in re.findall(r"\d+", first)] in [[day.month, day.day] for day in days]


def _check_period(reading: FileReading, draft: WeekDraft, blocks: Sequence[Block]) -> None:
    days = {draft.week, day_of(draft.week_span[0])}
    for period in {period for block in blocks for period in _periods(block) if period}:
        if not _starts_on(period, days):
            question = msg(
                "ファイルの適用期間は「%(period)s」で、選んだ週（%(week)s）と違います。別の週のファイルではありませんか。",
                period=period[:60],
                week=week_name(draft.week),
            )
            reading.ask("period", question, {"use": msg("このファイルの単価を、選んだ週に使う")})
