"""Times and dates that Excel has turned into plain numbers. One such cell could be anything; a run of them is clear."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import pairwise

from contracts.tabular.times import SERIALS, day


def numbered_times(column: Iterable[str]) -> bool:
    """Whether some cells are half hours without their zeros (30, 100, 130) or as fractions of a day (0.020833)."""
    numbers = {cell for cell in map(str.strip, column) if cell.replace(".", "", 1).isdecimal()}
    if any(cell.startswith("0.") and len(cell) > 5 for cell in numbers):
        return all(as_time(cell) != cell for cell in numbers)
    return any(len(cell) == 3 for cell in numbers) and all(cell != "1" and as_time(cell) != cell for cell in numbers)


def as_time(cell: str) -> str:
    """One of the cells of `numbered_times` as H:MM. Any other cell is left as it is."""
    if cell.strip() and (found := re.fullmatch(r"([01]\d|2[0-4])([03]0)", cell.strip().zfill(4))):
        return f"{int(found[1])}:{found[2]}"
    if re.fullmatch(r"0\.\d+|1(?:\.0+)?", cell.strip()):
        exact = Decimal(cell) * 48
        if abs(exact - (halves := round(exact))) < Decimal("0.005"):
            return f"{halves // 2}:{halves % 2 * 30:02}"
    return cell


def spelt_headings(row: Sequence[str], *, slots_down: bool) -> list[str]:
    """A header's row with a whole day of such times, or beside a column of slots a run of serial dates, spelt out."""
    numbers = [cell for cell in row if cell[:1].isdigit()]
    if len(set(numbers)) == 48 and numbered_times(numbers) and "0030" not in numbers:
        return list(map(as_time, row))
    if slots_down and len(numbers) > 1 and all(cell.isdecimal() and len(cell) == 5 for cell in numbers):
        serials = list(map(int, numbers))
        if all(each in SERIALS for each in serials) and all(b - a == 1 for a, b in pairwise(serials)):
            return [day(cell).isoformat() if cell in numbers else cell for cell in row]
    return list(row)
