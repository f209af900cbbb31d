"""Dates, times and slots as people write them. All of them are Japan time."""

import re
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal

from contracts.tabular.text import CellError, narrow, shown
from contracts.terms.clock import JST
from contracts.terms.text import msg

ERAS = {"令和": 2018, "令": 2018, "R": 2018, "平成": 1988, "平": 1988, "H": 1988, "昭和": 1925, "昭": 1925, "S": 1925}
WEEKDAYS = ("月", "火", "水", "木", "金", "土", "日", "MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
SERIALS = range(36526, 50000)  # 2000 to 2036; above that, 50701 could be 令和5年07月01日

_YEAR = rf"(?:(?P<era>{'|'.join(ERAS)})\.? ?(?P<nth>\d{{1,2}}|元)|(?P<year>\d{{4}}))"
_WEEKDAY = rf"(?: ?\(? ?(?P<weekday>{'|'.join(WEEKDAYS)})(?:曜日?)?(?:[・,/]?祝)? ?\)?)?"
_DATES = [
    re.compile(pattern + _WEEKDAY + r"(?:[ T_]?(?P<rest>.+))?", re.ASCII)
    for pattern in (
        _YEAR + r" ?[-/.年] ?(?P<month>\d{1,2}) ?[-/.月] ?(?P<day>\d{1,2})(?!\d)(?: ?日(?!曜))?",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    )
]
_MONTH = re.compile(_YEAR + r"(?: ?[-/.年] ?|(?=\d\d$))(?P<month>\d{1,2}) ?(?:月[分度]?)?", re.ASCII)
_CLOCK = re.compile(
    r"(?P<before>午前|午後|AM|PM)? ?(?P<hour>\d{1,2})"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.0+)?)?| ?時(?: ?(?P<minute2>\d{1,2})分(?:(?P<second2>\d{1,2})秒)?)?)"
    r" ?(?P<after>AM|PM)?",
    re.ASCII,
)
_ZONE = re.compile(r" ?(?:(JST)|(Z|UTC)|([-+])([01]\d):?([0-5]\d))$", re.ASCII)
_RANGE = re.compile(r"(.+?) ?(?:[-~〜ー]|から) ?(.+)")
_CODE = re.compile(r"(?:第|コマ)?(\d{1,2})(?:\.0+)?(?:コマ目?)?", re.ASCII)


class Undecided(CellError):
    """The error for the year 9999, which published files write for "not yet known"."""


def day(value: object) -> date:
    found, rest = split_moment(value)
    if rest and _seconds(rest.removesuffix("+09:00")) != 0:
        raise CellError(msg("「%(value)s」には時刻が付いています。日付だけにしてください。", value=shown(value)))
    return found


def moment(value: object) -> datetime:
    if not split_moment(value)[1] and not re.fullmatch(r"\d{5}", narrow(value)):  # a serial number is an instant
        raise CellError(
            msg("「%(value)s」には時刻がありません。2023/7/10 18:00 のように入力してください。", value=shown(value))
        )
    return moment_or_midnight(value)


def moment_or_midnight(value: object) -> datetime:
    found, rest = split_moment(value)
    zone = JST
    if offset := _ZONE.search(rest):
        rest = rest[: offset.start()]
        if not offset[1]:
            shift = timedelta(hours=int(offset[4] or 0), minutes=int(offset[5] or 0))
            zone = timezone(-shift if offset[3] == "-" else shift)
    if re.fullmatch(r"\d{4}(\d\d)?", rest):
        rest = ":".join(re.findall("..", rest))
    seconds = _seconds(rest) if rest or offset else 0
    if seconds is None:
        raise CellError(
            msg("「%(value)s」の時刻を読めません。2023/7/10 18:00 のように入力してください。", value=shown(value))
        )
    return (datetime.combine(found, time(), zone) + timedelta(seconds=seconds)).astimezone(JST)


def split_moment(value: object) -> tuple[date, str]:
    """The date that a cell begins with, and the text after it."""
    cleaned = narrow(value).upper()
    if re.fullmatch(r"\d{5}(\.\d{1,20})?", cleaned, re.ASCII) and int(cleaned[:5]) in SERIALS:
        minutes = round(Decimal(cleaned) % 1 * 1440)
        rest = f"{minutes // 60}:{minutes % 60:02}" if "." in cleaned else ""
        return date(1899, 12, 30) + timedelta(int(cleaned[:5])), rest
    found = next(filter(None, (pattern.fullmatch(cleaned) for pattern in _DATES)), None)
    if not found:
        raise CellError(
            msg("「%(value)s」を日付として読めません。2023/7/1 のように年から入力してください。", value=shown(value))
        )
    result = _date(found, int(found["day"]), value)
    if found["weekday"] and WEEKDAYS.index(found["weekday"]) % 7 != result.weekday():
        raise CellError(msg("「%(value)s」は日付と曜日が合いません。どちらかを直してください。", value=shown(value)))
    return result, found["rest"] or ""


def month(value: object) -> str:
    cleaned = narrow(value).upper()
    if found := _MONTH.fullmatch(cleaned):
        return f"{_date(found, 1, value):%Y-%m}"
    # Excel turns a typed 2023-07 into its first day, and saves that in a CSV as Jul-23.
    if found := re.fullmatch(rf"({'|'.join(MONTHS)})-(\d\d)", cleaned, re.ASCII):
        return f"20{found[2]}-{MONTHS.index(found[1]) + 1:02}"
    try:
        if (first := day(value)).day == 1:
            return f"{first:%Y-%m}"
    except CellError:
        pass
    raise CellError(msg("「%(value)s」を年月として読めません。2023-07 のように入力してください。", value=shown(value)))


def clock(value: object) -> int:
    """Read a time of day as minutes from midnight, 0 to 1440."""
    seconds = _seconds(narrow(value).upper())
    if seconds is None or seconds % 60:
        raise CellError(
            msg("「%(value)s」を時刻として読めません。0:00 から 24:00 の間で入力してください。", value=shown(value))
        )
    return seconds // 60


def slot_label(value: object) -> tuple[bool, int]:
    """Whether the label is a bare time, and its number: the slot, or for a bare time the half hours since 00:00.

    A bare time may be the slot's start or its end; only the whole table can tell.
    """
    cleaned = narrow(value).upper()
    if (code := _CODE.fullmatch(cleaned)) and 1 <= int(code[1]) <= 48:
        return False, int(code[1])
    if (seconds := _seconds(cleaned.removesuffix("+09:00"))) is not None and seconds % 1800 == 0:
        return True, seconds // 1800
    span = _RANGE.fullmatch(cleaned)
    start, end = (_seconds(span[1]), _seconds(span[2])) if span else (_seconds(cleaned.rstrip("~〜- ")), None)
    if start is not None and start % 1800 == 0 and start < 86400:
        length = 1800 if not span else None if end is None else (end - start) % 86400
        if length in (1800, 1740):  # 0:00-0:29 is written too
            return False, start // 1800 + 1
    raise CellError(
        msg(
            "「%(value)s」を30分のコマとして読めません。時刻コード（1～48）か、0:00-0:30 のように入力してください。",
            value=shown(value),
        )
    )


def slot(value: object) -> int:
    bare, number = slot_label(value)
    if bare:
        raise CellError(
            msg(
                "「%(value)s」がコマの開始か終了か分かりません。時刻コード（1～48）か、0:00-0:30 のように入力してください。",
                value=shown(value),
            )
        )
    return number


def _date(found: re.Match[str], day_of_month: int, value: object) -> date:
    year = int(found["year"]) if found["year"] else ERAS[found["era"]] + int(found["nth"].replace("元", "1"))
    if year == 9999:
        raise Undecided(msg("「%(value)s」は日付が未定（9999年）です。", value=shown(value)))
    if not 1950 <= year < 2200:
        raise CellError(
            msg("「%(value)s」の年が正しくありません。西暦4桁か和暦で入力してください。", value=shown(value))
        )
    try:
        return date(year, int(found["month"]), day_of_month)
    except ValueError:
        raise CellError(msg("「%(value)s」は暦にない日付です。", value=shown(value))) from None


def _seconds(cleaned: str) -> int | None:
    found = _CLOCK.fullmatch(cleaned)
    if not found:
        return None
    hour = int(found["hour"])
    minute, second = int(found["minute"] or found["minute2"] or 0), int(found["second"] or found["second2"] or 0)
    if half := found["before"] or found["after"]:
        if hour > 12 or (hour == 12 and half in ("午前", "午後")):  # 午前12時 is read both ways
            return None
        hour = hour % 12 + (12 if half in ("午後", "PM") else 0)
    total = hour * 3600 + minute * 60 + second
    return total if minute < 60 and second < 60 and total <= 86400 else None
