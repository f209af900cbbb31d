"""What a series' titles and its sheet's name say: whose values these are, and of which month."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache

from contracts.tabular import cells
from contracts.tabular.columns import UNIT
from contracts.tabular.halfhours.columns import Note
from contracts.tabular.headers import normal
from contracts.tabular.reading import FileReading
from contracts.tabular.sheets import filled_cells
from contracts.tabular.text import narrow, shown
from contracts.tabular.times import ERAS, split_moment
from contracts.terms.text import msg

_SITE = re.compile(r"(?<![\d-])\d(?:-?\d){21}(?![\d-])")
_YEAR = rf"(?<![\dA-Z])(?:(?P<era>{'|'.join(ERAS)})\.? ?(?P<nth>\d{{1,2}}|元)|(?P<year>20\d\d))"
_MONTH = re.compile(
    _YEAR + r"(?: ?年(?P<fiscal>度)? ?|[-/.]|(?=\d\d(?!\d)))(?P<month>1[0-2]|0?[1-9])(?!\d)(?: ?月|(?![A-Z万千]))"
    r"(?:(?<=月) ?(?P<day>\d{1,2})日|[-/.](?P<day2>\d{1,2}))?"
)
_WHOLE_DATE = re.compile(r"(?<!\d)(?:(?:20\d\d|(?:令和|R)\d\d?)[-/.年]\d\d?[-/.月]\d\d?|20\d{6})(?!\d)")
_ONLY_YEAR = re.compile(_YEAR + r" ?年(?P<fiscal>度)?")
_ONLY_MONTH = re.compile(r"(?<![\d年])(1[0-2]|0?[1-9])月(?! ?\d)")
_WRITTEN_ON = re.compile(r"作成|発行|出力日|印刷|提出日|更新|報告日|現在")
_SHORT_DATE = re.compile(r"(?:(\d{1,2}) ?[/月] ?)?(\d{1,2}) ?(?:日(?!曜))? ?(\(?[月火水木金土日](?:曜日?)?\)?)?")
_ID_LABELS = {normal(name) for name in (UNIT.header, *UNIT.aliases)}

Period = tuple[int, int]  # a year and a month; month 0 is the calendar year, and -1 the fiscal year


def plain(cell: str) -> str:
    try:
        return narrow(cell[:300]).upper()
    except cells.CellError:
        return ""


def site_in(text: str) -> str:
    """The 供給地点特定番号 in some text, if it holds one."""
    found = _SITE.findall(plain(text))
    return found[0].replace("-", "") if len(found) == 1 else ""


def units_in(reading: FileReading, row: Sequence[str]) -> set[str]:
    """The units that a row of free text names. What follows a label such as 設備ID counts, even if it is no unit's."""
    texts = [plain(cell) for cell in filled_cells(row)]
    words = [word for text in texts for word in re.split(r" ?: ?", text) if word]
    labelled = [words[index + 1] for index, word in enumerate(words[:-1]) if normal(word) in _ID_LABELS]
    known = reading.units or {}
    pattern, by_name = _names(tuple(known.items()))
    found = {by_name[normal(name)] for text in texts for name in pattern.findall(text)} - {""}
    return found or {reading.find_unit(word) or word for word in labelled}


@lru_cache(maxsize=2)
def _names(units: tuple[tuple[str, tuple[str, ...]], ...]) -> tuple[re.Pattern[str], dict[str, str]]:
    """A search for any unit's id or name as a whole word, and the id for each. A bare number could be anything."""
    by_name: dict[str, str] = {}
    for unit, names in units:
        for name in {normal(name) for name in (unit, *names)}:
            if name and not name.isdigit():
                by_name[name] = "" if name in by_name else unit
    spaced = ("[ _・()]*".join(map(re.escape, name)) for name in sorted(by_name, key=len, reverse=True))
    return re.compile(rf"(?<![A-Z\d])(?:{'|'.join(spaced) or '(?!)'})(?![A-Z\d]|-\d)", re.IGNORECASE), by_name


def period_in(notes: Sequence[Note]) -> Period | None:
    """The month that the nearest title gives, or else the year. The day on which the file was written is no guide."""
    texts = [_dated(note.cells) for note in reversed(notes)]
    for whole_dates in (False, True):
        for text in texts:
            found = [each for each in _MONTH.finditer(text) if bool(each["day"] or each["day2"]) == whole_dates]
            months = {_month(each, int(each["month"])) for each in found}
            if len(months) > 1:
                return None
            if months and (not whole_dates or int(found[0]["day"] or found[0]["day2"]) == 1):
                alone = [int(month) for above in texts[: texts.index(text)] for month in _ONLY_MONTH.findall(above)]
                return _nearest(months.pop(), alone[0]) if alone else months.pop()
    year = next(filter(None, map(_ONLY_YEAR.search, texts)), None)
    alone = next(filter(None, map(_ONLY_MONTH.findall, texts)), [])
    if year and len(alone) == 1:
        return _month(year, int(alone[0]))
    return year and (_month(year, 4)[0], -1 if year["fiscal"] else 0)


def day_in(notes: Sequence[Note]) -> int | None:
    """The ordinal of the one day that the nearest dated title gives."""
    for text in (_dated(note.cells) for note in reversed(notes)):
        if found := _WHOLE_DATE.findall(text):
            alone = len(set(found)) == 1 and not re.search("[~〜]|から", text) and is_date(found[0])
            return split_moment(found[0])[0].toordinal() if alone else None
    return None


def _dated(row: Iterable[str]) -> str:
    texts = [plain(cell) for cell in row if cell.strip()]
    labels = [bool(_WRITTEN_ON.search(text)) and not any(map(str.isdigit, text)) for text in texts]
    words = " | ".join(text for text, after in zip(texts, [False, *labels], strict=False) if not after)
    stamp = rf"(?:{_WRITTEN_ON.pattern})[^\d|]{{0,8}}[\d年月日/.-]+|[\d年月日/.-]+ ?(?:作成|発行|更新|現在)"
    return re.sub(stamp, "", _SITE.sub("", words))


def _month(found: re.Match[str], month: int) -> Period:
    year = int(found["year"]) if found["year"] else ERAS[found["era"]] + int(found["nth"].replace("元", "1"))
    return year + (bool(found["fiscal"]) and month < 4), month


def _nearest(period: Period, month: int) -> Period:
    year, own = period
    if own <= 0:
        return year + (own < 0 and month < 4), month
    return year + (own - month > 6) - (month - own > 6), month


def is_short_date(cell: str) -> bool:
    """Whether a cell is a date with no year, such as 4/1, 1日 or 1."""
    found = _SHORT_DATE.fullmatch(plain(cell))
    return bool(found and 1 <= int(found[2]) <= 31) and not re.fullmatch(r"\d+月", found[0] if found else "")


@lru_cache(maxsize=4096)
def is_date(cell: str) -> bool:
    with suppress(cells.CellError):
        return bool(split_moment(cell))
    return False


def time_in(cell: str) -> str:
    """A time, without the date that a workbook may hold behind it."""
    return (split_moment(cell)[1] or "0:00") if len(cell) > 7 and is_date(cell) else cell


def with_period(cell: str, period: Period | None) -> str:
    """A short date with the year and month that it lacks. Any other cell is left as it is."""
    found = _SHORT_DATE.fullmatch(plain(cell)) if len(cell) < 16 else None
    if not found:
        return cell
    if period is None or (period[1] <= 0 and not found[1]):
        raise cells.CellError(
            msg(
                "「%(value)s」の年月が分かりません。2023/7/1 のように年から入力するか、表題に「2023年7月」のように書いてください。",
                value=shown(cell),
            )
        )
    year, month = _nearest(period, int(found[1])) if found[1] else period
    weekday = f"({found[3].strip('()')})" if found[3] else ""
    return f"{year}/{month}/{found[2]}{weekday}"
