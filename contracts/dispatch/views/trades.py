"""Bids and trades: the list, and a day's grid."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.http import Http404, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.common.containment import contained, warn_of_passed_over
from contracts.common.errors import Refusal
from contracts.common.flows import ActionView, Done
from contracts.common.formats import day as day_text
from contracts.common.formats import number
from contracts.common.http import Request
from contracts.common.lists import Column, Link
from contracts.common.validators import validate_year
from contracts.dispatch.filters import TradeListFilter
from contracts.dispatch.forms.grid import MOST_LINES, TradeGrid
from contracts.dispatch.forms.records import TradeDayForm
from contracts.dispatch.models import Trade
from contracts.dispatch.rules.bidding import instructed_slots, warnings_for
from contracts.dispatch.rules.limits import provided_days, supply_of
from contracts.dispatch.rules.trades import bid_of, check_bid, check_trade_day, fingerprint, market_days, trade_changes
from contracts.dispatch.selectors import activations_for, contract_with, issued_warnings
from contracts.dispatch.services import trades
from contracts.dispatch.views.base import RecordList, url_of
from contracts.parties.models import Role
from contracts.registry.selectors import nearest_day
from contracts.terms.clock import SLOTS_PER_DAY, day_of, slot_label, slot_start
from contracts.terms.records import ActivationKind
from contracts.terms.text import cite


def _price(name: str) -> Any:
    return lambda row: number(getattr(row, name), 2)


class Trades(RecordList):
    template_name = "dispatch/trades.html"
    model, section, provision, writer = Trade, "trades", "supply", Role.OPERATOR
    filterset_class = TradeListFilter
    title = _("入札・約定")
    empty = _("入札・約定の報告はまだありません。甲の運用担当が、日ごとに入力するか、ファイルから取り込みます。")

    def rows(self, **url_kwargs: Any) -> QuerySet[Any]:
        rows = super().rows(**url_kwargs).order_by("-day", "slot", "-market", "pk")
        self.intro = gettext(
            "卸電力取引市場への売り入札と約定です。市場供出指示のないコマの約定は、任意の活用（%(clause)s）として算定します。"
        ) % {"clause": cite(supply_of(self.contract).clauses.voluntary_use)}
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
        context = super().context()
        with warn_of_passed_over(self.request), contained(self.contract):
            context |= self._findings()
        return context

    def _findings(self) -> dict[str, Any]:
        """The instructed days that have no report, and the warnings on those that have."""
        contract, bids = self.contract, [bid_of(row) for row in self.contract.trades.all()]
        reported = {bid.day for bid in bids}
        instructions = (each for each in activations_for(contract) if each.kind == ActivationKind.MARKET)
        asked = {day for each in instructions for day in provided_days(contract, each.start, each.end)}
        return {"missing": sorted(asked - reported), "warnings": warnings_for(contract, reported, bids)}


class ChooseDay(ActionView):
    roles = (Role.OPERATOR,)
    form_class = TradeDayForm
    title = _("入札・約定を報告する")
    submit_label = _("入力へ進む")
    confirm = False

    def load(self, **url_kwargs: Any) -> None:
        self.contract = contract_with("supply", self.request.user, url_kwargs["contract_pk"])
        self.back_url = url_of("trades", self.contract)

    def form_kwargs(self) -> dict[str, Any]:
        return {"initial": {"day": nearest_day(self.contract, day_of(self.request.now))}}

    def post(self, request: Request, **kwargs: Any) -> HttpResponse:
        form = TradeDayForm(request.POST)
        try:
            if form.is_valid():
                check_trade_day(self.contract, form.cleaned_data["day"])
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
            if not self.contract.trades.filter(day=self.day).exists():  # what is stored can always be removed
                validate_year(self.day)
        except (ValueError, ValidationError):
            raise Http404 from None
        self.title = gettext("%(day)s の入札・約定") % {"day": day_text(self.day)}
        self.back_url = url_of("trades", self.contract)
        self.books = market_days(self.day)
        lines = self.request.GET.get("lines", "")
        self.depth = min(max(int(lines), 1), MOST_LINES) if lines.isdecimal() and len(lines) < 3 else 1

    def form_kwargs(self) -> dict[str, Any]:
        asked = {slot: each for (_day, slot), each in instructed_slots(self.contract, [self.day]).items()}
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
            "initial": {"seen": fingerprint(self.contract, self.books)},
        }

    def context(self, form: Any) -> dict[str, Any]:
        return {"supply": supply_of(self.contract), "deeper": self.depth + 1 if self.depth < MOST_LINES else None}

    def review(self, form: Any) -> Iterable[Any]:
        for bid in trade_changes(self.contract, self.books, form.bids).new:
            check_bid(self.contract, bid, self.request.now)
        return [*warnings_for(self.contract, [self.day], form.bids), *issued_warnings(self.contract, self.day)]

    def summary(self, form: Any) -> Iterator[tuple[Any, Any]]:
        changes = trade_changes(self.contract, self.books, form.bids)
        counts = {"added": len(changes.added), "replaced": len(changes.replaced), "removed": len(changes.untouched)}
        yield _("変更"), gettext("追加 %(added)s件、訂正 %(replaced)s件、削除 %(removed)s件") % counts
        yield _("約定量の合計[kWh]"), sum(bid.cleared_kwh for bid in form.bids)

    def perform(self, form: Any) -> Done:
        trades.report(
            actor=self.request.user,
            contract=self.contract,
            books=self.books,
            bids=form.bids,
            seen=form.cleaned_data["seen"],
            now=self.request.now,
        )
        message = gettext("%(day)s の入札・約定 %(count)s件を報告しました。")
        return Done(self.back_url, message % {"day": day_text(self.day), "count": len(form.bids)})
