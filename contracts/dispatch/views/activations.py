"""Winter's activations: the list with its count against Art. 7, and one activation's page."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.common.containment import contained, warn_of_passed_over
from contracts.common.formats import moment, noted
from contracts.common.http import Request
from contracts.common.lists import Column, Link
from contracts.common.visibility import get_visible
from contracts.dispatch.filters import ActivationListFilter
from contracts.dispatch.models import Activation
from contracts.dispatch.rules.activations import days_in_reach
from contracts.dispatch.rules.bidding import warnings_for
from contracts.dispatch.rules.limits import days_used, response_time, supply_of, usage_of
from contracts.dispatch.rules.trades import bid_of
from contracts.dispatch.selectors import activation_records, cleared_between, contract_kw_on, trades_between, trimmed
from contracts.dispatch.views.base import RecordList, may_write, url_of
from contracts.dispatch.views.chart import activation_chart
from contracts.parties.models import Role, User
from contracts.registry.models import Contract
from contracts.registry.selectors import nearest_day
from contracts.terms.clock import day_of
from contracts.terms.readings import reading_texts
from contracts.terms.text import cite

Status = Activation.Status


def usage_context(contract: Contract, now: datetime) -> dict[str, Any]:
    """What `dispatch/usage.html` shows."""
    used, day = usage_of(contract), nearest_day(contract, day_of(now))
    response = response_time(contract, day)
    return {
        "supply": supply_of(contract),
        "used": used,
        "days_used": days_used(used),
        "contract_kw": contract_kw_on(contract, day),
        "response_minutes": None if response is None else int(response.total_seconds()) // 60,
    }


def _relief(row: Activation) -> str:
    marks = ((row.stopped_from, _("終了指令あり")), (row.excused_kw, _("入札免除あり")), (row.exemption, _("割戻免除")))
    return str(_("・")).join(str(label) for given, label in marks if given)


class Activations(RecordList):
    template_name = "dispatch/activations.html"
    model, section, provision, writer = Activation, "activations", "supply", Role.CLERK
    filterset_class = ActivationListFilter
    title = _("指令")
    empty = _("指令はまだありません。乙の契約担当が発令すると、甲の運用担当に通知されます。")

    def rows(self, **url_kwargs: Any) -> QuerySet[Any]:
        def state(row: Activation) -> Any:
            return row.state_at(self.request.now)

        self.columns = (
            Column(_("指令番号"), lambda row: row.label, sort="serial", link=Activation.get_absolute_url),
            Column(_("区分"), "kind"),
            Column(_("開始日時"), "start"),
            Column(_("終了日時"), lambda row: row.until, sort="end"),
            Column(_("状態"), lambda row: state(row)[0], sort="status", tone=lambda row: state(row)[1]),
            Column(_("備考"), _relief),
        )
        return super().rows(**url_kwargs)

    def entries(self) -> Iterable[Link]:
        yield Link(_("発令する"), url_of("issue", self.contract), primary=True)
        yield Link(_("事後登録する"), url_of("record-activation", self.contract))

    def context(self) -> dict[str, Any]:
        links = [Link(_("ベースラインを見る"), reverse("explanation:baseline", args=[self.contract.pk]))]
        if self.writable:
            links.append(
                Link(_("取引所の価格ファイルを取り込む"), reverse("uploads:new", args=[self.contract.pk, "jepx"]))
            )
        context = super().context() | {"links": links, "supply": supply_of(self.contract)}
        with warn_of_passed_over(self.request):
            context["picture"] = activation_chart(self.contract)
            with contained(self.contract):
                context |= usage_context(self.contract, self.request.now)
        return context


def span_facts(row: Activation) -> Iterator[tuple[Any, Any]]:
    yield _("区分"), row.get_kind_display()
    yield _("開始日時"), row.start
    yield _("終了日時"), row.end
    if row.stopped_from:
        yield _("終了指令による終了"), row.stopped_from
    if row.decided_at:
        state = _("甲が確認済み") if row.decision_confirmed else _("甲の確認待ち")
        yield _("発動の決定日時"), noted(moment(row.decided_at), state)
    yield _("契約電力[kW]"), contract_kw_on(row.contract, nearest_day(row.contract, day_of(row.start)))
    if row.excused_kw:
        yield _("入札免除電力[kW]"), trimmed(row.excused_kw)
    for label, text in ((_("免除理由"), row.exemption), (_("連絡事項"), row.note)):
        if text:
            yield label, text


def _event_facts(row: Activation) -> Iterator[tuple[Any, Any]]:
    for label, when, who in (
        (_("発令"), row.issued_at, row.issued_by),
        (_("応答"), row.answered_at, row.answered_by),
        (_("終了指令の発令"), row.stop_ordered_at, None),
        (_("終了指令の確認"), row.stop_acknowledged_at, None),
    ):
        if when:
            yield label, f"{moment(when, seconds=True)} {who or ''}".strip()
    if row.reason:
        yield _("辞退・取消の理由"), row.reason


def _actions(user: User, row: Activation, now: datetime) -> Iterator[Link]:
    contract = row.contract
    if may_write(user, contract, Role.OPERATOR):
        if row.awaits_answer:
            label = _("終了指令を確認する") if row.stop_ordered_at else _("受諾する")
            yield Link(label, url_of("acknowledge", row), primary=True)
        if row.awaits_confirmation:
            yield Link(_("決定日時を確認する"), url_of("confirm-decision", row))
        if row.may_decline(now):
            yield Link(_("辞退する"), url_of("decline", row))
        if row.stands and row.kind == row.Kind.MARKET and contract.start <= day_of(row.start) <= contract.last_day:
            yield Link(_("入札・約定を報告する"), url_of("trade-day", contract, day_of(row.start)))
    if may_write(user, contract, Role.CLERK) and row.stands:
        if row.may_stop(now):
            yield Link(_("終了を指令する"), url_of("stop", row), primary=True)
        yield Link(_("免除を登録する"), url_of("relieve", row))
        if row.may_correct(now):
            yield Link(_("訂正する"), url_of("correct-activation", row))
        yield Link(_("登録を取り消す"), url_of("void", row))


def still_owed(row: Activation) -> str:
    """A sentence on the cleared energy that must still be delivered after a stop order, or "" if there is none."""
    if not (cleared := cleared_between(row, row.until)):
        return ""
    text = gettext("終了後のコマで約定済みの %(kwh)s kWh は、終了指令の後も供出が必要です（%(clause)s）。")
    kwh = trimmed(sum((each.cleared_kwh for each in cleared), Decimal(0)))
    return text % {"kwh": f"{kwh:,}", "clause": cite(supply_of(row.contract).clauses.stop_order)}


def detail(request: Request, pk: int) -> HttpResponse:
    row = get_visible(Activation, request.user, pk=pk)
    parts = activation_records(row) if row.stands else []
    trades = trades_between(row.contract, parts[0].start, parts[-1].end) if parts else []
    days = days_in_reach(row.contract, row.start, row.end) if trades else []
    of_days = map(bid_of, row.contract.trades.filter(day__in=days))
    context = {
        "contract": row.contract,
        "row": row,
        "state": row.state_at(request.now),
        "facts": [*span_facts(row), *_event_facts(row)],
        "actions": list(_actions(request.user, row, request.now)),
        "owed": still_owed(row) if row.stands and row.stopped_from else "",
        "readings": reading_texts(row.readings, row.contract.form),
        "trades": [bid_of(each) for each in trades],
        "warnings": warnings_for(row.contract, days, of_days) if row.kind == row.Kind.MARKET else (),
    }
    return render(request, "dispatch/activation.html", context | usage_context(row.contract, request.now))
