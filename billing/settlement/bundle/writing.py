"""Write one contract's inputs as a bundle."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import call

from billing.settlement.bundle.contract_toml import FILE as CONTRACT
from billing.settlement.bundle.contract_toml import write_contract
from billing.settlement.bundle.files import pack
from billing.settlement.bundle.tables import JEPX, RECORD_TABLES, WITH_EXEMPTIONS, jepx_area
from billing.settlement.inputs import Inputs
from contracts.tabular.jepx import write_jepx
from contracts.tabular.prices import prices_to_csv
from contracts.tabular.series import series_to_csv
from contracts.tabular.writing import to_csv
from contracts.terms.series import SeriesKind


def write_bundle(inputs: Inputs) -> bytes:
    """A zip that `read_bundle` turns into the same inputs, with their labels, revisions and version of the rules."""
    writers = {CONTRACT: partial(write_contract, inputs.contract, inputs.rules), **_writers(inputs)}
    with ThreadPoolExecutor(1) as ahead:  # zlib releases the interpreter's lock, so the next file is written meanwhile
        return pack(zip(writers, ahead.map(call, writers.values()), strict=True))


def write_tables(inputs: Inputs) -> dict[str, bytes]:
    """Each table that has rows, by its file's name."""
    return {name: write() for name, write in _writers(inputs).items()}


def _writers(inputs: Inputs) -> dict[str, Callable[[], bytes]]:
    writers: dict[str, Callable[[], bytes]] = {}
    for kind in SeriesKind:
        if kind in inputs.series and len(inputs.series[kind].day):
            writers[f"{kind}.csv"] = partial(series_to_csv, inputs.series[kind])
    for table, (_, write) in RECORD_TABLES.items():
        if table == "prices" and inputs.prices:
            writers["prices.csv"] = partial(prices_to_csv, inputs.prices)
        elif records := getattr(inputs, table):
            written = write(records, inputs.rules) if table in WITH_EXEMPTIONS else write(records)
            writers[f"{table}.csv"] = partial(to_csv, *written)
    if inputs.market_prices and (area := jepx_area(inputs.contract)):
        writers[f"{JEPX}.csv"] = partial(to_csv, *write_jepx(inputs.market_prices, area))
    return writers
