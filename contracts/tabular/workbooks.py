"""Excel workbooks as rows of text."""

import io
import json
import re
import subprocess
import sys
from bisect import bisect
from pathlib import Path
from typing import Any, TypedDict

from contracts.tabular import limits, xlsx_scan
from contracts.tabular.file_kinds import compound_kind
from contracts.tabular.looks import Looks, Place
from contracts.tabular.reading import Unreadable
from contracts.tabular.text import as_text
from contracts.tabular.xls_scan import scan_xls
from contracts.terms.text import msg

XLSX_MAGIC, XLS_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
XLS_MEMORY_BYTES = 1024 * limits.MEGABYTE
XLS_SECONDS = 60

_FIGURE = re.compile(r"\s*[-▲△]?\d[\d,.，．]*\s*")
_XLS_SHEET = re.compile(rb"\x09\x08\x10\x00\x00\x06\x10\x00")
# BIFF8's BOOLERR record, and its FORMULA record with an error for a result: both begin with row and column.
_XLS_ERROR = re.compile(
    rb"\x05\x02\x08\x00(..)(.)\x00...\x01|\x06\x00..(..)(.)\x00..\x02\x00.\x00\x00\x00\xff\xff", re.DOTALL
)


class Grid(TypedDict):
    name: str
    visible: bool
    rows: list[list[str]]
    merged: Any  # pairs of (row, column), from the top left to the bottom right
    pointed: list[str]  # text cells with a point, which may mark decimals or thousands
    # The rest are the fields of `Looks` with these names, as JSON can hold them.
    scaled: list[tuple[int, int, str]]
    struck: list[Place]
    corrected: list[Place]
    struck_by_rule: list[str]
    asides: list[str]
    hidden_cells: list[Place]
    hidden_rows: list[int]
    hidden_columns: list[int]


def load_workbook(data: bytes, *, as_shown: bool = True) -> list[Grid]:
    """Each worksheet's cells as Excel shows them, or else as they are stored."""
    try:
        if data.startswith(XLS_MAGIC):
            grids = _load_apart(data, as_shown)
            errors = _xls_errors(data, [grid["name"] for grid in grids])
        else:
            looks = xlsx_scan.scan_xlsx(data)
            grids = _load(data, looks, as_shown)
            errors = {name: each.errors for name, each in looks.items()}
    except (Unreadable, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the loader's panics are not Exceptions
        raise Unreadable(
            (compound_kind(data) if data.startswith(XLS_MAGIC) else None)
            or msg(
                "Excel のファイルとして開けません。壊れているか、大きすぎるか、パスワードで保護されています。保護を外し、xlsx か CSV で保存し直してください。"
            )
        ) from error
    for grid in grids:
        rows = grid["rows"]
        for (row, column), value in errors.get(grid["name"], {}).items():
            rows.extend([] for _ in range(row + 1 - len(rows)))
            rows[row].extend([""] * (column + 1 - len(rows[row])))
            rows[row][column] = rows[row][column] or value
    return grids


def _load(data: bytes, looks: dict[str, Looks], as_shown: bool) -> list[Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    grids: list[Grid] = []
    cells = 0
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        last_row, last_column = sheet.end or (0, 0)
        cells += last_row * last_column
        if cells > limits.MAX_CELLS:
            raise xlsx_scan.too_big()
        values: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        pointed = [cell for row in values for cell in row if isinstance(cell, str) and "." in cell]
        own = looks.get(about.name) or Looks()
        for column, texts in own.shown.items() if as_shown else ():
            for row, text in texts.items():
                values[row][column] = text
        for (row, column), affixes in own.affixed.items() if as_shown else ():
            cell = values[row][column] if row < len(values) and column < len(values[row]) else None
            if isinstance(cell, str) and _FIGURE.fullmatch(cell):
                values[row][column] = affixes.prefix + cell.strip() + affixes.suffix
        grids.append(
            Grid(
                name=about.name,
                visible=about.visible == SheetVisibleEnum.Visible,
                rows=[[cell if type(cell) is str else as_text(cell) for cell in row] for row in values],
                merged=sheet.merged_cell_ranges or [],
                pointed=pointed,
                scaled=own.scaled if as_shown else [],
                struck=list(own.struck if as_shown else own.struck | own.corrected),
                corrected=list(own.corrected if as_shown else ()),
                struck_by_rule=own.struck_by_rule,
                asides=own.asides if as_shown else [],
                hidden_cells=list(own.hidden_cells),
                hidden_rows=list(own.hidden_rows),
                hidden_columns=list(own.hidden_columns),
            )
        )
    return grids


def _load_apart(data: bytes, as_shown: bool) -> list[Grid]:
    """An xls cannot be sized before it is loaded, so it loads in a process whose memory and time are capped."""
    done = subprocess.run(
        [sys.executable, "-m", __name__, "shown" if as_shown else "stored"],
        input=data,
        capture_output=True,
        check=True,
        timeout=XLS_SECONDS,
        cwd=Path(__file__).parents[2],
    )
    return json.loads(done.stdout)


def _xls_errors(data: bytes, names: list[str]) -> dict[str, xlsx_scan.Errors]:
    starts = [found.start() for found in _XLS_SHEET.finditer(data)]
    errors: dict[str, xlsx_scan.Errors] = {}
    for found in _XLS_ERROR.finditer(data):
        if 0 < (nth := bisect(starts, found.start())) <= len(names):
            place = int.from_bytes(found[1] or found[3], "little"), ord(found[2] or found[4])
            errors.setdefault(names[nth - 1], {})[place] = "#ERROR!"
    return errors


if __name__ == "__main__":
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (XLS_MEMORY_BYTES, XLS_MEMORY_BYTES))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    content = sys.stdin.buffer.read()
    sys.stdout.write(json.dumps(_load(content, scan_xls(content), sys.argv[1] == "shown")))
