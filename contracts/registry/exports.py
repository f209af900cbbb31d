"""The 別紙 laid out as tables, in the units that the form prints. The page, the PDF and the workbook all show these."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from django.utils import translation
from django.utils.translation import gettext as _

from contracts.common import formats
from contracts.registry.models import Contract
from contracts.registry.rules import unit_fields
from contracts.registry.rules.unit_fields import Kind, Values
from contracts.tabular.headers import POWER
from contracts.tabular.writing import Page
from contracts.terms.clauses import cite
from contracts.terms.provisions import Form

SETTINGS = (
    "black_start_annual_fee", "pump_rate", "pump_monthly_charge", "price_cap", "thermal", "output_bands",
    "downtime_bands", "meter_factor", "loss_rate", "balancing_group",
)  # fmt: skip
_PLANT = (
    "address", "unit_number", "kind", "rated_kw", "contract_kw", "voltage_kv", "point_number", "power_factor",
    "electrical_system", "frequency_hz", "receiving_point", "response_minutes", "remarks",
)  # fmt: skip
_OF_SITE = ("site_name", "address", "voltage_kv", "point_number")
_LOAD = ("aggregator", "unit_number", "kind", "rated_kw", "contract_kw", *_OF_SITE, "response_minutes", "remarks")
_UNBROKEN = ("code", "point_number", "kind", "unit_number")
_FIGURES = ("DecimalField", "PositiveBigIntegerField", "PositiveIntegerField", "PositiveSmallIntegerField")


@dataclass(frozen=True)
class Table:
    form: Form
    name: str  # of its sheet
    title: str
    keys: Sequence[str]
    units: Mapping[str, Values]
    by_site: bool = False  # a unit takes a line for each of its sites

    def _unit_of(self, key: str) -> str:
        appendix = self.form.appendix
        if key == "output_bands":
            return appendix.output_unit if appendix.band_unit == "kW" else appendix.band_unit
        return appendix.output_unit if key in ("rated_kw", "contract_kw") else "kW"

    @property
    def headers(self) -> list[str]:
        own = {"code": _("設備ID"), "site_name": _("需要家の名称")}
        return [
            own.get(key) or unit_fields.label_of(key).replace("[kW]", f"[{self._unit_of(key)}]") for key in self.keys
        ]

    def _value(self, key: str, value: Any) -> Any:
        scale = POWER[self._unit_of(key).lower()]
        if key in unit_fields.BANDS:
            return " / ".join(formats.number(Decimal(edge) / scale) for edge in value) or None
        if key in ("kind", "thermal"):
            return str(Kind(value).label) if key == "kind" else "○" if value else None
        if value is not None and is_figure(key):
            return Decimal(value) / scale
        return value or None

    def lines(self) -> Iterator[tuple[str, list[Any]]]:
        """Each line, with its unit's code if it is the unit's first."""
        for code, values in self.units.items():
            own: Values = values | {"code": code}
            for index, site in enumerate((values["sites"] if self.by_site else ()) or [None]):
                line = {} if index else dict(own)
                if site or (self.by_site and values["kind"] == Kind.LOAD):
                    line |= dict(zip(_OF_SITE, (site and site[key] for key in unit_fields.SITE_FIELDS), strict=True))
                yield "" if index else code, [self._value(key, line[key]) if key in line else None for key in self.keys]

    @property
    def styles(self) -> list[str]:
        return ["num" if is_figure(key) else "nowrap" if key in _UNBROKEN else "" for key in self.keys]

    @property
    def columns(self) -> list[tuple[str, str]]:
        return list(zip(self.headers, self.styles, strict=True))

    @property
    def display(self) -> list[dict[str, Any]]:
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
    return key in unit_fields.FIELDS and unit_fields.FIELDS[key].get_internal_type() in _FIGURES


def _keys(form: Form, candidates: Sequence[str], kinds: Sequence[str], units: Mapping[str, Values]) -> list[str]:
    """The form's own columns, and any other in which a unit has a value."""
    own = {"kind", *(key for kind in kinds for key in unit_fields.fields_for(form, kind))}
    if "site_name" in candidates:
        own |= set(_OF_SITE)
    used = (
        key for key in candidates if key in own or any(unit_fields.is_set(key, unit[key]) for unit in units.values())
    )
    return ["code", "name", *used]


def tables_of(form: Form, units: Mapping[str, Values]) -> list[Table]:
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
        Table(form, name, title, _keys(form, keys, [unit["kind"] for unit in own.values()], own), own, keys is _LOAD)
        for name, title, keys, own, applies in layouts
        if own and applies
    ]


def one_table(form: Form, units: Mapping[str, Values]) -> Table:
    """Every column on one sheet, for filling in."""
    order = dict.fromkeys(("kind", "unit_number", "aggregator", "rated_kw", "contract_kw", *_OF_SITE, *_PLANT))
    return Table(form, "別紙", "", _keys(form, [*order, *unit_fields.FEES, *SETTINGS], Kind.values, units), units, True)


def page_of(contract: Contract, table: Table, note: str = "") -> Page:
    """Files keep their Japanese headings in any language, so that they can be read back."""
    with translation.override("ja"):
        lines = [[contract.provider.name if code else None, *cells] for code, cells in table.lines()]
        return Page(table.name, ["事業者名", *table.headers], lines, table.title, [note] if note else ())
