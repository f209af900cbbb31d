"""The tables that a bundle may hold, with the reader and the writer of each table of records."""

from collections.abc import Callable, Sequence
from typing import Any

from billing.settlement.inputs import Contract
from contracts.tabular import events
from contracts.tabular.prices import read_prices, write_prices
from contracts.tabular.reading import FileReading
from contracts.terms.identifiers import AREAS
from contracts.terms.series import SeriesKind

# Each of these tables is the field of `Inputs` with the same name.
RECORD_TABLES: dict[str, tuple[Callable[[FileReading], Sequence[Any]], Callable[..., Any]]] = {
    "prices": (read_prices, write_prices),
    "starts": (events.read_starts, events.write_starts),
    "overpower": (events.read_overpower, events.write_overpower),
    "outages": (events.read_outages, events.write_outages),
    "activations": (events.read_activations, events.write_activations),
    "trades": (events.read_trades, events.write_trades),
    "payments": (events.read_payments, events.write_payments),
    "agreed": (events.read_agreed, events.write_agreed),
}
JEPX = "jepx"
WITH_EXEMPTIONS = ("outages", "activations")  # their writers also take the rules
TABLES = (*(kind.value for kind in SeriesKind), *RECORD_TABLES, JEPX)


def jepx_area(contract: Contract) -> str | None:
    """The area whose prices the `jepx` table holds, if the contract names one."""
    area = contract.terms.get("area")
    return str(area) if area in AREAS.values() else None
