"""The 別紙 as files have them: the contracts' own tables, this product's exports, or one flat sheet."""

from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

from contracts.registry.rules import parsers
from contracts.tabular import cells
from contracts.tabular.headers import normal
from contracts.tabular.reading import Reading
from contracts.tabular.table import DITTO, POWER, VOLTAGE, Column, Row, Spec, read_tables
from contracts.terms.identifiers import normalize
from contracts.terms.text import msg

KINDS = {
    "発電設備": "generator", "揚水発電設備": "pumped", "蓄電池": "battery", "負荷設備": "load",
    "発電": "generator", "発電機": "generator", "発電所": "generator", "揚水": "pumped", "揚水発電": "pumped",
    "蓄電設備": "battery", "負荷": "load", "需要家": "load", "DR": "load",
    **{kind: kind for kind in ("generator", "pumped", "battery", "load")},
}  # fmt: skip


def _column(key: str, header: str, parse: Any = cells.text, *aliases: str, **options: Any) -> Column:
    return Column(key, header, parse, aliases, optional=True, **options)


def _bands(unit: str) -> Column:
    """A list cannot be scaled as one number, so each unit of measure is a column of its own."""
    scale = POWER[unit.lower()]

    def parse(cell: object) -> list[Decimal]:
        return [edge * scale for edge in parsers.edges(cell)]

    return _column(f"output_bands:{unit}", f"出力帯の下限[{unit}]", parse, f"出力帯[{unit}]")


_COLUMNS = (
    _column("company", "事業者名"),
    _column("code", "設備ID"),
    _column(
        "name", "契約電源等の名称", cells.text, "契約電源等", "契約設備等", "契約設備等名", "契約電源等名", "発電所名", "設備名",
        fill_down=True,
    ),
    _column("aggregator", "アグリゲータ名", cells.text, "アグリゲーター名"),
    _column("unit_number", "号機"),
    _column("kind", "設備の種類", cells.choice(KINDS), "種類", "種別"),
    _column("address", "所在地", cells.text, "住所"),
    _column("rated_kw", "定格出力[kW]", cells.non_negative, units=POWER),
    _column(
        "contract_kw", "契約電力[kW]", cells.non_negative, "電源Ⅰ周波数調整力契約電力", "電源Ⅱ周波数調整力契約電力",
        units=POWER,
    ),
    _column("voltage_kv", "電圧[kV]", cells.non_negative, "受電電圧", "供給電圧", units=VOLTAGE),
    _column(
        "point_number", "地点特定番号", lambda cell: normalize(cells.code(cell)),
        "受電地点特定番号", "供給地点特定番号", "供給(受電)地点特定番号",
    ),
    _column("site_name", "需要家の名称", cells.text, "需要家(発電所)名", "需要家名", "需要家"),
    _column("power_factor", "力率[%]", cells.non_negative),
    _column("electrical_system", "電気方式"),
    _column("frequency_hz", "周波数[Hz]", cells.integer),
    _column(
        "receiving_point", "受電地点（責任分界点・財産分界点）", cells.text,
        "受電地点", "受電地点(送電上の責任分界点・財産分界点)", "受電地点(送電上の責任分界点)",
    ),
    _column("response_minutes", "指令応動時間[分]", cells.integer),
    _column("response_minutes:hours", "指令応動時間[時間]", lambda cell: cells.integer(cells.number(cell) * 60)),
    _column("remarks", "備考"),
    _column("annual_fee", "年間料金[円]", cells.integer),
    _column("monthly_fee", "月間料金（4月～2月）[円]", cells.integer),
    _column("final_month_fee", "月間料金（3月）[円]", cells.integer),
    _column("fee_remarks", "その他"),
    _column("black_start_annual_fee", "ブラックスタート機能維持費（年経費）[円]", cells.integer, "ブラックスタート機能維持費"),
    _column("pump_rate", "揚水運転単価[円/kWh]", cells.non_negative),
    _column("pump_monthly_charge", "揚水運転の月額料金[円]", cells.integer),
    _column("price_cap", "上限電力量単価[円/kWh]", cells.non_negative),
    _column("thermal", "火力発電設備", cells.flag, "火力"),
    *map(_bands, ("kW", "MW", "万kW")),
    _column("downtime_bands", "停止時間区分の下限[時間]", parsers.edges, "停止時間区分"),
    _column("meter_factor", "送電端補正係数", cells.non_negative),
    _column("loss_rate", "損失率", parsers.share),
    _column("loss_rate:percent", "損失率[%]", lambda cell: parsers.share(f"{str(cell).rstrip('%％')}%")),
    _column("balancing_group", "需要抑制BG"),
)  # fmt: skip


def _spec(name: str, title: str, *present: str) -> Spec:
    """Every layout may have any column. They differ in which must be there, so that each is found on its own sheet."""
    own = {key: {"optional": False, "blank": True} for key in present} | {title: {"optional": False, "fill_down": True}}
    return Spec(name, [replace(column, **own.get(column.key, {})) for column in _COLUMNS])  # type: ignore[arg-type]


SPECS = (
    _spec("sites", "name", "site_name"),
    _spec("aggregators", "aggregator", "site_name"),
    _spec("fees", "name", "annual_fee"),
    _spec("settings", "name", "meter_factor"),
    _spec("plants", "name"),
)
_OF_SITE = ("site_name", "address", "voltage_kv", "point_number")
_OF_PLANT = ("address", "receiving_point")  # merged down a plant's units


@dataclass
class Entry:
    """One unit as one table has it: its first line, and a line more for each further site."""

    row: Row
    given: dict[str, Any]  # by field, for the columns that the table has; None where the cell is empty
    sites: list[tuple[Row, dict[str, Any]]] = field(default_factory=list)

    @property
    def full_name(self) -> str:
        return f"{self.given['name']} {self.given.get('unit_number') or ''}".strip()


def _given(row: Row) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for key in row.block.header.places:
        name = key.partition(":")[0]
        if given.get(name) is None:
            given[name] = row[key]
    given["name"] = given.get("name") or given.get("aggregator")
    return given


def _continues(entry: Entry, row: Row, given: dict[str, Any]) -> bool:
    """Whether a line is one more site of the unit above."""
    same = all(given.get(key) in (None, entry.given.get(key)) for key in ("code", "name", "unit_number"))
    return "site_name" in given and entry.row.block is row.block and same


def read_entries(reading: Reading, provider: str) -> list[Entry]:
    entries: list[Entry] = []
    tables = read_tables(reading, SPECS)
    # 別紙1 comes first, since it says what the units of the fee table are.
    for row in (row for name in ("sites", "aggregators", "plants", "settings", "fees") for row in tables[name]):
        given, above = _given(row), entries[-1] if entries else None
        company = given.pop("company", None)
        if company and "company" not in row.filled and company not in DITTO and normal(company) != normal(provider):
            problem = msg("事業者名が、この契約の提供者（%(name)s）と異なります。", name=provider)
            reading.warn(problem, row=row.number, column=row.header("company"))
        same_table = above is not None and above.row.block is row.block
        for key in _OF_PLANT if above and same_table else ():
            merged = "name" in row.filled and not given.get("site_name") and not above.sites  # type: ignore[union-attr]
            if key in given and (given[key] in DITTO or (merged and given[key] is None and given.get("unit_number"))):
                given[key] = (above.sites[-1][1] if above.sites else above.given).get(key)  # type: ignore[union-attr]
        if above and _continues(above, row, given):
            _check_same_unit(reading, above, row, given)
            above.sites.append((row, _site(given)))
        else:
            entries.append(Entry(row, given, [(row, _site(given))] if given.get("site_name") else []))
    return entries


def _site(given: dict[str, Any]) -> dict[str, Any]:
    return {key.removeprefix("site_"): given.get(key) for key in _OF_SITE}


def _check_same_unit(reading: Reading, entry: Entry, row: Row, given: dict[str, Any]) -> None:
    for key, value in given.items():
        if key in _OF_SITE or value is None:
            continue
        place: dict[str, Any] = {"row": row.number, "column": row.header(key)}
        if entry.given.get(key) is None:
            entry.given[key] = value
        elif value != entry.given[key]:
            problem = msg(
                "同じ設備の%(row)s行目と値が異なります。設備全体の値を最初の行だけに書いてください。",
                row=entry.row.number,
            )
            reading.fault(problem, **place)
        elif key == "contract_kw" and key not in row.filled:
            reading.warn(msg("需要家ごとの値は合計せず、設備全体の契約電力として読みました。"), **place)
