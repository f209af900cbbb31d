"""Join the rows of a header that has several into one heading for each column."""

import re
from collections.abc import Callable, Sequence
from itertools import combinations

from contracts.tabular.headers import normal
from contracts.tabular.measures import measure_of, split_measure
from contracts.tabular.text import is_blank

PLANNED = re.compile(r"計画値?|予定|見込み?|当初|前回|前年度?|旧|(?:変更|改定)前")
_FIGURE = re.compile(r"[-+▲△¥]?[\d,.]+%?|\d+:\d\d.*|(?:[rh]|令和|平成)?\d+[-/.年]\d+[-/.月]\d+.*")
_NO_UNIT = re.compile(r"単位:?|なし|無|[ymdhs/:-]{4,}|必須|任意|")  # what a row of units holds for the other columns


def holds_figures(row: Sequence[str]) -> bool:
    """Whether a row has a number, a date or a time, which no heading is."""
    return any(_FIGURE.fullmatch(normal(cell)) for cell in row)


def is_units_row(row: Sequence[str], above: Sequence[str]) -> bool:
    """Whether a row gives only the units of the headings above it, or dashes for none."""
    own = [cell for place, cell in enumerate(row) if cell.strip() and [cell] != list(above[place : place + 1])]
    said = [cell for cell in own if not _says_nothing(cell) and normal(cell) != "単位"]
    return bool(own) and all(map(measure_of, said))


def joined(rows: Sequence[Sequence[str]], known: Callable[[str], object]) -> list[str]:
    """Each column's heading. A heading with empty cells to its right spans them, as a merged cell does."""
    headings, groups = [], [""] * len(rows)
    for place in range(max(map(len, rows))):
        stack = [row[place] if place < len(row) and not _says_nothing(row[place]) else "" for row in rows]
        first = next((level for level, cell in enumerate(stack) if cell), len(stack))
        if first < len(stack):
            stack[:first] = ["" if measure_of(cell) else cell for cell in groups[:first]]
        groups = stack
        headings.append(_heading(list(dict.fromkeys(filter(None, stack))), known))
    return headings


def _says_nothing(cell: str) -> bool:
    return is_blank(cell) or bool(_NO_UNIT.fullmatch(normal(cell)) and normal(cell) != "単位")


def _heading(stack: list[str], known: Callable[[str], object]) -> str:
    """The longest reading that is known. A group's name may be left out, but not its unit, nor a word such as 予定."""
    if stack[1:] and normal(stack[-1]) == "単位" and known(stack[-2]) and not split_measure(stack[-2])[1]:
        stack.pop()  # the label of a row of units
    if len(stack) < 2:
        return "".join(stack)
    if known(whole := " ".join(stack)) and not any(map(measure_of, stack)):
        return whole
    if normal(stack[-1]) in ("日", "時間"):  # under 開始 these are words, and under 応動時間 a unit
        whole = " ".join(stack)
        if known(whole):
            return whole
    words = [cell for cell in stack if not measure_of(cell)]
    units = "".join(f"[{cell.strip().strip('()（）[]［］【】')}]" for cell in stack if measure_of(cell))
    for size in range(len(words), 0, -1):
        for kept in combinations(words[:-1], size - 1):
            left = [cell for cell in words[:-1] if cell not in kept]
            heading = " ".join((*kept, words[-1])) + units
            if not any(PLANNED.fullmatch(normal(cell)) for cell in left):
                own = split_measure(heading)[1]
                spanning = [measure for cell in left if (measure := split_measure(cell)[1])]
                heading += "".join(f"[{each.text}]" for each in spanning if not (own and own.base and each.base))
                if known(heading):
                    return heading
    return " ".join(words) + units
