"""Rows and cells that a person hid or struck through. Hidden ones are read, a cancelled row is not, and all are named."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

from contracts.tabular.headers import column_letter
from contracts.tabular.reading import FileReading, place_name, row_list
from contracts.tabular.text import is_blank, shown
from contracts.terms.text import msg

_CANCELLED = re.compile("取り?消|取り?[止や]め|取り?下げ|中止|削除|キャンセル|無効")


@dataclass
class Marks:
    """The marks on one sheet. Rows and columns count from 0."""

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    hidden_cells: set[tuple[int, int]] = field(default_factory=set)  # by a number format such as ;;;
    struck: set[tuple[int, int]] = field(default_factory=set)  # cells that are struck through, and still read
    corrected: set[tuple[int, int]] = field(default_factory=set)  # cells read without their struck part
    cancelled: set[int] = field(default_factory=set)  # rows that were struck through whole, and emptied
    struck_by_rule: list[str] = field(default_factory=list)  # ranges that a conditional format may strike through
    asides: list[str] = field(default_factory=list)  # notes on units from outside the cells, added as footnotes
    named: bool = False

    def cancel_rows(self, rows: list[list[str]], merged: Collection[tuple[int, int]]) -> None:
        """Empty each row that is struck through whole, or but for a word such as 取消.

        A row stays if the next one leans on it, by a ditto mark or by leaving its date or its unit empty.
        """
        struck = defaultdict(set)
        for index, place in self.struck:
            struck[index].add(place)
        for index in sorted((index for index in struck if index < len(rows)), reverse=True):
            row = rows[index]
            own = [place for place, cell in enumerate(row) if not is_blank(cell) and (index, place) not in merged]
            rest = [row[place] for place in own if place not in struck[index]]
            whole = not rest or (len(own) - len(rest) > 1 and any(map(_CANCELLED.search, rest)))
            if own and whole and not _leans(rows, index, own[:2]):
                rows[index] = [""] * len(row)
                self.cancelled.add(index)
        self.struck = {place for place in self.struck if place[0] not in self.cancelled}

    def point_out(self, reading: FileReading, sheet: str, rows: list[list[str]], header: int) -> None:
        """Warn, once, of the marks on a sheet that is being read. `header` is the index of its table's header."""
        if self.named:
            return
        self.named = True
        if self.cancelled:
            why = msg("取り消し線が引かれています。必要な行なら、線を消してください。")
            reading.unread(why, sheet=sheet, rows=[index + 1 for index in self.cancelled])
        hidden = [i + 1 for i in self.hidden_rows if i < len(rows) and not all(map(is_blank, rows[i]))]
        if hidden:
            message = msg(
                "%(rows)s行目は非表示（またはフィルターで隠れた行）ですが、読みました。不要な行なら削除してください。",
                rows=row_list(hidden),
            )
            reading.warn(message, row=min(hidden), column=sheet)
        width = max(map(len, rows), default=0) if self.hidden_columns else 0
        for place in sorted(place for place in self.hidden_columns if place < width):
            if any(place < len(row) and not is_blank(row[place]) for row in rows[header + 1 :]):
                message = msg(
                    "%(letter)s列は非表示ですが、表示されている列と同じに扱いました。不要な列なら削除してください。",
                    letter=column_letter(place),
                )
                reading.warn(message, column=place_name(sheet, _heading(rows, header, place)))
        if unseen := _filled(rows, self.hidden_cells):
            message = msg(
                "セル %(cells)s は表示形式により空欄に見えますが、入力されている値を読みました。不要な値なら削除してください。",
                cells="、".join(f"{column_letter(place)}{index + 1}" for index, place in unseen[:10])
                + "…" * (len(unseen) > 10),
            )
            reading.warn(message, row=unseen[0][0] + 1, column=place_name(sheet, _heading(rows, header, unseen[0][1])))
        by_row = defaultdict(list)
        for index, place in _filled(rows, self.struck):
            by_row[index].append(place)
        for index, places in by_row.items():
            message = msg(
                "セル %(cells)s に取り消し線がありますが、そのまま読みました。取り消した内容なら、行か値を削除してください。",
                cells="、".join(f"{column_letter(place)}{index + 1}" for place in places[:10]),
            )
            reading.warn(message, row=index + 1, column=place_name(sheet, _heading(rows, header, places[0])))
        for index, place in sorted(self.corrected):
            if index < len(rows) and place < len(rows[index]):
                message = msg("取り消し線の部分を除き、「%(value)s」と読みました。", value=shown(rows[index][place]))
                reading.warn(message, row=index + 1, column=place_name(sheet, _heading(rows, header, place)))
        for aside in self.asides:
            message = msg(
                "テキストボックス・メモ・ヘッダーにある「%(text)s」を、表の下の注記として扱いました。",
                text=shown(aside),
            )
            reading.warn(message, column=sheet)
        if self.struck_by_rule:
            message = msg(
                "%(cells)s に、取り消し線を引く条件付き書式があります。線の引かれた行も読むため、取り消した行は削除してください。",
                cells="、".join(self.struck_by_rule),
            )
            reading.warn(message, column=sheet)


def _filled(rows: list[list[str]], places: set[tuple[int, int]]) -> list[tuple[int, int]]:
    return sorted(
        (i, place) for i, place in places if i < len(rows) and not is_blank("".join(rows[i][place : place + 1]))
    )


def _leans(rows: list[list[str]], index: int, first_places: list[int]) -> bool:
    """Whether the next row with values takes one of this row's first cells, which the row above does not give too."""
    near = range(index + 1, min(index + 50, len(rows)))
    below = next((rows[each] for each in near if _is_record(rows[each])), None)
    above = rows[index - 1] if index else []
    return below is not None and any(
        "".join(below[place : place + 1]).strip() in ("", "〃", "同上", "″") and above[place : place + 1] != [cell]
        for place, cell in ((place, rows[index][place]) for place in first_places)
    )


def _is_record(row: list[str]) -> bool:
    filled = [cell.strip() for cell in row if not is_blank(cell)]
    return len(filled) > 1 and not filled[0].endswith("計")


def _heading(rows: list[list[str]], header: int, place: int) -> str:
    cells = rows[header] if header < len(rows) else []
    return (shown(cells[place]) if place < len(cells) else "") or column_letter(place)
