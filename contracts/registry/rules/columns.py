"""The columns of the 別紙, each declared once as a django-import-export field for both import and export.

A field has the column's header and the other headers that it goes by. Its widget reads a cell (`clean`) and writes one
(`render`). The bytes of a file are the job of `contracts.tabular`, which also finds headers and merged cells.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import TYPE_CHECKING, Any, ClassVar

from django.utils import translation
from django.utils.translation import gettext_lazy as _
from import_export import fields, widgets

from contracts.common import formats
from contracts.registry.rules import parsers, unit_fields
from contracts.registry.rules.unit_fields import GivenValue, Kind, Value
from contracts.tabular import cells
from contracts.tabular.headers import POWER, VOLTAGE, Units, normal
from contracts.tabular.spec import RATIO, Column
from contracts.tabular.writing import Cell
from contracts.terms.identifiers import normalize
from contracts.terms.provisions import Form

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise

KINDS = {
    "発電設備": "generator", "揚水発電設備": "pumped", "蓄電池": "battery", "負荷設備": "load",
    "発電": "generator", "発電機": "generator", "発電所": "generator", "揚水": "pumped", "揚水発電": "pumped",
    "蓄電設備": "battery", "負荷": "load", "需要家": "load", "DR": "load",
    "揚水式": "pumped", "揚水式水力": "pumped", "水力(揚水)": "pumped", "揚水発電所": "pumped", "揚水機": "pumped",
    "蓄電": "battery", "蓄電所": "battery", "系統用蓄電池": "battery", "蓄電池設備": "battery", "デマンドレスポンス": "load",
    **dict.fromkeys((
        "火力", "火力発電", "火力発電設備", "汽力", "石炭", "石油", "LNG", "ガス", "火力(石炭)", "火力(石油)", "火力(ガス)", "火力(LNG)",
        "内燃力", "ガスタービン", "原子力", "一般水力", "地熱", "太陽光", "風力", "バイオマス",
    ), "generator"),
    **{kind: kind for kind in ("generator", "pumped", "battery", "load")},
}  # fmt: skip
_OPEN_KINDS = ("水力", "水力発電", "その他", "不明", "未定", "確認中", "要確認", "?")
# On a site's line, these columns hold the site's own values, in the order of `unit_fields.SITE_FIELDS`.
SITE_COLUMNS = ("site_name", "address", "voltage_kv", "point_number")


class CellWidget(widgets.Widget):
    """Text, and the base of the other widgets. A written cell keeps its type, so a figure stays a number in Excel."""

    units: Units | None = None  # the units of measure that a file's header may name
    reading: ClassVar[Mapping[str, Any]] = {}  # other fields of the `Column` that reads it

    def clean(self, value: object, row: object = None, **kwargs: object) -> GivenValue:
        return cells.text(value)

    def render(self, value: Value, obj: object = None, *, form: Form | None = None, **kwargs: object) -> Cell:
        return None if value is None else self.write(value, POWER[self.power_unit(form).lower()] if form else 1)

    def write(self, value: Any, kw_per_unit: Decimal | int) -> Cell:
        return value or None

    def power_unit(self, form: Form) -> str:
        """The unit in which this form prints the column, if the column is in kW."""
        return "kW"

    def accepted(self, column: Column) -> Iterator[Column]:
        """The column in each way that a file may have it. A key's part after a colon tells the ways apart."""
        yield column


class IdWidget(CellWidget):
    def clean(self, value: object, row: object = None, **kwargs: object) -> str:
        return parsers.identifier(value)


class PointNumberWidget(CellWidget):
    def clean(self, value: object, row: object = None, **kwargs: object) -> str:
        return normalize(cells.code(value))


class KindWidget(CellWidget):
    _choose = staticmethod(cells.choice(KINDS))

    def clean(self, value: object, row: object = None, **kwargs: object) -> str:
        """The kind, or "" for a word that leaves it open: 水力 may be pumped storage."""
        return "" if normal(cells.text(value)) in _OPEN_KINDS else self._choose(value)

    def write(self, value: str, kw_per_unit: Decimal | int) -> str:
        return str(Kind(value).label)


class FlagWidget(CellWidget):
    def clean(self, value: object, row: object = None, **kwargs: object) -> bool:
        return cells.ability(value)

    def write(self, value: bool, kw_per_unit: Decimal | int) -> str | None:
        return "○" if value else None


class FigureWidget(CellWidget):
    def clean(self, value: object, row: object = None, **kwargs: object) -> Decimal | int:
        return cells.non_negative(value)

    def write(self, value: str | int, kw_per_unit: Decimal | int) -> Decimal:
        return Decimal(value) / kw_per_unit


class PowerWidget(FigureWidget):
    units = POWER

    def power_unit(self, form: Form) -> str:
        return form.appendix.output_unit


class VoltageWidget(FigureWidget):
    units = VOLTAGE


class PercentWidget(FigureWidget):
    reading: ClassVar[Mapping[str, Any]] = {"least": Decimal("1.01")}


class FactorWidget(FigureWidget):
    reading: ClassVar[Mapping[str, Any]] = {"measure": RATIO, "least": Decimal("0.02")}


class ShareWidget(FigureWidget):
    reading: ClassVar[Mapping[str, Any]] = {"measure": RATIO, "least": Decimal("0.002")}

    def clean(self, value: object, row: object = None, **kwargs: object) -> Decimal:
        return parsers.share(value)

    def accepted(self, column: Column) -> Iterator[Column]:
        yield column
        yield replace(column, key=f"{column.key}:percent", header=f"{column.header}[%]")


class WholeWidget(FigureWidget):
    def clean(self, value: object, row: object = None, **kwargs: object) -> int:
        return cells.integer(value)


class YearlyWidget(WholeWidget):
    reading: ClassVar[Mapping[str, Any]] = {"measure": "円/年"}


class MonthlyWidget(WholeWidget):
    reading: ClassVar[Mapping[str, Any]] = {"measure": "円/月"}


class MinutesWidget(WholeWidget):
    reading: ClassVar[Mapping[str, Any]] = {"measure": "分"}

    def accepted(self, column: Column) -> Iterator[Column]:
        yield column
        yield replace(column, key=f"{column.key}:hours", header=column.header.replace("[分]", "[時間]"))


class BandsWidget(CellWidget):
    """The lower edges of bands, as 0 / 8 / 56."""

    reading: ClassVar[Mapping[str, Any]] = {"separator": parsers.EDGE_SEPARATOR}

    def clean(self, value: object, row: object = None, **kwargs: object) -> list[Decimal]:
        return parsers.edges(value)

    def write(self, value: list[str], kw_per_unit: Decimal | int) -> str | None:
        return " / ".join(formats.number(Decimal(edge) / kw_per_unit) for edge in value) or None


class OutputBandsWidget(BandsWidget):
    units = POWER

    def power_unit(self, form: Form) -> str:
        appendix = form.appendix
        return appendix.output_unit if appendix.band_unit == "kW" else appendix.band_unit

    def accepted(self, column: Column) -> Iterator[Column]:
        """Each unit of measure is a column of its own, so that a person can map a heading to it."""
        for unit in ("kW", "MW", "万kW"):
            header, *aliases = (_in_unit(name, unit) for name in (column.header, *column.aliases))
            yield replace(column, key=f"{column.key}:{unit}", header=header, aliases=tuple(aliases))


def _in_unit(header: str, unit: str) -> str:
    return header.replace("[kW]", f"[{unit}]")


class AppendixField(fields.Field):
    """One column. Unless it has a `label` of its own, it is headed as the field of `UnitTerms` is named."""

    widget: CellWidget

    def __init__(
        self, key: str, widget: type[CellWidget], *aliases: str, label: "StrOrPromise" = "", fill_down: bool = False
    ) -> None:
        super().__init__(attribute=key, column_name=key, widget=widget())
        self.label = unit_fields.FIELDS[key].verbose_name if key in unit_fields.FIELDS else label
        self.aliases, self.fill_down = aliases, fill_down

    def header(self, form: Form) -> str:
        """The header that is written, in the reader's language and the form's unit."""
        return _in_unit(str(self.label), self.widget.power_unit(form))

    def accepted(self) -> list[Column]:
        """What the file reader looks for. It calls the widget on each cell, so that a fault names its row and column."""
        with translation.override(None):
            header = str(self.label)
        widget = self.widget
        parse = cells.text if type(widget) is CellWidget else widget.clean  # the reader leaves plain text as written
        column = Column(
            self.attribute, header, parse, self.aliases, widget.units, optional=True, fill_down=self.fill_down
        )
        return list(widget.accepted(replace(column, **widget.reading)))

    def clean(self, row: Mapping[str, GivenValue], **kwargs: object) -> GivenValue:
        """Give a value that the widget has read the spelling in which it is compared and stored."""
        key = self.column_name
        return unit_fields.plain({key: row[key]})[key] if key in unit_fields.FIELDS else row[key]


_FIELDS = (
    AppendixField("company", CellWidget, label="事業者名"),
    AppendixField("code", IdWidget, label=_("設備ID")),
    AppendixField(
        "name", CellWidget, "契約電源等", "契約設備等", "契約設備等名", "契約電源等名", "発電所名", "設備名", fill_down=True
    ),
    AppendixField("aggregator", CellWidget, "アグリゲーター名"),
    AppendixField("unit_number", CellWidget),
    AppendixField("kind", KindWidget, "種類", "種別"),
    AppendixField("address", CellWidget, "住所"),
    AppendixField("rated_kw", PowerWidget),
    AppendixField("contract_kw", PowerWidget, "電源Ⅰ周波数調整力契約電力", "電源Ⅱ周波数調整力契約電力"),
    AppendixField("voltage_kv", VoltageWidget, "受電電圧", "供給電圧"),
    AppendixField("point_number", PointNumberWidget, "受電地点特定番号", "供給地点特定番号", "供給(受電)地点特定番号"),
    AppendixField("site_name", CellWidget, "需要家(発電所)名", "需要家名", "需要家", label=_("需要家の名称")),
    AppendixField("power_factor", PercentWidget),
    AppendixField("electrical_system", CellWidget),
    AppendixField("frequency_hz", WholeWidget),
    AppendixField(
        "receiving_point", CellWidget, "受電地点", "受電地点(送電上の責任分界点・財産分界点)", "受電地点(送電上の責任分界点)"
    ),
    AppendixField("response_minutes", MinutesWidget),
    AppendixField("remarks", CellWidget),
    AppendixField("annual_fee", YearlyWidget),
    AppendixField("monthly_fee", MonthlyWidget),
    AppendixField("final_month_fee", MonthlyWidget),
    AppendixField("fee_remarks", CellWidget),
    AppendixField("black_start_annual_fee", YearlyWidget, "ブラックスタート機能維持費"),
    AppendixField("pump_rate", FigureWidget),
    AppendixField("pump_monthly_charge", MonthlyWidget),
    AppendixField("price_cap", FigureWidget),
    AppendixField("thermal", FlagWidget, "火力"),
    AppendixField("output_bands", OutputBandsWidget, "出力帯[kW]"),
    AppendixField("downtime_bands", BandsWidget, "停止時間区分"),
    AppendixField("meter_factor", FactorWidget),
    AppendixField("loss_rate", ShareWidget),
    AppendixField("balancing_group", IdWidget),
)  # fmt: skip
COLUMNS: dict[str, AppendixField] = {field.attribute: field for field in _FIELDS}
