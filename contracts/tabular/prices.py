"""The bundle's `prices` table: one row for each band of each sheet."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import cache, lru_cache

from contracts.tabular import cells
from contracts.tabular.body import reads
from contracts.tabular.columns import LABEL, UNIT
from contracts.tabular.headers import normal
from contracts.tabular.reading import FileReading
from contracts.tabular.table import POWER, PRICE, Block, Column, Spec, read_blocks
from contracts.tabular.writing import Cell, OutputTable, csv_cell, csv_field, to_csv
from contracts.terms.records import Band, PriceSheet
from contracts.terms.text import Message, msg
from contracts.terms.versions import Change

KINDS = ("V1", "V2", "V3", "V4")
_GLOSSED = {"V1(上げ)": "V1", "V2(下げ)": "V2", "V3(起動費)": "V3"}
_DAY = timedelta(days=1)
_END_INCLUDED = re.compile(r"(?:終了|当日|末日|両端).{0,6}含(?:む|み(?!ません))")


def _price(value: object) -> Decimal:
    price = cells.non_negative(value)
    if price * 100 % 1:
        raise cells.CellError(msg("単価「%(value)s」は小数第2位までで入力してください。", value=f"{price:f}"))
    return price


PRICES = Spec(
    "prices",
    [
        UNIT,
        Column("start", "適用開始", cells.moment_or_midnight, aliases=("適用開始日時", "適用開始日"), blank=True),
        Column("end", "適用終了", cells.moment_or_midnight, aliases=("適用終了日時",), blank=True),
        Column("kind", "区分", cells.choice({kind: kind for kind in KINDS} | _GLOSSED), aliases=("単価区分",)),
        Column("lower", "下限", cells.number, units=POWER, otherwise=("kind", "V3", "時間")),
        Column("price", "単価", _price, aliases=("申出単価",), units=PRICE, otherwise=("kind", "V3", "円/回")),
        LABEL,
    ],
    identity=("unit",),
)

_Key = tuple[str, datetime | None, datetime | None]
_Draft = tuple[int, str, dict[str, dict[Decimal, Band]]]  # the first row, the label, and bands by kind and edge


def read_prices(reading: FileReading) -> list[PriceSheet]:
    drafts: dict[_Key, _Draft] = {}
    inclusive: dict[_Key, datetime] = {}
    for block in read_blocks(reading, [PRICES]):
        before = len(drafts)
        _gather(reading, block, drafts)
        if Change.NOTHING_DROPPED in reading.rules:
            inclusive |= _inclusive_ends(block, dict(list(drafts.items())[before:]))
    answer = _ask_about_ends(reading, drafts[next(iter(inclusive))][0]) if inclusive else None
    sheets = []
    starts = {key[:2] for key in drafts}
    for (unit, start, written), (row, label, bands) in drafts.items():
        asked = (unit, start, written) in inclusive
        end = inclusive[unit, start, written] if asked and answer != "excluded" else written
        if problem := _span_problem(start, end):
            reading.fault(problem, row=row, column="適用終了")
            continue
        if start and end and not asked and end - start == timedelta(days=6) and start.weekday() == 5:
            reading.warn(
                msg("適用終了の時点は含みません。この単価は金曜日には適用されません。"), row=row, column="適用終了"
            )
        elif (
            start
            and end
            and not label
            and not asked
            and (unit, end) not in starts
            and _stops_short(start, end, (unit, end + _DAY) in starts)
        ):
            problem = msg("適用終了の時点は含みません。その日の終わりまで適用するなら、翌日の 0:00 にしてください。")
            reading.warn(problem, row=row, column="適用終了")
        v1, v2, v3, v4 = [tuple(map(own.__getitem__, sorted(own))) if own else () for own in bands.values()]
        emergency = v4[0] if v4 else None
        sheets.append(
            PriceSheet(unit=unit, start=start, end=end, v1=v1, v2=v2, v3=v3, v4=emergency, row=row, label=label)
        )
    return sheets


def _gather(reading: FileReading, block: Block, drafts: dict[_Key, _Draft]) -> None:
    band = lru_cache(maxsize=None)(Band)
    scale = block.scales["lower"]
    units = {name: reading.find_unit(name) for name in set(block.values["unit"])}
    rows = zip(block.numbers, *(block.values[column.key] for column in PRICES.columns), strict=True)
    for row, name, start, end, kind, lower, price, label in rows:
        if (unit := units[name] or reading.unit(name, row=row)) is None:
            continue
        if (draft := drafts.get((unit, start, end))) is None:
            draft = drafts[unit, start, end] = (row, label or "", {"V1": {}, "V2": {}, "V3": {}, "V4": {}})
        bands = draft[2][kind]
        if kind == "V3":
            lower /= scale  # hours, which version 1 scaled with the power that heads the column
            if lower < 0:
                reading.fault(
                    msg("停止時間の下限は0以上で入力してください。"), row=row, column=block.column_name("lower")
                )
        if lower in bands or (kind == "V4" and bands):
            message = msg("同じ設備・適用期間の %(kind)s が重複しています。どちらかの行を削除してください。", kind=kind)
            reading.fault(message, row=row, column=block.column_name("lower"))
        else:
            bands[lower] = band(lower, price)


def _inclusive_ends(block: Block, drafts: dict[_Key, _Draft]) -> dict[_Key, datetime]:
    """The spans whose end the table itself calls their last day, each with the end that it would then have.

    The format's own 適用終了 is not included, so only the heading 適用終了日 or a note puts that in doubt. An end at
    which the unit's next sheet starts is beyond doubt, and so is one that is written with its time.
    """
    place = block.header.places["end"]
    if not (normal(block.header.cells[place]).endswith("日") or any(map(_END_INCLUDED.search, block.sheet.words))):
        return {}
    starts = {key[:2] for key in drafts}
    return {
        (unit, start, end): end + _DAY
        for (unit, start, end), (row, _label, _bands) in drafts.items()
        if start and end and (end == start or (end > start and (unit, end) not in starts))
        if _is_bare_day("".join(block.sheet.rows[row - 1][place:][:1]))
    }


@lru_cache(maxsize=1024)
def _is_bare_day(cell: str) -> bool:
    return reads(cells.moment_or_midnight, cell) and not reads(cells.moment, cell)


def _ask_about_ends(reading: FileReading, row: int) -> str | None:
    return reading.ask(
        "end",
        msg("%(row)s行目などの適用終了は、その日の終わりまで適用するのかどうか分かりません。", row=row),
        {"included": msg("その日の終わりまで適用する"), "excluded": msg("適用終了の時点からは適用しない")},
        fix=msg("その日の終わりまでなら日付の後ろに 24:00 を、その日を含まないなら 0:00 を書いてください。"),
    )


def _span_problem(start: datetime | None, end: datetime | None) -> Message | None:
    if (start is None) != (end is None):
        return msg("適用開始と適用終了は両方入力してください。初期登録単価なら両方とも空欄にします。")
    if start and end and end <= start:
        return msg("適用終了は適用開始より後にしてください。")
    return None


def _stops_short(start: datetime, end: datetime, resumes_next_day: bool) -> bool:
    """Whether a span of whole days seems to end with its last slot, or with its last day."""
    if start.time() != time():
        return False
    if end.time() == time(23, 30):
        return end - start > timedelta(days=6)
    return end.time() == time() and (resumes_next_day or start.day == (end + _DAY).day == 1)


def _by_kind(sheet: PriceSheet) -> Iterable[tuple[str, Sequence[Band]]]:
    return zip(KINDS, (sheet.v1, sheet.v2, sheet.v3, (sheet.v4,) if sheet.v4 else ()), strict=True)


def write_prices(sheets: Iterable[PriceSheet]) -> OutputTable:
    rows: list[list[Cell]] = [
        [sheet.unit, sheet.start, sheet.end, kind, band.lower, band.price, sheet.label]
        for sheet in sheets
        for kind, bands in _by_kind(sheet)
        for band in bands
    ]
    return PRICES.headers, rows


def prices_to_csv(sheets: Iterable[PriceSheet]) -> bytes:
    """The bytes of `to_csv(*write_prices(sheets))`, made quickly: the cells that a sheet's rows share are written once."""
    shared, lines = cache(csv_field), []
    figures: dict[int, tuple[Band, str]] = {}  # by identity, since 1.0 equals 1.00 and is written differently
    for sheet in sheets:
        opening, label = ",".join(map(shared, (sheet.unit, sheet.start, sheet.end))), shared(sheet.label)
        for kind, bands in _by_kind(sheet):
            for band in bands:
                if (known := figures.get(id(band))) is None:
                    known = figures[id(band)] = band, f"{csv_cell(band.lower)},{csv_cell(band.price)}"
                lines.append(f"{opening},{kind},{known[1]},{label}\r\n")
    return to_csv(PRICES.headers, ()) + "".join(lines).encode(errors="replace")
