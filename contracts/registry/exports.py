"""The 別紙 laid out as tables, in the units that the form prints. The page, the PDF and the workbook all show these."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from django.utils import translation
from django.utils.translation import gettext as _
from import_export import resources

from contracts.common import formats
from contracts.common.pdf import render_pdf
from contracts.registry.models import Contract
from contracts.registry.rules import unit_fields
from contracts.registry.rules.columns import COLUMNS, SITE_COLUMNS, AppendixField, FigureWidget
from contracts.registry.rules.unit_fields import SETTINGS, Kind, Values
from contracts.registry.selectors import contract_as_of, table_on
from contracts.tabular.writing import Cell, Page, to_workbook
from contracts.terms.provisions import Form
from contracts.terms.text import cite

_PLANT = (
    "address", "unit_number", "kind", "rated_kw", "contract_kw", "voltage_kv", "point_number", "power_factor",
    "electrical_system", "frequency_hz", "receiving_point", "response_minutes", "remarks",
)  # fmt: skip
_LOAD = ("aggregator", "unit_number", "kind", "rated_kw", "contract_kw", *SITE_COLUMNS, "response_minutes", "remarks")
_UNBROKEN = ("code", "point_number", "kind", "unit_number")


class TableResource(resources.Resource):
    """Writes the lines of one table through the fields that also read them."""

    def __init__(self, form: Form, keys: Sequence[str]) -> None:
        super().__init__()
        self.form = form
        self.fields.update({key: COLUMNS[key] for key in keys})

    def get_export_headers(self, selected_fields: Sequence[str] | None = None) -> list[str]:
        return [field.header(self.form) for field in self.get_export_fields(selected_fields)]

    def export_field(self, field: AppendixField, instance: Values, **kwargs: object) -> Cell:
        return super().export_field(field, instance, form=self.form, **kwargs)


@dataclass(frozen=True)
class AppendixTable:
    """One table of the 別紙: its columns, by their `keys`, and its units, by their codes."""

    form: Form
    name: str  # of its sheet
    title: str
    keys: Sequence[str]
    units: Mapping[str, Values]
    by_site: bool = False  # a unit takes a line for each of its sites

    @property
    def headers(self) -> list[str]:
        return TableResource(self.form, self.keys).get_export_headers()

    def records(self) -> Iterator[Values]:
        """The values of each line, by column. A unit's own values, its code among them, are on its first line alone."""
        for code, values in self.units.items():
            sites = unit_fields.sites_in(values) if self.by_site else []
            own: Values = values | {"code": code}
            if self.by_site and values["kind"] == Kind.LOAD:
                own |= dict.fromkeys(SITE_COLUMNS)
            lines: list[Values] = [
                dict(zip(SITE_COLUMNS, (site[key] for key in unit_fields.SITE_FIELDS), strict=True)) for site in sites
            ]
            yield own | lines[0] if lines else own
            yield from lines[1:]

    def lines(self) -> Iterator[tuple[str, list[Cell]]]:
        """The cells of each line, with its unit's code if it is the unit's first."""
        records = list(self.records())
        for record, cells in zip(records, TableResource(self.form, self.keys).export(records), strict=True):
            yield str(record.get("code", "")), list(cells)

    @property
    def styles(self) -> list[str]:
        return ["num" if is_figure(key) else "nowrap" if key in _UNBROKEN else "" for key in self.keys]

    @property
    def columns(self) -> list[tuple[str, str]]:
        return list(zip(self.headers, self.styles, strict=True))

    @property
    def display(self) -> list[dict[str, object]]:
        """For templates. Unlike a file, which is read back, these show the monthly fees that were left blank."""
        filled = replace(self, units={code: unit_fields.with_instalments(unit) for code, unit in self.units.items()})
        styles = self.styles
        return [
            {
                "code": code,
                "cells": [
                    (formats.number(cell) if isinstance(cell, Decimal) else cell or "", style)
                    for cell, style in zip(cells, styles, strict=True)
                ],
            }
            for code, cells in filled.lines()
        ]


def is_figure(key: str) -> bool:
    return key in COLUMNS and isinstance(COLUMNS[key].widget, FigureWidget)


def _keys(form: Form, candidates: Sequence[str], kinds: Sequence[str], units: Mapping[str, Values]) -> list[str]:
    """The form's own columns, and any other in which a unit has a value."""
    own = {"kind", *(key for kind in kinds for key in unit_fields.fields_for(form, kind))}
    if "site_name" in candidates:
        own |= set(SITE_COLUMNS)
    used = (
        key for key in candidates if key in own or any(unit_fields.is_set(key, unit[key]) for unit in units.values())
    )
    return ["code", "name", *used]


def tables_of(form: Form, units: Mapping[str, Values]) -> list[AppendixTable]:
    """The tables that the form has, less those in which no unit belongs."""
    loads = {code: unit for code, unit in units.items() if unit["kind"] == Kind.LOAD or unit["sites"]}
    plants = {code: unit for code, unit in units.items() if code not in loads}
    fee_title = _("%(table)s 月間料金等一覧表") % {"table": cite(form.appendix.fee_table)}
    layouts = (
        ("別紙1 発電設備", _("別紙1 契約電源等一覧表（発電設備）"), _PLANT, plants, True),
        ("別紙1 負荷設備", _("別紙1 契約電源等一覧表（負荷設備）"), _LOAD, loads, True),
        ("料金表", fee_title, ("unit_number", "contract_kw", *unit_fields.FEES), units, form.availability),
        ("精算条件", _("設備ごとの精算条件"), ("unit_number", *SETTINGS), units, form.energy or form.supply),
    )
    return [
        AppendixTable(
            form, name, title, _keys(form, keys, [str(unit["kind"]) for unit in own.values()], own), own, keys is _LOAD
        )
        for name, title, keys, own, applies in layouts
        if own and applies
    ]


def one_table(form: Form, units: Mapping[str, Values]) -> AppendixTable:
    """Every column on one sheet: the template of an upload."""
    order = dict.fromkeys(("kind", "unit_number", "aggregator", "rated_kw", "contract_kw", *SITE_COLUMNS, *_PLANT))
    return AppendixTable(
        form, "別紙", "", _keys(form, [*order, *unit_fields.FEES, *SETTINGS], Kind.values, units), units, True
    )


def page_of(contract: Contract, table: AppendixTable, note: str = "") -> Page:
    """Files keep their Japanese headings in any language, so that they can be read back."""
    records = [
        record | {"company": contract.provider.name} if "code" in record else record for record in table.records()
    ]
    with translation.override("ja"):
        dataset = TableResource(table.form, ["company", *table.keys]).export(records)
    return Page(table.name, dataset.headers, list(map(list, dataset)), table.title, [note] if note else ())


def appendix_file(contract: Contract, day: date, kind: str) -> tuple[bytes, str]:
    """The 別紙 of a day as a "pdf" or an "xlsx", with the file's name."""
    then, units = contract_as_of(contract, day), table_on(contract, day)
    with translation.override("ja"):
        tables = tables_of(contract.form, units) or [one_table(contract.form, units)]
        if kind == "pdf":
            content = render_pdf("registry/pdf/appendix.html", {"contract": then, "day": day, "tables": tables})
        else:
            note = f"契約番号 {contract.number}　{day:%Y/%m/%d} 現在"
            content = to_workbook([page_of(then, table, note) for table in tables])
    return content, f"{contract.number}_別紙_{day:%Y%m%d}.{kind}"
