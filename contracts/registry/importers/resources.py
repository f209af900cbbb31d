"""A file's units, checked against a contract's 別紙 of one day. Nothing is saved here: the services do that."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import tablib
from django.core.exceptions import ValidationError
from import_export import fields, resources
from import_export.instance_loaders import BaseInstanceLoader
from import_export.results import RowResult

from contracts.common import formats
from contracts.registry.importers.kinds import Kinds
from contracts.registry.importers.layouts import UnitEntry, read_entries
from contracts.registry.models import Contract
from contracts.registry.rules import unit_fields
from contracts.registry.rules.columns import COLUMNS
from contracts.registry.rules.unit_fields import GivenValue, Kind, Value, Values
from contracts.tabular.headers import normal
from contracts.tabular.measures import notes_in
from contracts.tabular.reading import FileReading
from contracts.tabular.text import shown
from contracts.terms.text import msg

KEYS = (*unit_fields.FIELDS, "sites")
ABSENT = ...  # the file has no such column, so the unit keeps what it has
_SIZES = (
    "rated_kw",
    "contract_kw",
    "annual_fee",
    "monthly_fee",
    "final_month_fee",
    "black_start_annual_fee",
    "price_cap",
)
_GONE = ("削除", "廃止", "取消", "記入例")
_PREFIXES = {"generator": "G", "pumped": "P", "battery": "B", "load": "L"}


class UnitRow:
    """What the resource fills in, in place of a model that would be saved."""

    pk = None

    def __init__(self, code: str, values: Values) -> None:
        self.code = code
        vars(self).update(values)

    @property
    def values(self) -> Values:
        return {key: getattr(self, key) for key in KEYS}


class _SitesField(fields.Field):
    """A load's sites. They are no column, but are gathered from its lines."""

    def clean(self, row: Mapping[str, GivenValue], **kwargs: object) -> Value:
        return unit_fields.plain({"sites": row["sites"]})["sites"]


class UnitResource(resources.Resource):
    """Lays a file's values over the 別紙 in `table`, checks each unit, and keeps the new and changed in `wanted`."""

    class Meta:
        import_id_fields = ("code",)
        instance_loader_class = BaseInstanceLoader
        skip_unchanged = True
        skip_html_diff = True
        use_transactions = False

    def __init__(self, contract: Contract, table: dict[str, Values]) -> None:
        super().__init__()
        self.fields.update(
            {key: COLUMNS[key] for key in ("code", *unit_fields.FIELDS)}, sites=_SitesField("sites", "sites")
        )
        self.form, self.complete = contract.form, contract.status != Contract.Status.DRAFT
        self.table = table
        self.wanted: dict[str, Values] = {}

    def before_import_row(self, row: dict[str, object], **kwargs: object) -> None:
        for key in [key for key, value in row.items() if value is ABSENT]:
            del row[key]

    def get_instance(self, instance_loader: BaseInstanceLoader, row: Mapping[str, str]) -> UnitRow | None:
        return UnitRow(row["code"], self.table[row["code"]]) if row["code"] in self.table else None

    def init_instance(self, row: object = None) -> UnitRow:
        return UnitRow("", unit_fields.blank_row())

    def validate_instance(self, instance: UnitRow, *args: object, **kwargs: object) -> None:
        errors: dict[str, list[str]] = {}
        for name, problem in unit_fields.faults(self.form, instance.values, complete=self.complete):
            errors.setdefault(name, []).append(problem)
        if errors:
            raise ValidationError(errors)

    def do_instance_save(self, instance: UnitRow, is_create: bool) -> None:
        self.wanted[instance.code] = instance.values


@dataclass
class UnitInFile:
    """One unit, put together from every table that names it."""

    entries: list[UnitEntry] = field(default_factory=list)
    given: dict[str, Any] = field(default_factory=dict)

    def place(self, key: str) -> dict[str, Any]:
        """The row and the column at which the file gives a field, as the arguments of a fault."""
        row = next((entry.row for entry in self.entries if key in entry.given), self.entries[0].row)
        return {"row": row.number, "column": row.header(key) or unit_fields.label_of(key)}


@dataclass(frozen=True)
class ImportedUnits:
    wanted: dict[str, Values]  # the new and the changed
    unchanged: int


def read_units(reading: FileReading, contract: Contract, table: dict[str, Values]) -> ImportedUnits:
    """Read a file, and find what it changes in `table`. Units that the file does not name stay as they are."""
    found = _identified(reading, contract, table, read_entries(reading, contract.provider.name))
    dataset = tablib.Dataset(headers=["code", *KEYS])
    for code, unit in found.items():
        dataset.append([code, *(unit.given.get(key, ABSENT) for key in KEYS)])
    resource = UnitResource(contract, table)
    result = resource.import_data(dataset)
    for error in [*result.base_errors, *(error for _number, errors in result.row_errors() for error in errors)]:
        raise error.error
    units = list(found.values())
    for invalid in result.invalid_rows:
        for key, problems in invalid.error_dict.items():
            for problem in problems:
                reading.fault(problem, **units[invalid.number - 1].place(key))
    for code, values in resource.wanted.items():
        for key, warning in unit_fields.doubts(contract.form, values):
            reading.warn(warning, **found[code].place(key))
        _check_remarks(reading, code, found[code], table.get(code, {}))
        _check_sizes(reading, found[code], values, table.get(code, {}))
    if left := len(table.keys() - found.keys()):
        reading.note(msg("ファイルにない%(count)s件の設備は、そのまま残ります。", count=left))
    return ImportedUnits(resource.wanted, result.totals[RowResult.IMPORT_TYPE_SKIP])


def _check_sizes(reading: FileReading, unit: UnitInFile, values: Values, before: Values) -> None:
    """A figure a hundred times off the one that it replaces, or off the unit's rating, is likely in another unit."""
    for key in (key for key in _SIZES if unit.given.get(key)):
        new, old = unit_fields.number_in(values, key), unit_fields.number_in(before, key)
        if old and not old / 100 < new < old * 100:
            problem = msg(
                "%(new)s は、登録済みの %(old)s と桁が大きく違います。単位を確かめてください。",
                new=formats.number(new),
                old=formats.number(old),
            )
            reading.warn(problem, **unit.place(key))
        elif key == "contract_kw" and new * 1000 <= unit_fields.number_in(values, "rated_kw"):
            reading.warn(msg("契約電力が定格出力の1000分の1以下です。単位を確かめてください。"), **unit.place(key))


def _check_remarks(reading: FileReading, code: str, unit: UnitInFile, before: Values) -> None:
    """A remark is stored as text. One such as 税込 or 単位:千円 is about the figures beside it."""
    for key in ("remarks", "fee_remarks"):
        remark, place = unit.given.get(key) or "", unit.place(key)
        if remark == before.get(key):
            continue
        if any(each.measure.taxed or each.measure.factor != 1 for each in notes_in([remark])) or remark in _GONE:
            question = msg(
                "%(row)s行目の列「%(column)s」に「%(remark)s」とあります。この行の読み方が変わるなら、ファイルを直してください。",
                remark=shown(remark),
                **place,
            )
            reading.ask(
                f"{key}-{code}", question, {"keep": msg("数値は見出しの単位の税抜の値で、この行をそのまま登録する")}
            )


def _identified(
    reading: FileReading, contract: Contract, table: dict[str, Values], entries: list[UnitEntry]
) -> dict[str, UnitInFile]:
    """The contracts' own tables have no 設備ID: a unit is then known by its name, and a new one is given an id."""
    codes: dict[str, set[str]] = {}
    for code, values in table.items():
        codes.setdefault(normal(unit_fields.full_name(values)), set()).add(code)
    for entry in entries:
        if entry.given.get("code"):
            codes.setdefault(normal(entry.full_name), set()).add(entry.given["code"])
    used = (*contract.units.values_list("code", flat=True), *(code for same in codes.values() for code in same))
    taken = set(map(normal, used))
    serials = {prefix: count(1) for prefix in _PREFIXES.values()}
    clashes = unit_fields.code_clashes(table)
    found: dict[str, UnitInFile] = {}
    unknown = {
        entry.given.get("code") or normal(entry.full_name)
        for entry in entries
        if not entry.given.get("kind") and not codes.get(normal(entry.full_name), set()) & table.keys()
    }
    kinds = Kinds(reading, contract.form, len(unknown))
    stated = {
        key: entry.given["kind"]
        for entry in entries
        if entry.given.get("kind")
        for key in [entry.given.get("code") or normal(entry.full_name)]
    }
    padded = {code.lstrip("0"): code for code in table if code.isdigit()}
    for entry in entries:
        same, row = codes.setdefault(normal(entry.full_name), set()), entry.row
        code = entry.given.get("code") or next(iter(same), "")
        if not entry.given.get("code") and len(same) > 1:
            reading.fault(
                msg("同じ名前の設備が複数あります。「設備ID」の列で区別してください。"),
                row=row.number,
                column=row.header("name"),
            )
            continue
        if len(code) > unit_fields.CODE_LENGTH:
            reading.fault(msg("設備IDが長すぎます。"), row=row.number, column=row.header("code"))
            continue
        if code not in table and code.isdigit() and (stored := padded.get(code.lstrip("0"))):
            code = _same_or_new(reading, entry, code, stored)
        if code and clashes(code):
            reading.fault(unit_fields.code_taken(code), row=row.number, column=row.header("code"))
            continue
        known = (found[code].given if code in found else table.get(code, {})).get("kind")
        known = known or stated.get(entry.given.get("code") or normal(entry.full_name))
        kind = entry.given["kind"] = str(entry.given.get("kind") or known or kinds.of(entry))
        if not code:
            code = next(
                new for serial in serials[_PREFIXES[kind]] if normal(new := f"{_PREFIXES[kind]}{serial}") not in taken
            )
            same.add(code)
        _gather_sites(reading, entry)
        _merge(reading, found.setdefault(code, UnitInFile()), entry)
    return found


def _same_or_new(reading: FileReading, entry: UnitEntry, code: str, stored: str) -> str:
    """Excel drops an id's leading zeros when it opens a CSV."""
    question = msg(
        "%(row)s行目の設備ID「%(code)s」は、登録済みの「%(stored)s」と先頭の 0 だけが違います。",
        row=entry.row.number,
        code=code,
        stored=stored,
    )
    options = {"same": msg("同じ設備として読む"), "new": msg("別の設備として追加する")}
    return code if reading.ask(f"id-{code}", question, options) == "new" else stored


def _gather_sites(reading: FileReading, entry: UnitEntry) -> None:
    """In a table of sites, the address, voltage and number are a site's, except on the line of a plant that has none."""
    given = entry.given
    if "site_name" not in given or not (entry.sites or given["kind"] == Kind.LOAD):
        return
    first = [given.pop(key, None) for key in ("address", "voltage_kv", "point_number")]
    nameless = [row for row, site in entry.sites if not site["name"] and any(site.values())]
    for row in [entry.row] * (any(first) and not given["site_name"]) + nameless:
        reading.fault(msg("空欄です。値を入力してください。"), row=row.number, column=row.header("site_name"))
    given["sites"] = []
    for row, site in entry.sites:
        problems = unit_fields.site_faults(unit_fields.plain_site(site)) if site["name"] else ()
        for key, problem in problems:
            reading.fault(problem, row=row.number, column=row.header("site_name" if key == "name" else key))
        if site["name"] and not problems:
            given["sites"].append(site)


def _merge(reading: FileReading, unit: UnitInFile, entry: UnitEntry) -> None:
    if twin := next((other for other in unit.entries if other.row.block is entry.row.block), None):
        problem = msg("%(row)s行目と同じ設備です。号機や設備IDで区別してください。", row=twin.row.number)
        reading.fault(problem, row=entry.row.number)
        return
    unit.entries.append(entry)
    for key, value in entry.given.items():
        if unit.given.get(key) is None:
            unit.given[key] = value
        elif (
            key in KEYS
            and value is not None
            and value != unit.given[key]
            and key not in ("name", "unit_number", "address")
        ):
            problem = msg("他の表（%(row)s行目）の値と一致しません。", row=unit.place(key)["row"])
            reading.fault(problem, row=entry.row.number, column=entry.row.header(key))
