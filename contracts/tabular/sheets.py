"""Open any file as sheets of text, and recognise the rows that are not data, such as totals and remarks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

from contracts.tabular import limits
from contracts.tabular.delimited import Delimited, ask_about_points, open_text
from contracts.tabular.headers import normal
from contracts.tabular.reading import FileReading, Unreadable
from contracts.tabular.text import is_blank
from contracts.terms.text import Message, msg

ALL_SHEETS = "*"
_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TOTAL = re.compile(
    r"(?:.{0,20}(?:合計|小計|総計|累計|月計|日計)|(?:sub|grand)?totals?|sum|計|平均|最大|最小)[値額]?:?|合計.{1,10}"
)
_REMARK = re.compile(r"[※*#`]|\(?注|（注|以\s*上|出典|備考")


@dataclass
class Sheet:
    """A sheet's cells as text. `rows[i]` is the file's row `i + 1`. A text file is one sheet with no name."""

    name: str
    rows: list[list[str]]
    merged: set[tuple[int, int]] = field(default_factory=set)  # cells that took their value from a merged cell above
    visible: bool = True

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

    grids = load_workbook(data)
    ask_about_points(reading, ";".join(["", *(cell for grid in grids for cell in grid["pointed"]), ""]).encode())
    return [
        Sheet(grid["name"], grid["rows"], _fill_merged(grid["rows"], grid["merged"]), grid["visible"]) for grid in grids
    ]


def sheets_of(opened: Delimited | list[Sheet]) -> list[Sheet]:
    if not isinstance(opened, Delimited):
        return opened
    if opened.data.count(opened.separator.encode()) + 5 * opened.data.count(b"\n") > limits.MAX_CELLS:
        raise Unreadable(msg("行とセルが多すぎます。ファイルを分けてください。"))
    shared: dict[str, str] = {}  # cells repeat, and one string for each makes every later pass quicker
    return [Sheet("", [list(map(shared.setdefault, row, row)) for row in opened.records()])]


def choose_sheets(reading: FileReading, candidates: list[Sheet], key: str = "sheet") -> list[Sheet]:
    """Choose which of the sheets that hold the table to read. A hidden one counts only when there is no other."""
    candidates = [sheet for sheet in candidates if sheet.visible] or candidates
    if len(candidates) > 1:
        names = [sheet.name for sheet in candidates]
        answer = reading.ask(
            key,
            msg(
                "同じ形の表が複数のシート（%(names)s）にあります。読むシートを1つに決めてください。",
                names="、".join(names),
            ),
            {name: Message(name) for name in names} | {ALL_SHEETS: msg("すべてのシート")},
        )
        candidates = [sheet for sheet in candidates if answer in (sheet.name, ALL_SHEETS)]
    return candidates


def note_header(reading: FileReading, sheet: Sheet, row: int) -> None:
    if sheet.name:
        reading.note(msg("シート「%(sheet)s」の%(row)s行目を見出しとして読みました。", sheet=sheet.name, row=row))
    else:
        reading.note(msg("%(row)s行目を見出しとして読みました。", row=row))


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
