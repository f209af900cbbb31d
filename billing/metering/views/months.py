"""A contract's values, a month at a time."""

from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import Any

from django.core.paginator import Paginator
from django.db.models import OuterRef, QuerySet, Subquery
from django.http import Http404
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views import View

from billing.metering.exports import difference_headers, difference_row, missing_table
from billing.metering.models import Batch, Kind
from billing.metering.rules.kinds import is_metered
from billing.metering.selectors.coverage import (
    coverage,
    day_states,
    missing_days,
    months_of,
    months_to_submit,
    readable_missing_counts,
)
from billing.metering.selectors.series import differences, market_days, market_prices_for, series_for
from billing.metering.services.series import WRITERS
from contracts.common import formats, job_pages, page_jobs
from contracts.common.charts import Line, chart
from contracts.common.containment import UNREADABLE, warn_of_passed_over
from contracts.common.http import Request, download
from contracts.common.lists import Column, ListPage
from contracts.common.visibility import get_visible
from contracts.parties.models import Side
from contracts.parties.selectors import calendar_of
from contracts.registry.models import SIGNED, Contract
from contracts.registry.selectors import contracts_of, readable
from contracts.tabular.jepx import write_jepx
from contracts.tabular.series import series_to_csv, write_series
from contracts.tabular.writing import to_csv, to_xlsx
from contracts.terms.clock import Month, day_of, days_between
from contracts.terms.deadlines import quantity_notice_by

LONG_EXPORT_UNITS = 50  # with more, an export is a job
PER_PAGE = 40
STATES = {
    "whole": _("登録済み"),
    "revised": _("訂正あり"),
    "partial": _("一部欠測"),
    "missing": _("欠測"),
}


class MeteredContractList(ListPage):
    title = _("計量値")
    intro = _("契約を選ぶと、30分値の登録状況を日ごとに確認できます。")
    empty = _("電力量を精算する契約がありません。電源Ⅱや冬季追加供給力の契約が始まると、ここに出ます。")
    search = ("number", "provider__name", "tso__name")

    def rows(self, **_kwargs: Any) -> QuerySet[Contract]:
        today = day_of(self.request.now)
        month = Month.of(today) + -1
        signed = contracts_of(self.request.user).exclude(status=Contract.Status.DRAFT)
        with warn_of_passed_over(self.request):
            contracts = list(filter(is_metered, readable(signed)))
        missing = readable_missing_counts(contracts, [month], today)

        def state(contract: Contract) -> tuple[str, str]:
            if contract.start > month.last or contract.last_day < month.first:
                return gettext("提供期間外"), "neutral"
            if (count := missing.get((contract.pk, month))) is None:
                return str(UNREADABLE), "bad"
            return gettext("%(count)s件") % {"count": formats.number(count)}, "bad" if count else "good"

        self.columns = (
            Column(_("契約番号"), "number", link=lambda row: reverse("metering:contract", args=[row.pk])),
            Column(_("契約の種類"), lambda row: str(row.form.short_title), sort="form_id"),
            Column(_("相手方"), lambda row: row.counterparty(self.request.user.side).name),
            Column(_("提供終了日"), "end"),
            Column(
                gettext("%(month)sの欠測") % {"month": formats.month(month.first)},
                lambda row: state(row)[0],
                tone=lambda row: state(row)[1],
            ),
            Column(_("最後の登録"), "recorded_at"),
        )
        latest = Batch.objects.filter(contract=OuterRef("pk")).order_by("-pk").values("recorded_at")[:1]
        return signed.filter(pk__in=[row.pk for row in contracts]).annotate(recorded_at=Subquery(latest))


class MonthPage(View):
    """A page of one month, chosen by `?month=2023-07`. The default is last month or, for Winter, this month."""

    request: Request
    title: Any
    template_name: str

    def get(self, request: Request, contract_pk: int) -> HttpResponseBase:
        self.contract = get_visible(Contract, request.user, pk=contract_pk)
        if not is_metered(self.contract):
            raise Http404
        self.today, months = day_of(request.now), months_of(self.contract)
        usual = max(Month.of(self.today) + (0 if self.contract.form.supply else -1), Month.of(self.contract.start))
        try:
            self.month = Month.parse(request.GET.get("month", ""))
        except ValueError:
            self.month = min(usual, months[-1])
        if request.GET.get("export") in ("xlsx", "csv"):
            if page_jobs.can_wait(request) and self.contract.units.count() > LONG_EXPORT_UNITS:
                back_url = f"{request.path}?month={self.month}"
                return job_pages.export(
                    request, title=gettext("計量値の書き出し"), back_url=back_url, contract=self.contract
                )
            return self.export()
        context = {
            "view": self,
            "contract": self.contract,
            "month": str(self.month),
            "months": [str(month) for month in sorted({*months, self.month})],
            "may_write": request.user.can(*WRITERS[Side(request.user.side)]) and self.contract.status in SIGNED,
        }
        return render(request, self.template_name, context | self.context())

    def context(self) -> dict[str, Any]:
        raise NotImplementedError

    def export(self) -> HttpResponseBase:
        raise NotImplementedError

    def page_of(self, rows: Any, size: int = PER_PAGE) -> Any:
        return Paginator(rows, size).get_page(self.request.GET.get("page"))

    def send(self, name: Any, table: Any) -> HttpResponseBase:
        content = to_xlsx(*table) if self.request.GET["export"] == "xlsx" else to_csv(*table)
        return download(content, self.filename(name))

    def filename(self, name: Any) -> str:
        return f"{self.contract.number}_{name}_{self.month}.{self.request.GET['export']}"

    def kind(self) -> Kind:
        if (kind := self.request.GET.get("kind", Kind.ACTUAL)) not in Kind.values:
            raise Http404
        return Kind(kind)


class Coverage(MonthPage):
    title = _("計量値の登録状況")
    template_name = "metering/coverage.html"

    def context(self) -> dict[str, Any]:
        lines = coverage(self.contract, self.month, self.today)
        word = self.request.GET.get("q", "").strip().casefold()
        page = self.page_of([line for line in lines if word in str(line.unit).casefold()])
        states, days = day_states(self.contract, self.month, page), days_between(self.month.first, self.month.last)
        rows = []
        for line in page:
            found = (states.get((line.unit.pk, line.kind, day), "missing" * (day in line.required)) for day in days)
            cells = [(day.isoformat(), state, STATES.get(state)) for day, state in zip(days, found, strict=True)]
            url = reverse("metering:day", args=[line.unit.pk, days[0]]).removesuffix(f"{days[0]}/")
            rows.append({"line": line, "url": url, "cells": cells})
        return {
            "page": page,
            "rows": rows,
            "days": days,
            "states": STATES,
            **self._submission(),
            "searchable": len(lines) > PER_PAGE,
            "required": sum(len(line.required) for line in lines),
            "missing": sum(line.missing for line in lines),
            "kinds": [kind for kind in Kind if any(line.kind == kind for line in lines)],
        }

    def _submission(self) -> dict[str, Any]:
        contract = self.contract
        if not contract.form.supply:
            return {}
        if (contract.pk, self.month) in months_to_submit([contract]):
            return {"submit_by": quantity_notice_by(contract.form, self.month, calendar_of(contract.tso))}
        return {"notice": contract.meter_notices.filter(month=self.month.first).first()}

    def export(self) -> HttpResponseBase:
        own = self.request.GET.get("source") == Side.PROVIDER
        source, name = (Side.PROVIDER, gettext("自社計量値")) if own else (Side.TSO, self.kind().label)
        series = series_for(self.contract, self.kind(), self.month.first, self.month.last, source=source)
        if self.request.GET["export"] == "csv":
            return download(series_to_csv(series), self.filename(name))
        return self.send(name, write_series(series))


class Missing(MonthPage):
    title = _("欠測の一覧")
    template_name = "metering/missing.html"

    def context(self) -> dict[str, Any]:
        lines = [line for line in coverage(self.contract, self.month, self.today) if line.missing]
        page = self.page_of(lines)
        return {
            "page": page,
            "rows": [(line, _runs(days)) for line, days in missing_days(self.contract, self.month, list(page))],
            "kinds": [kind for kind in Kind if any(line.kind == kind for line in lines)],
        }

    def export(self) -> HttpResponseBase:
        kind = self.kind()
        table = missing_table(self.contract, kind, self.month, self.today)
        return self.send(gettext("%(kind)s_欠測") % {"kind": kind.label}, table)


def _runs(days: list[date]) -> list[tuple[date, date]]:
    """Group consecutive days, and give the first and last day of each group."""
    runs = [[day for _nth, day in run] for _key, run in groupby(enumerate(days), lambda pair: pair[1].day - pair[0])]
    return [(run[0], run[-1]) for run in runs]


class Differences(MonthPage):
    title = _("自社計量値との照合")
    template_name = "metering/differences.html"

    def context(self) -> dict[str, Any]:
        comparison = differences(self.contract, self.month.first, self.month.last)
        page = self.page_of(comparison, 100)
        units = dict(self.contract.units.filter(code__in={each.unit for each in page}).values_list("code", "pk"))
        rows = [(reverse("metering:day", args=[units[each.unit], each.day]), difference_row(each)) for each in page]
        period = (
            Month.of(self.contract.terminated_on or self.contract.end)
            if self.contract.form.single_period
            else self.month
        )
        return {
            "page": page,
            "rows": rows,
            "headers": difference_headers(),
            "compared": comparison.compared,
            "period": str(period),
        }

    def export(self) -> HttpResponseBase:
        found = differences(self.contract, self.month.first, self.month.last)[:]
        return self.send(self.title, (difference_headers(), map(difference_row, found)))


class MarketPrices(MonthPage):
    title = _("市場価格")
    template_name = "metering/market.html"

    def context(self) -> dict[str, Any]:
        if not self.contract.form.supply:
            raise Http404
        rows = []
        for day, stored in market_days(self.contract, self.month.first, self.month.last).items():
            both = [[Decimal(pair[place]) for pair in stored.prices if pair and pair[place]] for place in (0, 1)]
            summary = [(len(own), min(own, default=None), max(own, default=None)) for own in both]
            rows.append({"day": day, "revision": stored.revision, "summary": summary})
        labels = [f"{row['day']:%m/%d}" for row in rows]
        lines = [
            Line(label, [row["summary"][place][2] for row in rows])  # type: ignore[index]
            for place, label in enumerate((_("エリアプライス"), _("回避可能原価")))
        ]
        return {"rows": rows, "chart": chart(_("日ごとの最高値"), labels, lines, unit=_("円/kWh"))}

    def export(self) -> HttpResponseBase:
        if not (supply := self.contract.form.supply):
            raise Http404
        prices = market_prices_for(self.contract, self.month.first, self.month.last)
        return self.send(self.title, write_jepx(prices, supply.area or ""))
