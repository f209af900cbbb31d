"""Open any file as sheets of text, and recognise the rows that are not data, such as totals and remarks."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from contracts.tabular import limits
from contracts.tabular.delimited import Delimited, ask_about_points, open_text
from contracts.tabular.headers import column_letter, normal
from contracts.tabular.marks import Marks
from contracts.tabular.reading import FileReading, Unreadable, place_name
from contracts.tabular.text import is_blank
from contracts.terms.text import Message, msg
from contracts.terms.versions import Change

if TYPE_CHECKING:
    from contracts.tabular.workbooks import Grid

ALL_SHEETS = "*"
_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TOTAL = re.compile(
    r"(?:.{0,20}(?:合計|小計|総計|累計|月計|日計)|(?:sub|grand)?totals?|sum|計|平均|最大|最小)[値額]?:?|[合小]計.{1,10}"
)
_FIGURE = re.compile(r"\s*(?:[-+▲△¥￥\\]|令和|平成|[RHＲＨ])?\d")
_REMARK = re.compile(r"[※*#`]|\(?注|（注|以\s*上|出典|備考")


class Merge(NamedTuple):
    """A merged range, counted from 0, with its last row and column included. Its value is at the top left."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Sheet:
    """A sheet's cells as text. `rows[i]` is the file's row `i + 1`. A text file is one sheet with no name."""

    name: str
    rows: list[list[str]]
    merged: set[tuple[int, int]] = field(default_factory=set)  # cells that took their value from a merged cell above
    visible: bool = True
    merges: list[Merge] = field(default_factory=list)  # a value is copied down its left column, and never sideways
    marks: Marks = field(default_factory=Marks)
    # By column, then row: the stored number of each cell that shows it in thousands or millions, with no unit.
    scaled: dict[int, dict[int, str]] = field(default_factory=dict)

    @cached_property
    def words(self) -> set[str]:
        """The distinct cells that are not plainly numbers or dates. Only these can be headers, totals or blanks."""
        return {cell for cell in set(chain.from_iterable(self.rows)) if not (cell.isascii() and cell[:1].isdigit())}


def read_sheets(reading: FileReading) -> list[Sheet]:
    """Every sheet as text. A file that cannot be read has none, and a fault."""
    try:
        return sheets_of(open_file(reading, limits.MAX_TABLE_BYTES))
    except Unreadable as error:
        reading.fault(error.message, row=error.row)
        return []


def open_file(reading: FileReading, limit: int) -> Delimited | list[Sheet]:
    """Open a file as text or as a workbook. Its content decides which, whatever its name."""
    data = reading.content(limit)
    if not data.startswith(_WORKBOOK_MAGIC):
        return open_text(reading, data)
    from contracts.tabular.workbooks import load_workbook

    as_shown = Change.CELLS_AS_SHOWN in reading.rules
    grids = load_workbook(data, as_shown=as_shown)
    ask_about_points(reading, ";".join(["", *(cell for grid in grids for cell in grid["pointed"]), ""]).encode())
    return [_sheet_of(grid, as_shown) for grid in grids]


def _sheet_of(grid: "Grid", as_shown: bool) -> Sheet:
    marks = Marks(
        hidden_rows=set(grid["hidden_rows"]),
        hidden_columns=set(grid["hidden_columns"]),
        hidden_cells={(row, column) for row, column in grid["hidden_cells"]},
        struck={(row, column) for row, column in grid["struck"]},
        corrected={(row, column) for row, column in grid["corrected"]},
        struck_by_rule=grid["struck_by_rule"],
        asides=grid["asides"],
    )
    width = len(grid["rows"][0]) if grid["rows"] else 1
    grid["rows"] += [["※" + aside.lstrip("※"), *[""] * (width - 1)] for aside in grid["asides"]]
    merged = _fill_merged(grid["rows"], grid["merged"])
    if as_shown:
        marks.cancel_rows(grid["rows"], merged)
    merges = [Merge(*start, *end) for start, end in grid["merged"]]
    sheet = Sheet(grid["name"], grid["rows"], merged, grid["visible"], merges, marks)
    for row, column, stored in grid["scaled"]:
        if row not in marks.cancelled:
            sheet.scaled.setdefault(column, {})[row] = stored
    return sheet


def sheets_of(opened: Delimited | list[Sheet]) -> list[Sheet]:
    if not isinstance(opened, Delimited):
        return opened
    if opened.data.count(opened.separator.encode()) + 5 * opened.data.count(b"\n") > limits.MAX_CELLS:
        raise Unreadable(msg("行とセルが多すぎます。ファイルを分けてください。"))
    shared: dict[str, str] = {}  # cells repeat, and one string for each makes every later pass quicker
    return [Sheet("", [list(map(shared.setdefault, row, row)) for row in opened.records()])]


def choose_sheets(
    reading: FileReading, candidates: list[Sheet], key: str = "sheet", likely: Collection[str] = ()
) -> list[Sheet]:
    """Choose which of the sheets that hold the table to read. A hidden one counts only when there is no other.

    If just one is `likely`, as when the others have other headings, it is read until a person chooses otherwise.
    """
    candidates = [sheet for sheet in candidates if sheet.visible] or candidates
    if len(candidates) > 1:
        names = [sheet.name for sheet in candidates]
        reading.sheets_seen.update(names)
        likely = [name for name in names if name in likely]
        answer = reading.ask(
            key,
            msg(
                "同じ形の表が複数のシート（%(names)s）にあります。読むシートを1つに決めてください。",
                names="、".join(names),
            ),
            {name: Message(name) for name in names} | {ALL_SHEETS: msg("すべてのシート")},
            fix=msg("表を1つのシートにまとめるか、使わないシートを削除してください。"),
            default=likely[0] if len(likely) == 1 else None,
        )
        candidates = [sheet for sheet in candidates if answer in (sheet.name, ALL_SHEETS)]
        for name in names if answer in names else ():
            if name != answer:
                why = msg(
                    "シート「%(sheet)s」だけを読みました。必要なデータなら、そのシートにまとめてください。",
                    sheet=answer,
                )
                reading.unread(why, sheet=name)
    return candidates


def note_header(reading: FileReading, sheet: Sheet, row: int) -> None:
    """Record that a table of this sheet is being read, and point out what is hidden or struck through on it."""
    if not sheet.visible and sheet.name not in reading.sheets_seen:
        reading.warn(msg("非表示のシート「%(sheet)s」を読みました。", sheet=sheet.name), column=sheet.name)
    reading.sheets_seen.add(sheet.name)
    sheet.marks.point_out(reading, sheet.name, sheet.rows, row - 1)
    if sheet.name:
        reading.note(msg("シート「%(sheet)s」の%(row)s行目を見出しとして読みました。", sheet=sheet.name, row=row))
    else:
        reading.note(msg("%(row)s行目を見出しとして読みました。", row=row))


def name_unread_sheets(reading: FileReading, sheets: Iterable[Sheet]) -> None:
    """Once a file's tables are read, name each other sheet that looks like data."""
    if reading.faults:
        return
    headers = {normal(header) for header, key in reading.columns.items() if key}
    for sheet in sheets:
        if sheet.name and sheet.name not in reading.sheets_seen and looks_like_data(sheet.rows, headers):
            why = msg("この表の見出しが見つかりません。必要なデータなら、見出しを読んだシートと同じにしてください。")
            hidden = msg("非表示のシートです。必要なデータなら、再表示してください。")
            reading.unread(why if sheet.visible else hidden, sheet=sheet.name)


def looks_like_data(rows: Iterable[Sequence[str]], headers: Collection[str] = ()) -> bool:
    """Whether rows hold a table of figures or dates, unlike a cover or notes. `headers` are normalized."""
    pairs, headed = 0, False
    for row in rows:
        filled = filled_cells(row)
        figures = sum(bool(_FIGURE.match(cell)) for cell in filled)
        if figures and len(filled) > 1:
            pairs += 1
            if headed or len(filled) > 2 or pairs > 2:
                return True
        headed = headed or (len(filled) > 1 and any(normal(cell) in headers for cell in filled))
    return False


def check_scaled(reading: FileReading, sheet: Sheet, place: int, rows: range, scale: Decimal | int) -> None:
    """Ask about a column's cells that show thousands, unless the file states a multiple such as 千円 or MWh.

    Call it before the cells are taken from `sheet.rows`, since the answer may put the stored numbers there.
    `scale` is the column's unit over the template's.
    """
    cells = {row: stored for row, stored in sheet.scaled.get(place, {}).items() if row in rows}
    if not cells or scale > 1:
        return
    first, column = min(cells), place_name(sheet.name, column_letter(place))
    answer = reading.ask(
        f"scaled-{column}",
        msg(
            "セル %(cell)s は、表示形式により %(stored)s を %(shown)s と表示しています。"
            "見出しに表示どおりの単位（千円、MWh など）を書くか、表示形式を「標準」にしてください。",
            cell=f"{column}{first + 1}",
            stored=cells[first],
            shown=sheet.rows[first][place],
        ),
        {
            "stored": msg("入力されている値（%(value)s）で読む", value=cells[first]),
            "shown": msg("表示されている値（%(value)s）で読む", value=sheet.rows[first][place]),
        },
    )
    if answer == "stored":
        for row, stored in cells.items():
            sheet.rows[row][place] = stored


def note_passed(reading: FileReading, rows: Sequence[int]) -> None:
    if rows:
        listed = "、".join(map(str, rows[:10])) + ("…" if len(rows) > 10 else "")
        reading.note(msg("合計・注記・見出しの行（%(rows)s行目）はデータとして読みませんでした。", rows=listed))


def overflow() -> Message:
    return msg(
        "見出しと列の数が合いません。値の抜けや、引用符で囲まれていない桁区切りのカンマがないか確認してください。"
    )


def empty_file() -> Message:
    return msg("ファイルが空です。見出しの行とデータを入れて保存してください。")


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(normal(cell)))


def filled_cells(row: Sequence[str]) -> list[str]:
    return [cell for cell in row if not is_blank(cell)]


def is_remark(filled: Sequence[str]) -> bool:
    return len(filled) == 1 and bool(_REMARK.match(filled[0].strip()))


def _fill_merged(rows: list[list[str]], ranges: Sequence[Sequence[Sequence[int]]]) -> set[tuple[int, int]]:
    merged: set[tuple[int, int]] = set()
    for (top, left), (bottom, _right) in ranges:
        if top < len(rows) and left < len(rows[top]) and rows[top][left]:
            for index in range(top + 1, min(bottom + 1, len(rows))):
                if left >= len(rows[index]) or (index, left) in merged:
                    break
                rows[index][left] = rows[top][left]
                merged.add((index, left))
    return merged
