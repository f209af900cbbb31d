"""Tables out: CSV and xlsx that open in Japanese Excel and read back unchanged."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from itertools import islice
from typing import Any

from contracts.tabular.text import as_text
from contracts.terms.clock import JST

XLSX_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
CSV_TYPE = "text/csv; charset=utf-8"
SHEET_ROWS = 1_000_000  # Excel holds 1,048,576; a longer table goes on to another sheet

Cell = str | int | Decimal | date | datetime | None
OutputTable = tuple[list[str], list[list[Cell]]]

_FORMULA_LIKE = re.compile(r"'*[-=+@\t\r]")
_QUOTED = re.compile(r'[,"\r\n]')
_NUMBER_LIKE = re.compile(r"0\d+|\d{12,}", re.ASCII)


@dataclass(frozen=True, slots=True)
class Page:
    """One sheet of a workbook that is to be written."""

    name: str
    headers: Sequence[Any]
    rows: Iterable[Sequence[Any]]
    title: str = ""
    notes: Sequence[Any] = ()  # lines between the title and the header


def to_csv(headers: Sequence[Any], rows: Iterable[Sequence[Any]]) -> bytes:
    """Write a CSV in UTF-8 with a byte-order mark, without which Japanese Excel takes it for Shift_JIS."""
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(map(csv_cell, headers))
    repeated = cache(csv_cell)  # not for numbers: 1.0 equals 1.00, and is written differently
    writer.writerows(
        [repeated(value) if type(value) in (str, datetime) else csv_cell(value) for value in row] for row in rows
    )
    return out.getvalue().encode("utf-8-sig", "replace")


def csv_field(value: Any) -> str:
    """A cell as `to_csv` writes it in a row of several, with its quotes."""
    text = csv_cell(value)
    return '"' + text.replace('"', '""') + '"' if _QUOTED.search(text) else text


def csv_cell(value: Any) -> str:
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, datetime):
        return as_text(_local(value))
    if isinstance(value, date):
        return value.isoformat()
    written = as_text(value)
    if isinstance(value, int):
        return written
    if _FORMULA_LIKE.match(written):
        return "'" + written
    return f'="{written}"' if _NUMBER_LIKE.fullmatch(written) else written


def to_xlsx(headers: Sequence[Any], rows: Iterable[Sequence[Any]], *, title: str = "") -> bytes:
    """Write a workbook of one sheet, named by `title`, with the header in its first row."""
    return to_workbook([Page(str(title), headers, rows)])


def to_workbook(pages: Iterable[Page]) -> bytes:
    import xlsxwriter

    out = io.BytesIO()
    workbook = xlsxwriter.Workbook(
        out, {"constant_memory": True, "default_format_properties": {"font_name": "游ゴシック"}}
    )
    workbook.set_properties({"created": datetime(2000, 1, 1, tzinfo=JST)})  # the same table gives the same bytes
    writer = _Writer(workbook)
    for page in pages:
        rows = iter(page.rows)
        writer.add_sheet(page, list(islice(rows, SHEET_ROWS)))
        while more := list(islice(rows, SHEET_ROWS)):
            writer.add_sheet(page, more)
    workbook.close()
    return out.getvalue()


class _Writer:
    def __init__(self, workbook: Any) -> None:
        self.workbook = workbook
        self.style = cache(lambda **properties: workbook.add_format(properties))

    def add_sheet(self, page: Page, rows: list[Sequence[Any]]) -> None:
        sheet = self.workbook.add_worksheet(self._free_name(str(page.name)))
        headers = [str(header) for header in page.headers]
        for column, header in enumerate(headers):
            sample = [row[column] for row in rows[:200] if column < len(row)]
            width = max(_width(value) for value in (header, *sample)) + 3
            # A column of identifying numbers stays text when a person types in it.
            named = re.search("番号$|ID$", header) and all(value is None or isinstance(value, str) for value in sample)
            width = max(width, 26) if header.endswith("特定番号") else width
            sheet.set_column(column, column, min(max(width, 9), 60), self.style(num_format="@") if named else None)
        top = 0
        if page.title:
            sheet.write_string(0, 0, str(page.title), self.style(bold=True, font_size=14))
            top = 1
        for note in page.notes:
            sheet.write_string(top, 0, str(note))
            top += 1
        top += bool(top)
        for column, header in enumerate(headers):
            sheet.write_string(top, column, header, self.style(bold=True, bg_color="#E8F1FE", bottom=1))
        for number, row in enumerate(rows, top + 1):
            for column, value in enumerate(row):
                if value is not None and value != "":
                    self._write(sheet, number, column, value)
        sheet.freeze_panes(top + 1, 0)
        sheet.repeat_rows(top)
        sheet.set_paper(9)
        sheet.set_landscape()
        if headers and rows:
            sheet.autofilter(top, 0, top + len(rows), len(headers) - 1)

    def _write(self, sheet: Any, row: int, column: int, value: Any) -> None:
        if isinstance(value, datetime):
            pattern = "yyyy/mm/dd hh:mm:ss" if value.second else "yyyy/mm/dd hh:mm"
            sheet.write_datetime(row, column, _local(value), self.style(num_format=pattern))
        elif isinstance(value, date):
            sheet.write_datetime(row, column, value, self.style(num_format="yyyy/mm/dd"))
        elif isinstance(value, int | Decimal) and not isinstance(value, bool) and _fits_excel(value):
            places = len(as_text(value).partition(".")[2])
            sheet.write_number(row, column, value, self.style(num_format="#,##0" + ("." + "0" * places) * bool(places)))
        else:
            sheet.write_string(row, column, as_text(value), self.style(num_format="@"))

    def _free_name(self, wanted: str) -> str:
        base = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", wanted).strip()[:26] or "Sheet1"
        taken = {sheet.name.lower() for sheet in self.workbook.worksheets()}
        names = (base if nth == 1 else f"{base} ({nth})" for nth in range(1, len(taken) + 2))
        return next(name for name in names if name.lower() not in taken)


def _fits_excel(value: int | Decimal) -> bool:
    """Whether a number is within the 15 digits that Excel keeps. A longer one is written as text."""
    return -(10**15) < value < 10**15 and len(as_text(value).replace(".", "").strip("-0")) <= 15


def _local(value: datetime) -> datetime:
    return (value.astimezone(JST) if value.tzinfo else value).replace(tzinfo=None, microsecond=0)


def _width(value: Any) -> int:
    written = f"{value:,}" if isinstance(value, int | Decimal) else csv_cell(value)
    return sum(1 if character.isascii() else 2 for character in written)
