"""Lists, charts and exports."""

from typing import Any

from django.core.paginator import Paginator
from django.db.models import BooleanField, ExpressionWrapper, QuerySet
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from contracts.common.containment import contained, warn_of_passed_over
from contracts.common.http import Request, download
from contracts.common.lists import Column, Link, ListPage
from contracts.common.visibility import get_visible
from contracts.outages.exports import capacity_table, outage_table
from contracts.outages.filters import OutageListFilter, OutageSearchFilter, has_open_request
from contracts.outages.models import Draft, Outage, Round
from contracts.outages.rules.costs import Pricer
from contracts.outages.rules.spans import plain_kw
from contracts.outages.selectors.capacity import capacity_by_day
from contracts.outages.selectors.chart import YearChart
from contracts.outages.selectors.outages import assumed_ends, fiscal_years, in_fiscal_year, nearest_year
from contracts.parties.models import Role, Side
from contracts.registry.models import SIGNED, Contract, Unit
from contracts.registry.selectors import contracts_of, readable
from contracts.tabular.writing import to_csv, to_xlsx
from contracts.terms.clock import FIRST_YEAR, LAST_YEAR, day_of, fiscal_year, fiscal_year_span
from contracts.terms.faults import BadInput

UNITS_PER_CHART = 30
CONTRACTS_SHOWN = 20


def _state(outage: Any) -> tuple[Any, str]:
    if outage.waiting and outage.counts:
        return _("%(state)s・申請あり") % {"state": outage.state[0]}, "bad" if outage.is_ongoing else "warn"
    return outage.state


COLUMNS = (
    Column(_("受付番号"), "number", link=Outage.get_absolute_url),
    Column(_("設備"), lambda outage: str(outage.unit), sort="unit__code"),
    Column(_("区分"), lambda outage: outage.kind_label, sort="planned"),
    Column(_("開始"), "start"),
    Column(_("終了"), "end"),
    Column(_("提供可能電力[kW]"), lambda outage: plain_kw(outage.available_kw), sort="available_kw", numeric=True),
    Column(_("状態"), lambda outage: _state(outage)[0], sort="status", tone=lambda outage: _state(outage)[1]),
)


def asked_year(request: Request, years: range, default: int) -> int:
    return {str(year): year for year in years}.get(request.GET.get("year", ""), default)


class _OutageTable(ListPage):
    search = ("number", "unit__code", "unit__name", "reason")

    def outages(self) -> QuerySet[Outage]:
        rows = Outage.objects.visible_to(self.request.user).select_related("unit__contract")
        return rows.annotate(waiting=ExpressionWrapper(has_open_request(), BooleanField()))


class OutageList(_OutageTable):
    template_name = "outages/index.html"
    title = _("停止")
    intro = _(
        "停止計画の提出と協議、計画外停止の報告を行います。契約を開くと、年間の停止と残りの停止可能日数が分かります。"
    )
    empty = _("停止はまだ登録されていません。上の契約から、停止計画の提出や計画外停止の報告ができます。")
    filterset_class = OutageListFilter
    columns = (COLUMNS[0], Column(_("契約"), "unit__contract__number"), *COLUMNS[1:])

    def rows(self, **url_kwargs: Any) -> QuerySet[Outage]:
        return self.outages()

    def actions(self) -> list[Link]:
        links = [Link(_("全設備の年間チャート"), reverse("outages:year"))]
        if self.request.user.can(Role.CLERK):
            links.append(Link(_("年間計画の提出を依頼"), reverse("outages:call"), primary=True))
        return links

    def context(self) -> dict[str, Any]:
        user = self.request.user
        live = contracts_of(user).filter(status__in=SIGNED).prefetch_related(None).order_by("-status", "number", "pk")
        page = Paginator(live, CONTRACTS_SHOWN).get_page(self.request.GET.get("contracts"))
        calls = Round.objects.visible_to(user).filter(contract__in=list(page)).order_by("fiscal_year")
        latest = {call.contract_id: call for call in calls}
        with warn_of_passed_over(self.request):
            rows = [
                (contract, contract.counterparty(user.side), latest.get(contract.pk)) for contract in readable(page)
            ]
        return {"contracts": rows, "contract_page": page}


class ContractYear(_OutageTable):
    template_name = "outages/contract.html"
    title = _("停止")
    empty = _("この年度の停止はまだありません。")
    filterset_class = OutageSearchFilter
    columns = COLUMNS

    def rows(self, **url_kwargs: Any) -> QuerySet[Outage]:
        request = self.request
        self.contract = get_visible(Contract, request.user, pk=url_kwargs["contract_pk"])
        self.years = fiscal_years(self.contract)
        self.year = asked_year(request, self.years, nearest_year(self.contract, day_of(request.now)))
        rows = self.outages().filter(unit__contract=self.contract)
        self.searching = any(request.GET.get(name) for name in ("q", *OutageSearchFilter.base_filters))
        return rows if self.searching or len(self.years) == 1 else rows.filter(in_fiscal_year(self.year))

    def actions(self) -> list[Link]:
        user, pk = self.request.user, self.contract.pk
        if self.contract.status not in SIGNED or not user.can(Role.OPERATOR, Role.CLERK):
            return []
        provider = user.side == Side.PROVIDER
        links = [
            Link(
                _("ファイルから取り込む"),
                reverse("uploads:new", args=[pk, "outage-reports" if provider else "outages"]),
            ),
            Link(_("計画外停止を報告"), reverse("outages:report", args=[pk])),
        ]
        if self.outages().filter(assumed_ends(self.request.now), unit__contract=pk).exists():
            links.insert(0, Link(_("未確認の終了をまとめて確認"), reverse("outages:confirm-ends", args=[pk])))
        if provider:
            return [*links, Link(_("停止計画を提出"), reverse("outages:plan", args=[pk]), primary=True)]
        return [*links, Link(_("年間計画の提出を依頼"), f"{reverse('outages:call')}?contract={pk}&year={self.year}")]

    def context(self) -> dict[str, Any]:
        user, now, contract = self.request.user, self.request.now, self.contract
        units = Paginator(contract.units.all(), UNITS_PER_CHART).get_page(self.request.GET.get("units"))
        drafts = Draft.objects.visible_to(user).filter(in_fiscal_year(self.year), unit__contract=contract)
        context = {
            "filtered": self.searching,
            "year": self.year,
            "years": self.years,
            "signed": contract.status in SIGNED,
            "units": units,
            "call": contract.outage_rounds.filter(fiscal_year=self.year).first(),
            "drafts": drafts.select_related("unit"),
        }
        # The capacity and the costs are sums, so each is shown whole or not at all.
        with warn_of_passed_over(self.request):
            remaining = []
            with contained(contract):
                remaining = capacity_by_day(contract, self.year, now)
            context["chart"] = YearChart(self.year, now).layout(user, list(units), remaining)
            with contained(contract):
                context |= self._costs(list(units))
        return context

    def _costs(self, units: list[Unit]) -> dict[str, Any]:
        if not self.contract.form.availability:
            return {}
        try:
            pricer = Pricer(self.contract, self.request.now)
            allowances = pricer.allowances()
            return {
                "outlook": pricer.outlook,
                "open_ended": pricer.open_ended,
                "allowances": [(unit, allowances[unit.code]) for unit in units if unit.code in allowances],
            }
        except BadInput as bad:
            return {"unpriced": [fault.message for fault in bad.faults]}


def year(request: Request) -> HttpResponse:
    """Every unit that the person may see, under each of its contracts."""
    shown = asked_year(request, range(FIRST_YEAR, LAST_YEAR + 1), fiscal_year(day_of(request.now)))
    first, last = fiscal_year_span(shown)
    units = Unit.objects.visible_to(request.user).filter(contract__start__lte=last, contract__end__gte=first)
    units = units.exclude(contract__status=Contract.Status.DRAFT).select_related("contract")
    page = Paginator(units.order_by("contract__number", "contract", "code"), UNITS_PER_CHART).get_page(
        request.GET.get("units")
    )
    with warn_of_passed_over(request):
        sound = readable({unit.contract_id: unit.contract for unit in page}.values())
        drawn = [unit for unit in page if unit.contract in sound]
        chart = YearChart(shown, request.now).layout(request.user, drawn, headed=True)
    context = {
        "year": shown,
        "years": range(shown - 1, shown + 2),
        "units": page,
        "chart": chart,
    }
    return render(request, "outages/year.html", context)


def export(request: Request, contract_pk: int) -> HttpResponseBase:
    """The contract's outages as a file that imports again unchanged."""
    contract = get_visible(Contract, request.user, pk=contract_pk)
    table = outage_table(contract)
    if request.GET.get("format") == "csv":
        return download(to_csv(*table), f"{contract.number}_outages.csv")
    return download(to_xlsx(*table), f"{contract.number}_outages.xlsx")


def capacity(request: Request, contract_pk: int) -> HttpResponseBase:
    contract = get_visible(Contract, request.user, pk=contract_pk)
    shown = asked_year(request, fiscal_years(contract), nearest_year(contract, day_of(request.now)))
    return download(to_xlsx(*capacity_table(contract, shown, request.now)), f"{contract.number}_capacity_{shown}.xlsx")
