"""Uploads of the TSO's meter values and plans, the provider's own values, and the exchange's prices."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.metering.forms import OwnSeriesOptions, SeriesOptions
from billing.metering.models import METERED, SeriesDay
from billing.metering.rules.changes import SeriesChange, day_span, market_change, series_change
from billing.metering.rules.kinds import is_metered
from billing.metering.selectors.coverage import months_of
from billing.metering.services.series import WRITERS, Recorded, record_market_prices, record_series
from contracts.common.importers import PREVIEW_ROWS, Importer, Preview
from contracts.common.validators import validate_year
from contracts.parties.models import Role, Side
from contracts.registry.models import SIGNED, Contract, UnitTerms
from contracts.tabular import limits
from contracts.tabular.halfhours.sites import Site
from contracts.tabular.jepx import AREAS, area_name, read_jepx, write_jepx
from contracts.tabular.reading import FileReading
from contracts.tabular.series import WIDE_HEADERS, kwh, read_series
from contracts.tabular.writing import OutputTable
from contracts.terms.clock import Month, day_of, days_between
from contracts.terms.records import MarketPrice
from contracts.terms.series import MISSING, Series, SeriesKind
from contracts.terms.text import Message, msg

TEMPLATE_UNITS = 100  # with more, a template has one day for each unit


def _check_day(reading: FileReading, day: date, row: int | None = None) -> None:
    """Hold a file's date to the years that the pages accept. A series keeps no row numbers, so the date is named too."""
    try:
        validate_year(day)
    except ValidationError as error:
        column = next((header for header, key in reading.columns.items() if key == "day"), "")
        reading.fault(f"{day:%Y/%m/%d}: {error.messages[0]}", row=row, column=column)


def _largest(terms: QuerySet[UnitTerms], field: str) -> dict[str, Decimal]:
    """Each unit's largest figure in a column of the 別紙, over all its amendments."""
    return dict(terms.filter(**{f"{field}__gt": 0}).order_by(field).values_list("unit__code", field))


def _sites(terms: QuerySet[UnitTerms]) -> list[Site]:
    """The 地点特定番号 of each load's sites, and of each unit that has no sites."""
    fields = ("unit__code", "valid_from", "valid_until", "point_number", "sites", "sites__point_number")
    return [
        Site(number, unit, first or date.min, until - timedelta(1) if until else date.max)
        for unit, first, until, own, site, theirs in terms.values_list(*fields)
        if (number := theirs if site else own)
    ]


@dataclass(frozen=True)
class UploadedSeries:
    series: Series
    change: SeriesChange


class SeriesImporter(Importer[UploadedSeries]):
    key = "series"
    title = _("計量値・計画値")
    help = _(
        "1行に1日分（48列）の表も、1行に1コマの表も選べます。広域機関のユニット別発電実績と、エリア需給実績はそのまま読めます。空欄のコマは変更しません。"
    )
    roles = WRITERS[Side.TSO]
    side = Side.TSO
    api_area = "series"
    options_form = SeriesOptions
    counts_in = _("件（設備・日）")
    max_bytes = limits.MAX_SERIES_BYTES
    statuses = SIGNED

    @classmethod
    def applies_to(cls, contract: Contract) -> bool:
        return is_metered(contract)

    def read(self, reading: FileReading) -> UploadedSeries:
        reading.kind = SeriesKind(self.options["kind"])
        terms = UnitTerms.objects.filter(unit__contract=self.contract)
        reading.ratings = _largest(terms.exclude(kind="load"), "rated_kw")
        series = read_series(reading, sites=_sites(terms), contracted=_largest(terms, "contract_kw"))
        for ordinal in np.unique(series.day).tolist():
            _check_day(reading, date.fromordinal(ordinal))
        change = series_change(self.contract, self.options["kind"], self.user.side, series)
        if len(change.after.day) and not reading.faults:
            for message in self._doubts(change.after):
                reading.warn(message)
        return UploadedSeries(series, change)

    def _doubts(self, series: Series) -> Iterable[str]:
        first, last = day_span(series.day)
        if Month.of(first) < months_of(self.contract)[0] or last > self.contract.last_day:
            yield gettext("提供期間の外の日付があります。保存しますが、精算には使いません。")
        if self.options["kind"] in METERED and last > day_of(self.now):
            yield gettext("実績に未来の日付があります。種類と日付を確認してください。")

    def preview(self, data: UploadedSeries) -> Preview:
        change, counts = data.change, Recorded.of(data.change)
        after, changed, replaced = change.after, change.changed, change.replaced
        names = dict(self.contract.units.values_list("code", "name"))
        rows = []
        for index in np.unique(after.unit_index)[: PREVIEW_ROWS + 1].tolist():
            own, unit = after.unit_index == index, after.units[index]
            values, before = after.wh[own], change.before[own]
            total = sum(values.sum(axis=1, where=values != MISSING).tolist())
            was = sum(before.sum(axis=1, where=before != MISSING).tolist())
            counted = int((changed & ~replaced & own).sum()), int((replaced & own).sum())
            rows.append([f"{unit} {names[unit]}", *day_span(after.day[own]), *counted, kwh(total), kwh(total - was)])
        headers = [_("設備"), _("最初の日"), _("最後の日"), _("追加"), _("置き換え"), _("合計[kWh]"), _("増減[kWh]")]
        return Preview(
            added=counts.added, replaced=counts.replaced, unchanged=counts.unchanged, headers=headers, rows=rows
        )

    def commit(self, data: UploadedSeries) -> None:
        record_series(
            actor=self.user,
            contract=self.contract,
            kind=self.options["kind"],
            series=data.series,
            compared=data.change,
            reason=self.options["reason"],
            upload=self.upload,
            now=self.now,
        )

    def template(self) -> OutputTable:
        months = months_of(self.contract)
        month = min(max(Month.of(day_of(self.now)) + -1, months[0]), months[-1])
        units = list(self.contract.units.values_list("code", flat=True))
        days = days_between(month.first, month.last if len(units) <= TEMPLATE_UNITS else month.first)
        return WIDE_HEADERS, [[unit, day] for unit in units for day in days]

    def done_url(self) -> str:
        url = reverse("metering:contract" if self.side == Side.TSO else "metering:differences", args=[self.contract.pk])
        upload = getattr(self, "upload", None)
        days = SeriesDay.objects.filter(contract=self.contract, batch__upload=upload).order_by("-day")
        last = days.values_list("day", flat=True).first() if upload else None
        return f"{url}?month={Month.of(last)}" if last else url


class OwnSeriesImporter(SeriesImporter):
    key = "own-series"
    title = _("自社計量値")
    help = _(
        "自社の計量値を、一般送配電事業者の値とコマごとに照合します。精算には使いません。登録した値は契約の相手方も見られます。"
    )
    roles = WRITERS[Side.PROVIDER]
    side = Side.PROVIDER
    options_form = OwnSeriesOptions


class MarketImporter(Importer[list[MarketPrice]]):
    key = "jepx"
    title = _("市場価格")
    help = _(
        "日本卸電力取引所のスポット市場の年度ファイルをそのまま選べます。契約のエリアのエリアプライスと回避可能原価を読みます。"
    )
    roles = (Role.CLERK,)
    side = Side.TSO
    api_area = "series"
    counts_in = _("日")
    statuses = SIGNED

    @classmethod
    def applies_to(cls, contract: Contract) -> bool:
        return bool(contract.form.supply)

    def read(self, reading: FileReading) -> list[MarketPrice]:
        area = self.contract.form.supply.area or reading.ask(
            "area",
            msg("契約にエリアが登録されていません。どのエリアの価格を読みますか。"),
            {name: Message(name) for name in AREAS.values()},
        )
        if not area:
            return []
        reading.note(msg("%(area)sエリアの価格を読みました。", area=Message(area_name(area) or area)))
        prices = read_jepx(reading, area)
        for price in prices:
            _check_day(reading, price.day, price.row)
        return prices

    def preview(self, data: list[MarketPrice]) -> Preview:
        change = market_change(self.contract, data)
        months: dict[Month, list[MarketPrice]] = {}
        for price in sorted(data, key=lambda price: price.day):
            months.setdefault(Month.of(price.day), []).append(price)
        rows: list[list[date | int]] = [
            [
                prices[0].day,
                prices[-1].day,
                sum(price.area_price is not None for price in prices),
                sum(price.avoidable_cost is not None for price in prices),
            ]
            for prices in months.values()
        ]
        return Preview(
            added=len(change.days) - len(change.replaced),
            replaced=len(change.replaced),
            unchanged=change.unchanged,
            headers=[_("最初の日"), _("最後の日"), _("エリアプライスのコマ数"), _("回避可能原価のコマ数")],
            rows=rows,
        )

    def commit(self, data: list[MarketPrice]) -> None:
        record_market_prices(actor=self.user, contract=self.contract, prices=data, upload=self.upload, now=self.now)

    def template(self) -> OutputTable:
        blank = [MarketPrice(day=self.contract.start, slot=slot) for slot in range(1, 49)]
        return write_jepx(blank, self.contract.form.supply.area or "")

    def done_url(self) -> str:
        return reverse("metering:market", args=[self.contract.pk])
