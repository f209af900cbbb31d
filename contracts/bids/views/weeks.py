"""Who has registered a week, a contract's weeks, and one week's prices."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import Http404
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_safe

from contracts.bids.exports import week_workbook
from contracts.bids.filters import BoardFilters
from contracts.bids.forms import grid
from contracts.bids.models import ChangeRequest
from contracts.bids.rules.drafts import InitialDraft, WeekDraft
from contracts.bids.rules.gaps import GapDraft, supplier_for
from contracts.bids.rules.labels import some_of, span_label, url_of, week_label
from contracts.bids.selectors.deadlines import schedules
from contracts.bids.selectors.registrations import WeekStatus, week_statuses
from contracts.bids.selectors.sheets import price_sheets_for
from contracts.bids.views.base import asked_week, next_week_of, schedule_of
from contracts.common.containment import contained, warn_of_passed_over
from contracts.common.http import Request, download
from contracts.common.lists import Column, Link, ListPage
from contracts.parties.models import Role
from contracts.registry.models import SIGNED, Contract
from contracts.registry.selectors import contracts_of
from contracts.tabular.prices import write_prices
from contracts.tabular.writing import to_csv
from contracts.terms.clock import WEEK, day_of, week_of
from contracts.terms.readings import readings_of_prices

WEEKS_A_PAGE = 10
WEEKS_AHEAD = 2
UNITS_A_PAGE = 50


class Board(ListPage):
    template_name = "bids/board.html"
    title = _("申出単価")
    empty = _("この週に申出単価の必要な契約はありません。別の週を選んでください。")
    filterset_class = BoardFilters
    search = ("number", "provider__name", "tso__name")

    def rows(self, **url_kwargs: Any) -> QuerySet[Contract]:
        user, now = self.request.user, self.request.now
        contracts = contracts_of(user).exclude(status=Contract.Status.DRAFT)
        asked = asked_week(self.request)
        with warn_of_passed_over(self.request):
            found = schedules(contracts, asked or week_of(day_of(now)) - WEEK, guard=contained)
            self.week: date = asked or max(next_week_of(found, now), week_of(day_of(now)))
            statuses = week_statuses([(each, self.week) for each in found], now, guard=contained)
        self.statuses = {row.contract.pk: row for row in statuses}
        self.columns = self._columns()
        state = self.request.GET.get("state")
        shown = [pk for pk, row in self.statuses.items() if not state or bool(row.missing) == (state == "missing")]
        return contracts.filter(pk__in=shown)

    def _columns(self) -> list[Column]:
        def of(contract: Contract) -> WeekStatus:
            return self.statuses[contract.pk]

        def action(contract: Contract) -> tuple[str, str]:
            return (contract.status in SIGNED and of(contract).action) or ("", "")

        user = self.request.user
        columns = [
            Column(_("契約番号"), "number", link=lambda row: of(row).url),
            Column(_("契約の種類"), lambda row: str(row.form.short_title), sort="form_id"),
            Column(_("提供者（甲）"), "provider__name")
            if user.has.get("tso")
            else Column(_("一般送配電事業者（乙）"), "tso__name"),
            Column(_("提出期限"), lambda row: of(row).due_at),
            Column(_("登録状況"), lambda row: of(row).state[0], tone=lambda row: of(row).state[1]),
            Column(_("登録した設備"), lambda row: f"{of(row).registered} / {len(of(row).units)}", numeric=True),
            Column(_("未登録の設備"), lambda row: some_of(sorted(of(row).missing))),
        ]
        if user.can(Role.OPERATOR) and "export" not in self.request.GET:
            columns.append(Column(_("操作"), lambda row: action(row)[0], link=lambda row: action(row)[1]))
        return columns

    def actions(self) -> Iterable[Link]:
        return [Link(_("受付の一覧"), reverse("bids:receipts")), Link(_("協議の一覧"), reverse("bids:requests"))]

    def context(self) -> dict[str, Any]:
        rows = list(self.statuses.values())
        still_open = [row for row in rows if row.is_open and row.contract.status in SIGNED]
        waiting = [row for row in still_open if row.missing or row.outdated]
        pending = ChangeRequest.objects.visible_to(self.request.user).filter(status=ChangeRequest.Status.PENDING)
        return {
            "week": self.week,
            "week_label": week_label(self.week),
            "previous": self.week - WEEK,
            "following": self.week + WEEK,
            "this_week": week_of(day_of(self.request.now)),
            "filtered": any(self.request.GET.get(name) for name in ("q", "state")),
            "due_at": min((row.due_at for row in waiting or still_open), default=None),
            "waiting": waiting,
            "contracts": len(rows),
            "done": sum(not row.missing for row in rows),
            "missing": sum(len(row.missing) for row in rows),
            "pending": pending.select_related("contract__provider")[:10],
        }


def _may_edit(request: Request, contract: Contract) -> bool:
    return request.user.can(Role.OPERATOR) and contract.status in SIGNED


@require_safe
def contract_page(request: Request, contract_pk: int) -> HttpResponseBase:
    schedule = schedule_of(request, contract_pk)
    contract, now = schedule.contract, request.now
    latest = (schedule.open_week(now) or schedule.last_week) + WEEKS_AHEAD * WEEK
    page = Paginator(list(schedule.weeks(last=latest))[::-1], WEEKS_A_PAGE).get_page(request.GET.get("page"))
    initial = InitialDraft(contract, now)
    blocks = []
    lines = initial.lines if "all" in request.GET else initial.lines[:UNITS_A_PAGE]
    for line in lines:
        if sheet := line.held or (line.usual if line.usual and line.usual.initial else None):
            link = (sheet.receipt, sheet.receipt.get_absolute_url())
            badge = (gettext("区分変更あり・要再登録"), "warn") if line.outdated else None
            notes = [span_label(sheet.start, None)]
            blocks.append(
                grid.block_of(line.part.unit, sheet.prices, schedule.terms, notes=notes, link=link, badge=badge)
            )
    weeks = week_statuses([(schedule, week) for week in page], now)
    context = {
        "contract": contract,
        "terms": schedule.terms,
        "page": page,
        "statuses": weeks,
        "unpriced": any(week.unpriced and not week.is_open for week in weeks),
        "this_week": week_of(day_of(now)),
        "open_week": schedule.open_week(now),
        "initial": grid.table(blocks, gettext("初期登録単価")),
        "more_units": len(lines) < len(initial.lines),
        "pending": contract.price_requests.filter(status=ChangeRequest.Status.PENDING),
        "first_unit": contract.units.first(),
        "readings": readings_of_prices(schedule.terms),
        "may_edit": _may_edit(request, contract),
    }
    return render(request, "bids/contract.html", context)


def _week_of(request: Request, contract_pk: int) -> WeekDraft:
    schedule = schedule_of(request, contract_pk)
    draft = WeekDraft(schedule.contract, asked_week(request) or next_week_of([schedule], request.now), request.now)
    if draft.week not in schedule:
        raise Http404
    return draft


@require_safe
def week_page(request: Request, contract_pk: int) -> HttpResponseBase:
    draft = _week_of(request, contract_pk)
    contract, week = draft.contract, draft.week
    [status] = week_statuses([(draft.schedule, week)], request.now)
    page = Paginator(draft.lines, UNITS_A_PAGE).get_page(request.GET.get("page"))
    gaps = [] if status.is_open else GapDraft(contract, week, request.now).lines
    role, side = supplier_for(request.user, contract)
    last_week = asked_week(request, "last_week")
    context = {
        "contract": contract,
        "week": week,
        "status": status,
        "lacking": some_of(gaps),
        "run_url": last_week and url_of("supply", contract.pk, week=week, last_week=last_week),
        "run_label": week_label(week, last_week),
        "may_supply": request.user.can(role, side=side) and contract.status in SIGNED,
        "previous": week - WEEK if week - WEEK in draft.schedule else None,
        "following": week + WEEK if week + WEEK in draft.schedule else None,
        "page": page,
        "grid": grid.in_force_table(draft, list(page), status.label),
        "timeline_query": f"?day={day_of(draft.span[0])}",
        "receipts": contract.price_receipts.filter(week=week).select_related("actor"),
        "requests": contract.price_requests.filter(week=week),
        "may_edit": _may_edit(request, contract),
    }
    return render(request, "bids/week.html", context)


@require_safe
def export_week(request: Request, contract_pk: int) -> HttpResponseBase:
    draft = _week_of(request, contract_pk)
    name = f"申出単価_{draft.contract.number}_{draft.week:%Y%m%d}.xlsx"
    return download(week_workbook(draft, prefill="prefill" in request.GET), name)


@require_safe
def export_all(request: Request, contract_pk: int) -> HttpResponseBase:
    contract = schedule_of(request, contract_pk).contract
    return download(to_csv(*write_prices(price_sheets_for(contract))), f"prices_{contract.number}.csv")
