"""This app's records as files. They are the bundle's tables, so an export uploads again unchanged."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from contracts.dispatch.models import Activation, Overpower, Start, Trade
from contracts.dispatch.rules.trades import Bid, bid_of
from contracts.dispatch.selectors import activation_records, overpower_record, start_record
from contracts.tabular import cells, events
from contracts.tabular.table import Column
from contracts.tabular.writing import OutputTable

BID_PRICE = Column("bid_price", "入札価格[円/kWh]", cells.number, aliases=("入札単価",), optional=True)
BIDS = replace(events.TRADES, columns=[*events.TRADES.columns, BID_PRICE])


def write_bids(bids: Iterable[Bid]) -> OutputTable:
    bids = list(bids)
    _headers, rows = events.write_trades(bids)
    return BIDS.headers, [[*row, bid.bid_price] for row, bid in zip(rows, bids, strict=True)]


def table_of(model: type[Start | Overpower | Activation | Trade], rows: Iterable[Any]) -> OutputTable:
    """The file's table for some rows of one model."""
    if model is Start:
        return events.write_starts(map(start_record, rows))
    if model is Overpower:
        return events.write_overpower(map(overpower_record, rows))
    if model is Trade:
        return write_bids(map(bid_of, rows))
    assert model is Activation
    return events.write_activations(each for row in rows if row.stands for each in activation_records(row))
