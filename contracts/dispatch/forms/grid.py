"""One day's bids and trades as a grid: a line for each slot, with both markets side by side."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any

from django import forms
from django.utils.translation import gettext as _

from contracts.dispatch.forms.records import figure_field
from contracts.dispatch.models import Trade
from contracts.dispatch.rules.bidding import InstructedSlot
from contracts.dispatch.rules.trades import FIGURES, Bid
from contracts.terms.clock import SLOTS_PER_DAY, slot_label
from contracts.terms.records import Market

MOST_LINES = 20  # of one slot
GridLine = tuple[int, int]  # a slot, and which of its trades


def _name(line: GridLine, market: str, figure: str) -> str:
    return f"{market}-{line[0]}-{line[1]}-{figure}"


class TradeGrid(forms.Form):
    """Every stored trade has a line, so saving the grid never drops one unseen."""

    seen = forms.CharField(widget=forms.HiddenInput)

    def __init__(
        self,
        *args: Any,
        day: date,
        stored: Iterable[Bid],
        slots: Iterable[int],
        depth: int,
        asked: Mapping[int, InstructedSlot],
        **kwargs: Any,
    ) -> None:
        super().__init__(*args, **kwargs)
        self.day, self.asked = day, asked
        placed: dict[tuple[GridLine, str], Bid] = {}
        for bid in stored:
            index = sum(line[0] == bid.slot and market == bid.market for line, market in placed)
            placed[(bid.slot, index), bid.market] = bid
        every = ((slot, index) for slot in range(1, SLOTS_PER_DAY + 1) for index in range(MOST_LINES))
        posted = {line for line in every if _name(line, Market.SPOT, "bid_kwh") in self.data}
        shown = {(slot, index) for slot in slots for index in range(depth)}
        self.lines = sorted(shown | posted | {line for line, _market in placed})
        for line in self.lines:
            for market in Market:
                for figure in FIGURES:
                    value = getattr(placed.get((line, market)), figure, None)
                    self.fields[_name(line, market, figure)] = self._field(line, market, figure, value)

    @staticmethod
    def _field(line: GridLine, market: Market, figure: str, value: Any) -> forms.Field:
        field = figure_field(Trade, figure, initial=value)
        field.label = label = f"{slot_label(line[0])} {Trade.Market(market).label} {field.label}"
        field.widget.attrs["aria-label"] = label
        return field

    def clean(self) -> None:
        self.bids: list[Bid] = []
        for line in self.lines:
            for market in Market:
                names = {figure: _name(line, market, figure) for figure in FIGURES}
                figures = {figure: self.cleaned_data.get(name) for figure, name in names.items()}
                if any(name in self.errors for name in names.values()) or set(figures.values()) == {None}:
                    continue
                if figures["bid_kwh"] is None:
                    self.add_error(names["bid_kwh"], _("入札量を入力してください。"))
                elif figures["cleared_kwh"] is None:
                    self.add_error(names["cleared_kwh"], _("約定量を入力してください。約定しなかった場合は0です。"))
                elif figures["cleared_kwh"] and figures["price"] is None:
                    self.add_error(names["price"], _("約定量があるため、約定価格を入力してください。"))
                else:
                    given: Any = figures
                    self.bids.append(Bid(day=self.day, slot=line[0], market=market, **given))

    def rows(self) -> Iterator[dict[str, Any]]:
        for line in self.lines:
            asked = self.asked.get(line[0])
            yield {
                "slot": line[0],
                "label": slot_label(line[0]),
                "asked": asked if line[1] == 0 else None,
                "prescribed": asked and asked.price_text(Market.SPOT),
                "cells": [self[_name(line, market, figure)] for market in Market for figure in FIGURES],
            }
