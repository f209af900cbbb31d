"""The 別紙 as files have them: the contracts' own tables, this product's exports, or one flat sheet."""

from dataclasses import dataclass, field, replace
from typing import Any

from contracts.registry.rules.columns import COLUMNS, SITE_COLUMNS
from contracts.tabular.headers import normal
from contracts.tabular.reading import FileReading
from contracts.tabular.sheets import is_total, note_passed
from contracts.tabular.table import DITTO, Row, Spec, read_tables
from contracts.terms.text import msg

_COLUMNS = [column for declared in COLUMNS.values() for column in declared.accepted()]


def _spec(name: str, title: str, *present: str) -> Spec:
    """Every layout may have any column. They differ in which must be there, so that each is found on its own sheet."""
    own = {key: {"optional": False, "blank": True} for key in present} | {title: {"optional": False, "fill_down": True}}
    columns = [replace(column, **own.get(column.key, {})) for column in _COLUMNS]  # type: ignore[arg-type]
    return Spec(name, columns, identity=("code", "name", "aggregator", "unit_number"))


SPECS = (
    _spec("sites", "name", "site_name"),
    _spec("aggregators", "aggregator", "site_name"),
    _spec("fees", "name", "annual_fee"),
    _spec("settings", "name", "meter_factor"),
    _spec("plants", "name"),
)
_OF_PLANT = ("address", "receiving_point")  # merged down a plant's units


@dataclass
class UnitEntry:
    """One unit as one table has it: its first line, and a line more for each further site."""

    row: Row
    given: dict[str, Any]  # by field, for the columns that the table has; None where the cell is empty
    sites: list[tuple[Row, dict[str, Any]]] = field(default_factory=list)

    @property
    def full_name(self) -> str:
        return f"{self.given['name']} {self.given.get('unit_number') or ''}".strip()


def _given(reading: FileReading, row: Row) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for key in row.block.header.places:
        name = key.partition(":")[0]
        if given.get(name) is None:
            given[name] = row[key]
        elif row[key] not in (None, given[name]):
            problem = msg("同じ意味の列が2つあります。どちらかを削除するか、見出しを変えてください。")
            reading.fault(problem, row=row.number, column=row.header(key))
    given["name"] = given.get("name") or given.get("aggregator")
    return given


def _continues(entry: UnitEntry, row: Row, given: dict[str, Any]) -> bool:
    """Whether a line is one more site of the unit above."""
    same = all(given.get(key) in (None, entry.given.get(key)) for key in ("code", "name", "unit_number"))
    return "site_name" in given and entry.row.block is row.block and same


def read_entries(reading: FileReading, provider: str) -> list[UnitEntry]:
    """Each unit of each table in the file. `provider` is the name that the column 事業者名 should have."""
    entries: list[UnitEntry] = []
    tables = read_tables(reading, SPECS)
    # 別紙1 comes first, since it says what the units of the fee table are.
    for row in (row for name in ("sites", "aggregators", "plants", "settings", "fees") for row in tables[name]):
        given, above = _given(reading, row), entries[-1] if entries else None
        if is_total(given.get("unit_number") or ""):  # a plant's subtotal, under its merged name
            note_passed(reading, [row.number])
            continue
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
            entries.append(UnitEntry(row, given, [(row, _site(given))] if given.get("site_name") else []))
    return entries


def _site(given: dict[str, Any]) -> dict[str, Any]:
    return {key.removeprefix("site_"): given.get(key) for key in SITE_COLUMNS}


def _check_same_unit(reading: FileReading, entry: UnitEntry, row: Row, given: dict[str, Any]) -> None:
    for key, value in given.items():
        if key in SITE_COLUMNS or value is None:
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
