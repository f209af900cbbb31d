"""Requests for a change by agreement, and the decisions on them."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_safe

from contracts.activity.services.approvals import check_open
from contracts.bids.filters import RequestFilters
from contracts.bids.forms import grid
from contracts.bids.forms.prices import PriceApprovalForm, PriceRejectionForm
from contracts.bids.models import ChangeRequest, Sheet
from contracts.bids.rules.drafts import WeekDraft, preview_approval
from contracts.bids.rules.gaps import exact_cells, preview_supply
from contracts.bids.rules.labels import span_label, week_label
from contracts.bids.rules.timeline import EARLIEST, in_force
from contracts.bids.selectors.sheets import sheets_by_unit
from contracts.bids.services import requests
from contracts.bids.views.base import schedule_of
from contracts.common.errors import Refusal
from contracts.common.flows import ActionView, Done
from contracts.common.formats import noted
from contracts.common.http import Request
from contracts.common.lists import Column, ListPage
from contracts.common.visibility import get_visible
from contracts.parties.models import Role, Side
from contracts.registry.rules.contract_fields import years_later
from contracts.registry.selectors import nearest_day
from contracts.registry.services.rehearsals import yen_moved
from contracts.terms.clock import SLOTS_PER_DAY, WEEK, at, day_of, slot_start
from contracts.terms.faults import BadInput
from contracts.terms.provisions import WeeklyPrices


def _period(request: ChangeRequest) -> str:
    if request.week and request.fills_gaps:
        return gettext("%(week)s の不足する単価") % {"week": week_label(request.week, request.last_week)}
    return week_label(request.week) if request.week else gettext("提出期限を過ぎた週のうち、単価のない期間")


def _facts(request: ChangeRequest) -> list[tuple[Any, Any]]:
    return [
        (_("対象"), _period(request)),
        (_("申請者"), noted(request.requested_by, request.requested_by.company)),
        (_("申請日時"), request.requested_at),
        (_("理由"), request.reason),
    ]


def _proposal(request: ChangeRequest, terms: WeeklyPrices, now: datetime) -> dict[str, Any]:
    """The table of the requested prices, beside those that they would replace or did replace."""
    units, week = request.contract.units.in_bulk(), request.week
    if request.fills_gaps:
        return grid.table(
            [grid.block_of(units[each.unit_id], each.prices, terms) for each in request.entries], request.number
        )
    sheets = sheets_by_unit([request.contract], at(week), at(week + WEEK)) if week else {}
    then = request.decided_at or now
    blocks = []
    for entry in request.entries:
        earlier = (
            sheet
            for sheet in sheets.get(entry.unit_id, ())
            if sheet.receipt.received_at <= then and sheet.receipt_id != request.receipt_id
        )
        old = in_force(earlier, slot_start(entry.day, SLOTS_PER_DAY)) if entry.day else None
        blocks.append(grid.block_of(units[entry.unit_id], entry.prices, terms, old))
    return grid.table(blocks, request.number)


def _filled(draft: WeekDraft, sheets: Iterable[Sheet]) -> dict[str, Any]:
    """The table of a week's prices with their gaps filled, in which just the new ones are marked."""
    blocks = []
    for sheet in sheets:
        block = grid.block_of(sheet.unit, sheet.prices, draft.terms, notes=[span_label(sheet.start, sheet.end)])
        block.old = {}
        if old := in_force(draft.sheets[sheet.unit_id], sheet.start or EARLIEST):
            held = exact_cells(block.part, old.prices)
            block.old = {cell: text for cell, text in block.values.items() if cell in held or "-" not in cell}
        blocks.append(block)
    return grid.table(blocks, gettext("承認後の単価"))


def _outlook(request: ChangeRequest, now: datetime) -> dict[str, Any]:
    """What approving it now would do, or why it cannot be approved."""
    if request.status != ChangeRequest.Status.PENDING or not request.week:
        return {}
    try:
        if request.fills_gaps:
            gaps, sheets, warnings = preview_supply(request, request.week, now)
            return {"grid": _filled(gaps, sheets), "fills_gaps": True, "price_warnings": warnings[:50]}
        draft, matched = preview_approval(request, request.week, now)
    except (Refusal, BadInput) as obstacle:
        return {"obstacle": str(obstacle)}
    return {
        "effect": span_label(*draft.span),
        "price_warnings": [warning for line, prices in matched for warning in line.warnings(prices)][:50],
    }


class Requests(ListPage):
    title = _("単価の協議")
    empty = _("申請はありません。協議により単価を変更する契約では、提出期限の後に、その週の画面から申請します。")
    filterset_class = RequestFilters
    search = ("number", "reason")
    columns = (
        Column(_("申請番号"), "number", link=ChangeRequest.get_absolute_url),
        Column(_("提供者（甲）"), "contract__provider__name"),
        Column(_("対象"), _period, sort="week"),
        Column(_("申請日時"), "requested_at"),
        Column(_("状態"), "status", tone=lambda row: row.tone),
    )

    def rows(self, **url_kwargs: Any) -> QuerySet[ChangeRequest]:
        return (
            ChangeRequest.objects.visible_to(self.request.user).select_related("contract__provider").defer("proposal")
        )


@require_safe
def request_page(request: Request, pk: int) -> HttpResponseBase:
    asked = get_visible(ChangeRequest, request.user, pk=pk)
    schedule = schedule_of(request, asked.contract_id)
    facts = _facts(asked)
    if asked.decided_by:
        facts += [(_("処理者"), str(asked.decided_by)), (_("処理日時"), asked.decided_at), (_("回答"), asked.answer)]
    context = {
        "contract": schedule.contract,
        "asked": asked,
        "facts": facts,
        "grid": _proposal(asked, schedule.terms, request.now),
    }
    return render(request, "bids/request.html", context | _outlook(asked, request.now))


class PriceDecision(ActionView):
    template_name = "bids/decide.html"

    def load(self, pk: int = 0, **url_kwargs: Any) -> None:
        self.asked = get_visible(ChangeRequest, self.request.user, pk=pk)
        self.schedule = schedule_of(self.request, self.asked.contract_id)
        self.contract, self.back_url = self.schedule.contract, self.asked.get_absolute_url()

    def facts(self) -> Iterable[tuple[Any, Any]]:
        return [(_("申請番号"), self.asked.number), *_facts(self.asked)]

    def review(self, form: Any) -> Iterable[Any]:
        check_open(self.asked)
        return ()

    def context(self, form: Any) -> dict[str, Any]:
        return {"grid": _proposal(self.asked, self.schedule.terms, self.request.now)}

    @property
    def who(self) -> dict[str, Any]:
        return {"actor": self.request.user, "request": self.asked, "now": self.request.now}


class ApprovePrices(PriceDecision):
    form_class = PriceApprovalForm
    roles, side = (Role.CLERK,), Side.TSO
    title, submit_label = _("単価の協議の承認"), _("承認する")

    def context(self, form: Any) -> dict[str, Any]:
        return super().context(form) | _outlook(self.asked, self.request.now)

    def review(self, form: Any) -> Iterable[Any]:
        """Prices that reach closed slots are named with hindsight, so the clerk sees what they come to."""
        super().review(form)
        week, contract = self.asked.week, self.contract
        if week and not self.asked.fills_gaps:
            return ()
        today = day_of(self.request.now)
        first = week or years_later(nearest_day(contract, today), -1)
        return yen_moved(contract, lambda: self.perform(form), first, self.asked.last_day or today)

    def perform(self, form: Any) -> Done:
        approved = requests.approve(**self.who, answer=form.cleaned_data["answer"])
        return Done(self.back_url, gettext("承認しました。受付番号は %(number)s です。") % {"number": approved.receipt})


class RejectPrices(PriceDecision):
    form_class = PriceRejectionForm
    roles, side = (Role.CLERK,), Side.TSO
    title, submit_label, danger = _("単価の協議の却下"), _("却下する"), True

    def perform(self, form: Any) -> Done:
        requests.reject(**self.who, answer=form.cleaned_data["answer"])
        return Done(self.back_url, gettext("申請 %(number)s を却下しました。") % {"number": self.asked})


class WithdrawPrices(PriceDecision):
    roles, side = (Role.OPERATOR,), Side.PROVIDER
    title, submit_label, danger, confirm = _("単価の協議の取下げ"), _("取り下げる"), True, False

    def perform(self, form: Any) -> Done:
        requests.withdraw(**self.who)
        return Done(self.back_url, gettext("申請 %(number)s を取り下げました。") % {"number": self.asked})
