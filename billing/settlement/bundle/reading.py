"""The settlement bundle: one contract's inputs as files that either party can settle alone."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import PurePath
from typing import Any, NamedTuple

from billing.settlement.bundle.contract_toml import FILE as CONTRACT
from billing.settlement.bundle.contract_toml import read_contract, write_contract
from billing.settlement.bundle.files import Files, Source, open_files, pack
from billing.settlement.bundle.parallel import start_aside
from billing.settlement.checks import contract_faults, record_faults
from billing.settlement.engine import Explanation, explain
from billing.settlement.inputs import Contract, Inputs
from contracts.tabular import events
from contracts.tabular.jepx import read_jepx, write_jepx
from contracts.tabular.prices import read_prices, write_prices
from contracts.tabular.reading import Reading
from contracts.tabular.series import read_series, series_to_csv
from contracts.tabular.writing import to_csv
from contracts.terms.clock import Month
from contracts.terms.faults import BadInput, Fault
from contracts.terms.identifiers import AREAS
from contracts.terms.series import SeriesKind
from contracts.terms.text import msg

# Each of these tables is the field of `Inputs` with the same name.
_RECORDS: dict[str, tuple[Callable[[Reading], Sequence[Any]], Callable[[Any], Any]]] = {
    "prices": (read_prices, write_prices),
    "starts": (events.read_starts, events.write_starts),
    "overpower": (events.read_overpower, events.write_overpower),
    "outages": (events.read_outages, events.write_outages),
    "activations": (events.read_activations, events.write_activations),
    "trades": (events.read_trades, events.write_trades),
    "payments": (events.read_payments, events.write_payments),
    "agreed": (events.read_agreed, events.write_agreed),
}
_JEPX = "jepx"
TABLES = (*(kind.value for kind in SeriesKind), *_RECORDS, _JEPX)
_SUFFIXES = (".csv", ".xlsx", ".xls")
MANY_UNITS = 200  # with fewer, a process costs about what it saves


def read_bundle(source: Source) -> Inputs:
    """From a folder's or a zip's path, or a zip's bytes. Raises `BadInput`; missing values are for `settle` to find."""
    inputs, faults, _ = _read(source)
    if faults := faults + (contract_faults(inputs.contract, CONTRACT, inputs.contract_rows) or record_faults(inputs)):
        raise BadInput(faults)
    return inputs


def explain_bundle(source: Source, period: str | Month | None, *, may_fork: bool = False) -> Explanation:
    """Read and settle. Raises `BadInput` with the faults of the files and of the period in one list."""
    inputs, faults, unread = _read(source, may_fork=may_fork)
    try:
        explanation = explain(inputs, period)
    except BadInput as error:
        # That every value of an unreadable file is missing would only bury the cause.
        faults += [fault for fault in error.faults if fault.file not in unread]
    if faults:
        raise BadInput(faults)
    return explanation


def _read(source: Source, *, may_fork: bool = False) -> tuple[Inputs, list[Fault], set[str]]:
    """What could be read, the faults, and the files of which nothing could."""
    with open_files(source) as files:
        if CONTRACT not in files:
            raise BadInput([Fault(msg("ファイルがありません。バンドルの場所を確認してください。"), CONTRACT)])
        contract, faults, contract_rows = read_contract(files[CONTRACT]())
        names, warnings = _find_tables(files, faults)
        large = may_fork and contract and len(contract.units) >= MANY_UNITS
        aside = {
            table: start_aside(partial(_open_and_read_table, source, contract, table, name))
            for table, name in names.items()
            if large and table in list(SeriesKind)
        }
        here = {table: _read_table(files, contract, table, name) for table, name in names.items() if table not in aside}
    found = [aside[table]() if table in aside else here[table] for table in names]
    faults += [fault for table in found for fault in table.faults]
    if contract is None:
        raise BadInput(faults)
    rows = {table: each.rows for table, each in zip(names, found, strict=True) if each.rows}
    inputs = Inputs(
        contract=contract,
        series={kind: rows.pop(kind) for kind in SeriesKind if kind in rows},
        market_prices=rows.pop(_JEPX, ()),
        files={table: f"{table}.csv" for table in TABLES} | names | {"contract": CONTRACT},
        contract_rows=contract_rows,
        warnings=warnings + [warning for table in found for warning in table.warnings],
        **rows,
    )
    unread = {name for name, each in zip(names.values(), found, strict=True) if each.faults and not each.rows}
    return inputs, faults, unread


class _Table(NamedTuple):
    rows: Any  # records or a `Series`; falsy when there are none
    faults: Sequence[Fault]
    warnings: Sequence[Fault] = ()


def _open_and_read_table(source: Source, contract: Contract | None, table: str, name: str) -> _Table:
    with open_files(source) as files:  # afresh, since processes would share their place in an open zip
        return _read_table(files, contract, table, name)


def _read_table(files: Files, contract: Contract | None, table: str, name: str) -> _Table:
    units = {unit.id: [unit.name] for unit in contract.units} if contract and contract.units else None
    try:
        reading = Reading(name, files[name](), units=units)
    except BadInput as error:
        return _Table(None, error.faults)
    rows: Any = None
    if table in _RECORDS:
        rows = _RECORDS[table][0](reading)
    elif table != _JEPX:
        series = read_series(reading)
        rows = series if series.units else None
    elif contract and (area := _area(contract)):
        rows = read_jepx(reading, area)
    return _Table(rows, reading.problems(), reading.warnings)


def _find_tables(files: Files, faults: list[Fault]) -> tuple[dict[str, str], list[Fault]]:
    names: dict[str, str] = {}
    strays = []
    for name in files:
        table = PurePath(name).stem.lower()
        if not name.lower().endswith(_SUFFIXES) or name.startswith((".", "~$")):
            continue
        if table not in TABLES:
            strays.append(Fault(msg("バンドルの表の名前ではないため、このファイルは使っていません。"), name))
        elif names.setdefault(table, name) != name:
            faults.append(
                Fault(msg("同じ表が %(other)s にもあります。どちらかにしてください。", other=names[table]), name)
            )
    return names, strays


def _area(contract: Contract) -> str | None:
    area = contract.terms.get("area")
    return area if area in AREAS.values() else None


def write_bundle(inputs: Inputs) -> bytes:
    """A zip that `read_bundle` turns into the same inputs, with their labels and revisions."""
    files = {CONTRACT: write_contract(inputs.contract)}
    for kind in SeriesKind:
        if kind in inputs.series and len(inputs.series[kind].day):
            files[f"{kind}.csv"] = series_to_csv(inputs.series[kind])
    for table, (_, write) in _RECORDS.items():
        if records := getattr(inputs, table):
            files[f"{table}.csv"] = to_csv(*write(records))
    if inputs.market_prices and (area := _area(inputs.contract)):
        files[f"{_JEPX}.csv"] = to_csv(*write_jepx(inputs.market_prices, area))
    return pack(files)
