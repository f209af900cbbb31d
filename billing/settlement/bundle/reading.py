"""Read a bundle into one contract's inputs, and gather the faults of all its files."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

from billing.settlement.bundle.contract_toml import FILE as CONTRACT
from billing.settlement.bundle.contract_toml import read_contract_and_rules
from billing.settlement.bundle.files import Files, Source, open_files
from billing.settlement.bundle.finding import find_tables
from billing.settlement.bundle.parallel import start_in_parallel
from billing.settlement.bundle.tables import JEPX, RECORD_TABLES, TABLES, jepx_area
from billing.settlement.checks import contract_faults, record_faults
from billing.settlement.engine import Explanation, explain
from billing.settlement.inputs import Contract, Inputs
from contracts.tabular.jepx import read_jepx
from contracts.tabular.reading import FileReading, Question
from contracts.tabular.series import read_series
from contracts.tabular.series_cells import SeriesCells
from contracts.terms.calendar import national_holidays
from contracts.terms.clock import FIRST_YEAR, LAST_YEAR, Month
from contracts.terms.faults import BadInput, Fault
from contracts.terms.series import SeriesKind
from contracts.terms.text import Message, msg
from contracts.terms.versions import Rules, rules_of

MAX_WARNINGS = 20  # after a refusal, where more would bury its faults
MANY_UNITS = 200  # with fewer units, starting a process takes about as long as it saves


class BadBundle(BadInput):
    """A bundle's faults. Its text ends with the files' warnings, since a file that was not read may be the cause."""

    def __init__(self, faults: Iterable[Fault], warnings: Sequence[Fault] = ()) -> None:
        super().__init__(faults)
        self.warnings = warnings

    def __str__(self) -> str:
        warnings = (str(msg("注意: %(warning)s", warning=warning)) for warning in self.warnings[:MAX_WARNINGS])
        return "\n".join([super().__str__(), *warnings])


def read_bundle(source: Source, *, rules: int | Rules | None = None) -> Inputs:
    """Read a bundle from the path of a folder or a zip, or from a zip's bytes.

    It is read, and later settled, by the version `rules`; or else by the one that it names; or else by the latest.
    Raises `BadInput` with every fault in its files. Missing meter values and prices are found later, by `settle`.
    """
    return read_inputs(source, rules, may_fork=False)


def read_inputs(source: Source, rules: int | Rules | None, *, may_fork: bool) -> Inputs:
    """`read_bundle` for a command, which may let a large bundle's series be read in processes of their own."""
    inputs, faults, _ = _read(source, rules, may_fork=may_fork)
    if faults := faults + (contract_faults(inputs.contract, CONTRACT, inputs.contract_rows) or record_faults(inputs)):
        raise BadBundle(faults, inputs.warnings)
    return inputs


def explain_bundle(
    source: Source, period: str | Month | None, *, may_fork: bool = False, rules: int | Rules | None = None
) -> Explanation:
    """Read and settle. Raises `BadInput` with the faults of the files and of the period in one list."""
    inputs, faults, unread = _read(source, rules, may_fork=may_fork)
    try:
        explanation = explain(inputs, period)
    except BadInput as error:
        # An unreadable file has its own fault. Listing each of its values as missing would bury that one.
        faults += [fault for fault in error.faults if fault.file not in unread]
    if faults:
        raise BadBundle(faults, inputs.warnings)
    return explanation


def _read(
    source: Source, chosen: int | Rules | None, *, may_fork: bool = False
) -> tuple[Inputs, list[Fault], set[str]]:
    """Read as much as possible. Returns the inputs, the faults, and the names of the files that gave nothing."""
    with open_files(source) as files:
        if CONTRACT not in files:
            raise BadInput([Fault(msg("ファイルがありません。バンドルの場所を確認してください。"), CONTRACT)])
        wanted = chosen if chosen is None or isinstance(chosen, Rules) else rules_of(chosen)
        contract, faults, contract_rows, rules = read_contract_and_rules(files[CONTRACT](), wanted)
        rules = wanted or rules
        names, doubled, warnings = find_tables(files, rules)
        faults += doubled
        large = may_fork and contract and len(contract.units) >= MANY_UNITS
        in_parallel = {
            table: start_in_parallel(partial(_open_and_read_table, source, contract, rules, table, name))
            for table, name in names.items()
            if large and table in list(SeriesKind)
        }
        here = {
            table: _read_table(files, contract, rules, table, name)
            for table, name in names.items()
            if table not in in_parallel
        }
    if in_parallel and contract and FIRST_YEAR <= contract.start.year <= LAST_YEAR:
        national_holidays(contract.start.year)  # its library is slow to import, and later only one core is at work
    found = [in_parallel[table]() if table in in_parallel else here[table] for table in names]
    faults += [fault for table in found for fault in table.faults]
    if contract is None:
        raise BadInput(faults)
    rows = {table: each.rows for table, each in zip(names, found, strict=True) if each.rows}
    inputs = Inputs(
        contract=contract,
        series={kind: rows.pop(kind) for kind in SeriesKind if kind in rows},
        market_prices=rows.pop(JEPX, ()),
        files={table: f"{table}.csv" for table in TABLES} | names | {"contract": CONTRACT},
        contract_rows=contract_rows,
        warnings=warnings + [warning for table in found for warning in table.warnings],
        rules=rules,
        actual_cell=next((table.located.find for table in found if table.located), None),
        **rows,
    )
    unread = {name for name, each in zip(names.values(), found, strict=True) if each.faults and not each.rows}
    return inputs, faults, unread


class _Table(NamedTuple):
    rows: Any  # records or a `Series`; falsy when there are none
    faults: Sequence[Fault]
    warnings: Sequence[Fault] = ()
    located: SeriesCells | None = None


def _open_and_read_table(source: Source, contract: Contract | None, rules: Rules, table: str, name: str) -> _Table:
    with open_files(source) as files:  # opened again: processes would share the read position of one open zip
        return _read_table(files, contract, rules, table, name)


def _read_table(files: Files, contract: Contract | None, rules: Rules, table: str, name: str) -> _Table:
    units = {unit.id: [unit.name] for unit in contract.units} if contract and contract.units else None
    kind = SeriesKind(table) if table in list(SeriesKind) else None
    try:
        reading = FileReading(name, files[name](), units=units, rules=rules, kind=kind)
    except BadInput as error:
        return _Table(None, error.faults)
    for unit in contract.units if contract else ():
        if unit.rated_kw:
            reading.ratings[unit.id] = max(unit.rated_kw, reading.ratings.get(unit.id, unit.rated_kw))
    rows: Any = None
    # Settlement warns only of actual values. With many units, passing their cells between processes would slow it.
    located = SeriesCells() if kind == SeriesKind.ACTUAL and len(units or ()) < MANY_UNITS else None
    if table in RECORD_TABLES:
        rows = RECORD_TABLES[table][0](reading)
    elif table != JEPX:
        # Of an amended unit's figures, the largest comes last and stays.
        powers = sorted(
            (unit.contract_kw, unit.id) for unit in (contract.units if contract else ()) if unit.contract_kw
        )
        series = read_series(reading, contracted={unit: kw for kw, unit in powers}, located=located)
        rows = series if series.units else None
    elif contract and (area := jepx_area(contract)):
        rows = read_jepx(reading, area)
    elif contract:
        reading.unread(msg("どのエリアの価格を使うか分かりません。contract.toml の [terms] に area を書いてください。"))
    return _Table(rows, reading.problems(_unanswerable), reading.warnings, located)


def _unanswerable(question: Question) -> Message:
    """A question as a refusal, with the way to mend the file."""
    return msg(
        "%(question)s（バンドルでは質問に答えられません。%(fix)s）",
        question=question.message,
        fix=question.fix or msg("ファイルを直して、もう一度実行してください。"),
    )
