"""Bids and trades: the list, and a day's grid."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import Http404, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.common.errors import Refusal
from contracts.common.flows import ActionView, Done
from contracts.common.formats import day as day_text
from contracts.common.formats import number
from contracts.common.forms import DateField
from contracts.common.http import Request
from contracts.common.lists import Column, Link
from contracts.dispatch.filters import TradeFilter
from contracts.dispatch.forms.grid import MOST_LINES, TradeGrid
from contracts.dispatch.models import Trade
from contracts.dispatch.rules.bidding import asked_on, warnings_for
from contracts.dispatch.rules.limits import supply_of
from contracts.dispatch.rules.trades import bid_of
from contracts.dispatch.selectors import activations_for
from contracts.dispatch.services import trades as services
from contracts.dispatch.services.base import issued_warnings
from contracts.dispatch.views.base import RecordList, contract_with, url_of
from contracts.parties.models import Role
from contracts.registry.selectors import nearest_day
from contracts.terms.clock import SLOTS_PER_DAY, day_of, days_touched, slot_label, slot_start
from contracts.terms.records import ActivationKind


def _price(name: str) -> Any:
    return lambda row: number(getattr(row, name), 2)


class Trades(RecordList):
    template_name = "dispatch/trades.html"
    model, section, provision, writer = Trade, "trades", "supply", Role.OPERATOR
    filterset_class = TradeFilter
    title = _("入札・約定")
    intro = _(
        "卸電力取引市場への売り入札と約定です。市場供出指示のないコマの約定は、任意の活用（第9条）として算定します。"
    )
    empty = _("入札・約定の報告はまだありません。甲の運用担当が、日ごとに入力するか、ファイルから取り込みます。")

    def rows(self, **url_kwargs: Any) -> QuerySet[Any]:
        rows = super().rows(**url_kwargs).order_by("-day", "slot", "-market", "pk")
        link = (lambda row: url_of("trade-day", self.contract, row.day)) if self.writable else None
        self.columns = (
            Column(_("受渡日"), "day", link=link),
            Column(_("コマ"), lambda row: slot_label(row.slot), sort="slot"),
            Column(_("市場"), "market"),
            Column(_("入札量[kWh]"), "bid_kwh", numeric=True),
            Column(_("入札価格[円/kWh]"), _price("bid_price"), sort="bid_price", numeric=True),
            Column(_("約定量[kWh]"), "cleared_kwh", numeric=True),
            Column(_("約定価格[円/kWh]"), _price("price"), sort="price", numeric=True),
        )
        return rows

    def entries(self) -> Iterable[Link]:
        yield Link(_("入力する"), url_of("choose-day", self.contract), primary=True)

    def context(self) -> dict[str, Any]:
        contract, bids = self.contract, [bid_of(row) for row in self.contract.trades.all()]
        reported = {bid.day for bid in bids}
        instructions = (each for each in activations_for(contract) if each.kind == ActivationKind.MARKET)
        asked = {day for each in instructions for day in days_touched(each.start, each.end)}
        missing = sorted(day for day in asked - reported if contract.start <= day <= contract.last_day)
        return super().context() | {"missing": missing, "warnings": warnings_for(contract, reported, bids)}


class DayForm(forms.Form):
    day = DateField(label=_("受渡日"))


class ChooseDay(ActionView):
    roles = (Role.OPERATOR,)
    form_class = DayForm
    title = _("入札・約定を報告する")
    submit_label = _("入力へ進む")
    confirm = False

    def load(self, **url_kwargs: Any) -> None:
        self.contract = contract_with("supply", self.request.user, url_kwargs["contract_pk"])
        self.back_url = url_of("trades", self.contract)

    def form_kwargs(self) -> dict[str, Any]:
        return {"initial": {"day": nearest_day(self.contract, day_of(self.request.now))}}

    def post(self, request: Request, **kwargs: Any) -> HttpResponse:
        form = DayForm(request.POST)
        try:
            if form.is_valid():
                services.check_day(self.contract, form.cleaned_data["day"])
                return redirect(url_of("trade-day", self.contract, form.cleaned_data["day"]))
        except Refusal as refusal:
            form.add_error("day", str(refusal))
        return self._page(form)


class TradeDay(ActionView):
    template_name = "dispatch/grid.html"
    roles = (Role.OPERATOR,)
    form_class = TradeGrid
    submit_label = _("報告する")
    intro = _(
        "この日の入札と約定のすべてを入力してください。Excelから範囲を貼り付けられます。空にした行は削除されます。"
    )

    def load(self, **url_kwargs: Any) -> None:
        self.contract = contract_with("supply", self.request.user, url_kwargs["contract_pk"])
        try:
            self.day = date.fromisoformat(url_kwargs["day"])
        except ValueError:
            raise Http404 from None
        if abs(self.day.year - self.contract.start.year) > 99:
            raise Http404
        self.title = gettext("%(day)s の入札・約定") % {"day": day_text(self.day)}
        self.back_url = url_of("trades", self.contract)
        self.books = services.books_of(self.day)
        lines = self.request.GET.get("lines", "")
        self.depth = min(max(int(lines), 1), MOST_LINES) if lines.isdecimal() and len(lines) < 3 else 1

    def form_kwargs(self) -> dict[str, Any]:
        asked = {slot: each for (_day, slot), each in asked_on(self.contract, [self.day]).items()}
        supply, slots = supply_of(self.contract), range(1, SLOTS_PER_DAY + 1)
        usual = asked or [
            slot for slot in slots if supply.hours_from <= slot_start(self.day, slot).time() < supply.hours_to
        ]
        return {
            "day": self.day,
            "stored": map(bid_of, self.contract.trades.filter(day=self.day)),
            "slots": slots if "all" in self.request.GET else usual,
            "depth": self.depth,
            "asked": asked,
            "initial": {"seen": services.fingerprint(self.contract, self.books)},
        }

    def context(self, form: Any) -> dict[str, Any]:
        return {"deeper": self.depth + 1 if self.depth < MOST_LINES else None}

    def review(self, form: Any) -> Iterable[Any]:
        for bid in services.changes_from(self.contract, self.books, form.bids).new:
            services.check(self.contract, bid, self.request.now)
        return [*warnings_for(self.contract, [self.day], form.bids), *issued_warnings(self.contract, self.day)]

    def summary(self, form: Any) -> Iterator[tuple[Any, Any]]:
        changes = services.changes_from(self.contract, self.books, form.bids)
        counts = {"added": len(changes.added), "replaced": len(changes.replaced), "removed": len(changes.untouched)}
        yield _("変更"), gettext("追加 %(added)s件、訂正 %(replaced)s件、削除 %(removed)s件") % counts
        yield _("約定量の合計[kWh]"), sum(bid.cleared_kwh for bid in form.bids)

    def perform(self, form: Any) -> Done:
        services.report(
            actor=self.request.user,
            contract=self.contract,
            books=self.books,
            bids=form.bids,
            seen=form.cleaned_data["seen"],
            now=self.request.now,
        )
        message = gettext("%(day)s の入札・約定 %(count)s件を報告しました。")
        return Done(self.back_url, message % {"day": day_text(self.day), "count": len(form.bids)})
