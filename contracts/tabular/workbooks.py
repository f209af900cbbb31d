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
from contracts.tabular.reading import Unreadable
from contracts.tabular.text import as_text
from contracts.terms.text import msg

XLSX_MAGIC, XLS_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
XLS_MEMORY_BYTES = 1024 * limits.MEGABYTE
XLS_SECONDS = 60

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


def load_workbook(data: bytes) -> list[Grid]:
    try:
        if data.startswith(XLS_MAGIC):
            grids = _load_apart(data)
            errors = _xls_errors(data, [grid["name"] for grid in grids])
        else:
            errors = xlsx_scan.scan(data)
            grids = _load(data)
    except (Unreadable, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the loader's panics are not Exceptions
        raise Unreadable(
            msg(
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


def _load(data: bytes) -> list[Grid]:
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
        values = sheet.to_python(skip_empty_area=False)
        rows = [list(map(as_text, row)) for row in values]
        pointed = [cell for row in values for cell in row if isinstance(cell, str) and "." in cell]
        visible = about.visible == SheetVisibleEnum.Visible
        grids.append(
            Grid(name=about.name, visible=visible, rows=rows, merged=sheet.merged_cell_ranges or [], pointed=pointed)
        )
    return grids


def _load_apart(data: bytes) -> list[Grid]:
    """An xls cannot be sized before it is loaded, so it loads in a process whose memory and time are capped."""
    done = subprocess.run(
        [sys.executable, "-m", __name__],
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
    sys.stdout.write(json.dumps(_load(sys.stdin.buffer.read())))
