"""Which of a bundle's files holds each table, and which other files look like data."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from pathlib import PurePosixPath

from billing.settlement.bundle.contract_toml import FILE as CONTRACT
from billing.settlement.bundle.files import Files
from billing.settlement.bundle.tables import TABLES
from contracts.tabular import limits
from contracts.tabular.reading import FileReading, Unreadable
from contracts.tabular.sheets import looks_like_data, open_file
from contracts.terms.faults import BadInput, Fault
from contracts.terms.text import Message, msg
from contracts.terms.versions import Change, Rules

_SUFFIXES = (".csv", ".xlsx", ".xls")
_MORE_SUFFIXES = (".xlsm", ".tsv", ".txt")  # read when the table has no file of the kinds above
_UNREADABLE = (".ods", ".fods", ".xlsb", ".xltx", ".xltm", ".numbers", ".gsheet", ".xml")
_DATA = re.compile(r"\.(?:[ct]sv|xl[st][xmb]?|f?ods|numbers|gsheet|xml|parquet|zip|7z|gz|lzh|toml)\b")
_PROSE = (".md", ".rst", ".py", ".sh", ".bat", ".ps1", ".log", ".ini")
_LITTER = (".", "~$", "__macosx", "readme", "thumbs.db")
_TABLE_NAME = re.compile(rf"(?<![a-z])(?:{'|'.join(sorted(TABLES, key=len, reverse=True))})(?![a-z])")
_TABLE_WORD = re.compile("停止|実績|計画|単価|計量|発動|約定")


def find_tables(files: Files, rules: Rules) -> tuple[dict[str, str], list[Fault], list[Fault]]:
    """Each table's file; the faults; and a warning for every other file that looks like data."""
    names: dict[str, str] = {}
    faults = []
    for table, name in _named(files, _SUFFIXES):
        if names.setdefault(table, name) != name:
            message = msg("同じ表が %(other)s にもあります。どちらかにしてください。", other=names[table])
            faults.append(Fault(message, name))
    for table, name in _named(files, _MORE_SUFFIXES) if Change.NOTHING_DROPPED in rules else ():
        if table not in names and (not name.lower().endswith(".txt") or _holds_table(files, name)):
            names[table] = name
    for table, name in _named(files, _UNREADABLE) if Change.NOTHING_DROPPED in rules else ():
        if table not in names:
            message = msg(
                "この形式のファイルは読めません。%(table)s.csv か %(table)s.xlsx として保存してください。", table=table
            )
            faults.append(Fault(message, name))
    known = {CONTRACT, *names.values(), *(fault.file for fault in faults)}
    strays = [Fault(_why_unused(name, names), name) for name in files if name not in known and _is_data(files, name)]
    return names, faults, strays


def _named(files: Files, suffixes: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    for name in files:
        table, point, suffix = name.lower().rpartition(".")
        if table in TABLES and point + suffix in suffixes:
            yield table, name


def _plain(name: str) -> PurePosixPath:
    return PurePosixPath(unicodedata.normalize("NFKC", name).lower())


def _is_data(files: Files, name: str) -> bool:
    path = _plain(name)
    if path.suffix in _PROSE or any(part.startswith(_LITTER) for part in path.parts):
        return False
    return any(pattern.search(path.name) for pattern in (_DATA, _TABLE_NAME, _TABLE_WORD)) or _holds_table(files, name)


def _holds_table(files: Files, name: str) -> bool:
    try:
        opened = open_file(FileReading(name, files[name]()), limits.MAX_SERIES_BYTES)
        return isinstance(opened, list) or looks_like_data(islice(opened.records(), 2 * limits.HEADER_SEARCH_ROWS))
    except (BadInput, Unreadable):
        return False


def _why_unused(name: str, names: dict[str, str]) -> Message:
    path = _plain(name)
    table = found[0] if (found := _TABLE_NAME.search(path.name)) else ""
    if table in names:
        return msg(
            "このファイルは使っていません。この表は %(used)s から読みました。必要な行があれば、そちらにまとめてください。",
            used=names[table],
        )
    if table:
        return msg(
            "このファイルは使っていません。使うには、%(table)s.csv か %(table)s.xlsx として保存し、contract.toml と同じフォルダに置いてください。",
            table=table,
        )
    return msg(
        "%(unused)s使うには、表の名前（%(tables)s）の CSV か xlsx にして、contract.toml と同じフォルダに置いてください。",
        unused=msg("バンドルの表の名前ではないため、このファイルは使っていません。"),
        tables=", ".join(TABLES),
    )
