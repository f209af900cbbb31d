"""Write one contract's inputs as a bundle."""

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
    return pack({CONTRACT: write_contract(inputs.contract, inputs.rules), **write_tables(inputs)})


def write_tables(inputs: Inputs) -> dict[str, bytes]:
    """Each table that has rows, by its file's name."""
    files = {}
    for kind in SeriesKind:
        if kind in inputs.series and len(inputs.series[kind].day):
            files[f"{kind}.csv"] = series_to_csv(inputs.series[kind])
    for table, (_, write) in RECORD_TABLES.items():
        if table == "prices" and inputs.prices:
            files["prices.csv"] = prices_to_csv(inputs.prices)
        elif records := getattr(inputs, table):
            written = write(records, inputs.rules) if table in WITH_EXEMPTIONS else write(records)
            files[f"{table}.csv"] = to_csv(*written)
    if inputs.market_prices and (area := jepx_area(inputs.contract)):
        files[f"{JEPX}.csv"] = to_csv(*write_jepx(inputs.market_prices, area))
    return files
