"""The bundle's tables of events: one row for each record.

A column's key is the record's field, so one reader and one writer serve them all.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from contracts.tabular import cells
from contracts.tabular.agreed import doubt_tax, is_subtotal
from contracts.tabular.body import reads
from contracts.tabular.columns import DAY, LABEL, SLOT, UNIT
from contracts.tabular.reading import FileReading
from contracts.tabular.table import Column, Row, Spec, read_table
from contracts.tabular.text import shown
from contracts.tabular.writing import OutputTable
from contracts.terms.records import (
    Activation,
    ActivationKind,
    AgreedAmount,
    Market,
    Outage,
    Overpower,
    Party,
    PaymentDates,
    Record,
    Start,
    TaxTreatment,
    Trade,
)
from contracts.terms.text import Message, msg
from contracts.terms.versions import CURRENT, Change, Rules

R = TypeVar("R", bound=Record)

START_KINDS = {"実績": False, "計画": True}
OUTAGE_KINDS = {"計画": True, "計画外": False, "計画停止": True, "計画外停止": False}
ACTIVATION_KINDS = {"市場供出指示": ActivationKind.MARKET, "発動指令": ActivationKind.DISPATCH}
MARKETS = {
    "スポット": Market.SPOT,
    "時間前": Market.INTRADAY,
    "スポット市場": Market.SPOT,
    "時間前市場": Market.INTRADAY,
}
PARTIES = {"甲": Party.PROVIDER, "乙": Party.TSO}
TAXES = {"事業税・消費税": TaxTreatment.BOTH, "消費税のみ": TaxTreatment.CONSUMPTION, "対象外": TaxTreatment.NONE}
TAXES |= dict.fromkeys(("課税対象外", "不課税", "非課税", "なし"), TaxTreatment.NONE)
TAXES |= dict.fromkeys(("事業税+消費税", "事業税および消費税", "事業税及び消費税", "事業税と消費税"), TaxTreatment.BOTH)


def _empty_if(words: str) -> Callable[[str], str]:
    """Take these words for the empty cell that means the same."""
    blanks = frozenset(words.split())
    return lambda cell: "" if cell.strip() in blanks else cell


def _exemption_without_doubts(value: object) -> str:
    reason = cells.text(value)
    return "" if cells.means_none(reason) else reason


def _exemption_of_version_1(value: object) -> str:
    reason = cells.text(value)
    return "" if reason in ("なし", "無", "無し", "該当なし", "特になし") else reason


def _written_exemption(reason: str, rules: Rules) -> str:
    """A record with any reason is exempt, so a reason that would be read back as "none" or in doubt is spelt out."""
    parse = _EXEMPTION.under(rules).parse
    misread = reason and (cells.is_blank(reason) or not reads(parse, reason) or not parse(reason))
    return cells.spelt_out(reason) if misread else reason


def _month(value: object) -> str:
    if re.fullmatch(r"\d{4}\.1", cells.text(value)):  # Excel keeps a typed 2023.10 as the number 2023.1
        raise cells.CellError(
            msg("「%(value)s」は1月か10月かが分かりません。2023-10 のように入力してください。", value=shown(value))
        )
    return cells.month(value)


_AS_OFFSET = [(Change.DOUBTFUL_WORDS, cells.moment_of_version_1)]  # it took 9:00-12:00 for a time with an offset
_START = Column("start", "開始", cells.moment, aliases=("開始日時",), before=_AS_OFFSET)
_END = Column("end", "終了", cells.moment, aliases=("終了日時",), before=_AS_OFFSET)
_EXEMPTION = Column(
    "exemption",
    "免除理由",
    cells.exemption,
    blank=True,
    omissible=True,
    before=[(Change.NONE_IS_NO_EXEMPTION, _exemption_of_version_1), (Change.DOUBTFUL_WORDS, _exemption_without_doubts)],
)
_PERIOD = Column(
    "period",
    "対象期間",
    _month,
    aliases=("対象月", "対象年月"),
    grouped=True,
    before=[(Change.CELLS_AS_SHOWN, cells.month)],
)
_PAYER = Column("payer", "支払者", cells.choice(PARTIES))

STARTS = Spec(
    "starts",
    [
        UNIT,
        Column("planned", "区分", cells.choice(START_KINDS)),
        Column("started_at", "起動日時", cells.moment, before=_AS_OFFSET),
        Column("stopped_at", "停止日時", cells.moment, aliases=("前回停止日時",), before=_AS_OFFSET),
        LABEL,
    ],
    plan_rows=("planned", True),
)
OVERPOWER = Spec("overpower", [UNIT, _START, _END, LABEL])
OUTAGES = Spec(
    "outages",
    [
        UNIT,
        Column("planned", "区分", cells.choice(OUTAGE_KINDS), aliases=("停止区分",)),
        _START,
        replace(_END, blank=True, prepare=_empty_if("未定 復旧未定 継続中 停止中")),
        Column(
            "available_kw",
            "提供可能電力[kW]",
            cells.non_negative,
            blank=True,
            omissible=True,
            prepare=_empty_if("全停止 全停"),
        ),
        Column(
            "restricts_black_start",
            "ブラックスタート制約",
            cells.flag,
            blank=True,
            omissible=True,
            before=[(Change.DOUBTFUL_WORDS, cells.flag_of_version_1)],
        ),
        _EXEMPTION,
        LABEL,
    ],
)
ACTIVATIONS = Spec(
    "activations",
    [
        Column("kind", "区分", cells.choice(ACTIVATION_KINDS)),
        _START,
        _END,
        Column("excused_kw", "入札免除電力[kW]", cells.non_negative, blank=True, omissible=True),
        _EXEMPTION,
        LABEL,
    ],
)
TRADES = Spec(
    "trades",
    [
        DAY,
        SLOT,
        Column("market", "市場", cells.choice(MARKETS)),
        Column("bid_kwh", "入札量[kWh]", cells.non_negative),
        Column("cleared_kwh", "約定量[kWh]", cells.non_negative),
        Column("price", "約定価格[円/kWh]", cells.number, aliases=("約定単価",), blank=True),
        LABEL,
    ],
)
PAYMENTS = Spec(
    "payments",
    [
        _PERIOD,
        _PAYER,
        Column("notified_on", "通知日", cells.day, blank=True, prepare=_empty_if("未 未通知")),
        Column(
            "invoiced_on",
            "請求日",
            cells.day,
            aliases=("請求書受領日",),
            blank=True,
            prepare=_empty_if("未 未請求 未受領"),
        ),
        Column("paid_on", "支払日", cells.day, blank=True, prepare=_empty_if("未 未払 未払い 未入金")),
        LABEL,
    ],
)
AGREED = Spec(
    "agreed",
    [
        _PERIOD,
        Column("description", "内容"),
        _PAYER,
        Column("amount_yen", "金額[円]", cells.integer),
        Column("tax", "課税区分", cells.choice(TAXES)),
        LABEL,
    ],
)

_Check = Callable[[Row], Iterator[tuple[str, Message]]]


def _span(row: Row) -> Iterator[tuple[str, Message]]:
    if row["end"] and row["end"] <= row["start"]:
        yield "end", msg("終了は開始より後にしてください。")


def _downtime(row: Row) -> Iterator[tuple[str, Message]]:
    if row["stopped_at"] > row["started_at"]:
        yield "stopped_at", msg("停止日時には、この起動より前に停止した日時を入力してください。")


def _whole_slots(row: Row) -> Iterator[tuple[str, Message]]:
    yield from _span(row)
    for key in ("start", "end"):
        if row[key].minute % 30 or row[key].second:
            yield key, msg("発動は30分のコマ単位です。00分か30分にしてください。")


def _priced(row: Row) -> Iterator[tuple[str, Message]]:
    if row["cleared_kwh"] and row["price"] is None:
        yield "price", msg("約定量があるため、約定価格を入力してください。")


def read_starts(reading: FileReading) -> list[Start]:
    return read_records(reading, STARTS, Start, _downtime, unique=("unit", "planned", "started_at"))


def read_overpower(reading: FileReading) -> list[Overpower]:
    return read_records(reading, OVERPOWER, Overpower, _span)


def read_outages(reading: FileReading) -> list[Outage]:
    outages = read_records(reading, OUTAGES, Outage, _span)
    doubt_available(reading, outages)
    return outages


def doubt_available(reading: FileReading, outages: Iterable[Outage]) -> None:
    """Warn of an available power so far from its unit's rating that it is likely in another unit of measure."""
    column = next((shown(header) for header, key in reading.columns.items() if key == "available_kw"), "")
    for outage in outages:
        kw, rated = outage.available_kw, reading.ratings.get(outage.unit)
        if kw and rated and not outage.label and (kw * 1000 <= rated or kw >= rated * 10):
            problem = msg(
                "%(value)s kW は、定格出力（%(rated)s kW）とかけ離れています。単位（kW・MW・万kW）を確かめてください。",
                value=f"{kw.normalize():,f}",
                rated=f"{rated.normalize():,f}",
            )
            reading.warn(problem, row=outage.row, column=column)


def read_activations(reading: FileReading) -> list[Activation]:
    return read_records(reading, ACTIVATIONS, Activation, _whole_slots)


def read_trades(reading: FileReading, spec: Spec = TRADES, record: type[Any] = Trade) -> list[Any]:
    """Read trades. A caller whose file has more columns passes its own `spec`, and a `record` that extends `Trade`."""
    trades = read_records(reading, spec, record, _priced)
    seen: set[Trade] = set()
    for trade in trades:
        if trade in seen:
            reading.warn(msg("同じ内容の取引が前の行にもあります。別の取引として数えます。"), row=trade.row)
        seen.add(trade)
    return trades


def read_payments(reading: FileReading) -> list[PaymentDates]:
    return read_records(reading, PAYMENTS, PaymentDates, unique=("period", "payer"))


def read_agreed(reading: FileReading) -> list[AgreedAmount]:
    amounts: list[AgreedAmount] = []
    for each in read_records(reading, AGREED, AgreedAmount):
        if each.label and LABEL.header in reading.columns:  # the portal's own record
            amounts.append(each)
        elif not is_subtotal(reading, each, amounts):
            doubt_tax(reading, each, amounts)
            amounts.append(each)
    return amounts


def read_records(
    reading: FileReading, spec: Spec, record: type[R], check: _Check | None = None, unique: tuple[str, ...] = ()
) -> list[R]:
    """Read one record from each row. An empty cell leaves the record's default.

    It is a fault if two rows agree in all the `unique` keys.
    """
    records = []
    first_rows: dict[tuple[Any, ...], int] = {}
    for row in read_table(reading, spec):
        values = {key: value for key, value in row.values.items() if value is not None}
        problems = list(check(row)) if check else []
        for key, message in problems:
            reading.fault(message, row=row.number, column=row.header(key))
        if "unit" in values:
            values["unit"] = reading.unit(values["unit"], row=row.number)
        if problems or None in values.values():
            continue
        identity = tuple(values[key] for key in unique)
        if unique and identity in first_rows:
            message = msg("%(row)s行目と重複しています。どちらかを削除してください。", row=first_rows[identity])
            reading.fault(message, row=row.number, column=row.header(unique[-1]))
            continue
        first_rows[identity] = row.number
        records.append(record(row=row.number, **values))
    return records


def write_starts(records: Iterable[Start]) -> OutputTable:
    return _write(STARTS, records, planned=START_KINDS)


def write_overpower(records: Iterable[Overpower]) -> OutputTable:
    return _write(OVERPOWER, records)


def write_outages(records: Iterable[Outage], rules: Rules = CURRENT) -> OutputTable:
    return _write(OUTAGES, records, rules, planned=OUTAGE_KINDS, restricts_black_start={"有": True, "": False})


def write_activations(records: Iterable[Activation], rules: Rules = CURRENT) -> OutputTable:
    return _write(ACTIVATIONS, records, rules, kind=ACTIVATION_KINDS)


def write_trades(records: Iterable[Trade]) -> OutputTable:
    return _write(TRADES, records, market=MARKETS)


def write_payments(records: Iterable[PaymentDates]) -> OutputTable:
    return _write(PAYMENTS, records, payer=PARTIES)


def write_agreed(records: Iterable[AgreedAmount]) -> OutputTable:
    return _write(AGREED, records, payer=PARTIES, tax=TAXES)


def _write(spec: Spec, records: Iterable[Record], rules: Rules = CURRENT, **choices: Mapping[str, Any]) -> OutputTable:
    words = {key: {value: word for word, value in reversed(list(options.items()))} for key, options in choices.items()}

    def cell(record: Record, key: str) -> Any:
        value = getattr(record, key)
        if key == _EXEMPTION.key:
            return _written_exemption(value, rules)
        return words[key][value] if key in words else value

    return spec.headers, [[cell(record, column.key) for column in spec.columns] for record in records]
