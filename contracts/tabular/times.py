"""Dates, times and slots as people write them. All of them are Japan time."""

import re
from datetime import date, datetime, time, timedelta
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
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?| ?時(?: ?(?P<minute2>\d{1,2})分(?:(?P<second2>\d{1,2})秒)?)?)"
    r" ?(?P<after>AM|PM)?",
    re.ASCII,
)
_COMPACT = re.compile(r"(\d\d)(\d\d)(\d\d(?:[.,]\d+)?)?", re.ASCII)
_ZONE = re.compile(
    r" ?\(?(?:(?:UTC|GMT)? ?(?P<sign>[-+])(?P<hours>[01]\d|(?<=\+)\d)(?::?(?P<minutes>[0-5]\d))?\)?(?: ?[(\[]?(?:JST|ASIA/TOKYO)\]?)?"
    r"|(?P<utc>Z|UTC|GMT)|JST|ASIA/TOKYO|日本(?:標準時|時間))\)?$",
    re.ASCII,
)
_USUAL = re.compile(r"(?:\d\d?:\d\d(?::\d\d)?)?", re.ASCII)
_JAPAN = 9 * 3600
_RANGE = re.compile(r"(.+?) ?(?:[-~〜ー]|から) ?(.+)")
_CODE = re.compile(r"(?:第|コマ)?(\d{1,2})(?:\.0+)?(?:コマ目?)?", re.ASCII)


class Undecided(CellError):
    """The error for the year 9999, which published files write for "not yet known"."""


def day(value: object) -> date:
    found, rest = split_moment(value)
    if rest and _seconds(rest) != 0:
        raise CellError(msg("「%(value)s」には時刻が付いています。日付だけにしてください。", value=shown(value)))
    return found


def moment(value: object) -> datetime:
    if _is_range(value, _split(value)[1]):
        raise CellError(
            msg("「%(value)s」は時間の範囲に見えます。開始と終了は、別々の欄に入力してください。", value=shown(value))
        )
    return moment_of_version_1(value)


def moment_of_version_1(value: object) -> datetime:
    """As `moment`, but the end of a range such as 9:00-12:00 is taken for an offset from UTC."""
    if not split_moment(value)[1] and not re.fullmatch(r"\d{5}", narrow(value)):  # a serial number is an instant
        raise CellError(
            msg("「%(value)s」には時刻がありません。2023/7/10 18:00 のように入力してください。", value=shown(value))
        )
    return moment_or_midnight(value)


def moment_or_midnight(value: object) -> datetime:
    found, rest = split_moment(value)
    seconds, offset = _zoned(rest) if rest else (0, _JAPAN)
    if seconds is None:
        raise CellError(
            msg("「%(value)s」の時刻を読めません。2023/7/10 18:00 のように入力してください。", value=shown(value))
        )
    return datetime.combine(found, time(), JST) + timedelta(seconds=seconds + _JAPAN - offset)


def split_moment(value: object) -> tuple[date, str]:
    """The date that a cell begins with, and the text after it.

    A time with an offset, in a compact form or with a fraction of a second comes back as Japan's date and its H:MM.
    """
    found, rest = _split(value)
    west = re.fullmatch(r"\d\d:\d\d:00(?:\.0+)?-\d\d:?\d\d", rest)  # 04:30:00-05:00 is an offset, and no slot
    if _USUAL.fullmatch(rest) or (_span(rest) and not west) or _is_range(value, rest):
        return found, rest
    seconds, offset = _zoned(rest)
    if seconds is None:
        return found, rest
    if offset != _JAPAN or not rest.startswith("24"):  # a written 24:00 stays on its day, since it ends a slot
        days, seconds = divmod(seconds + _JAPAN - offset, 86400)
        found += timedelta(days)
    return found, f"{seconds // 3600}:{seconds // 60 % 60:02}" + (f":{seconds % 60:02}" if seconds % 60 else "")


def _split(value: object) -> tuple[date, str]:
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


def year(value: object) -> int:
    """Read a year or a fiscal year, such as 2023, 2023年度 or 令和5年度."""
    if found := re.fullmatch(rf"(?:FY ?)?{_YEAR} ?(?:年度?)?", narrow(value).upper().replace(",", ""), re.ASCII):
        return _year(found)
    raise CellError(msg("「%(value)s」の年が正しくありません。西暦4桁か和暦で入力してください。", value=shown(value)))


def clock(value: object) -> int:
    """Read a time of day as minutes from midnight, 0 to 1440."""
    seconds = _in_japan(narrow(value).upper())
    if seconds is None or seconds % 60:
        raise CellError(
            msg("「%(value)s」を時刻として読めません。0:00 から 24:00 の間で入力してください。", value=shown(value))
        )
    return seconds // 60


def slot_label(value: object, *, compact: bool = False) -> tuple[bool, int]:
    """Whether the label is a bare time, and its number: the slot, or for a bare time the half hours since 00:00.

    A bare time may be the slot's start or its end; only the whole table can tell. With `compact`, 0930 is a time too;
    in a header it could as well be a unit's id.
    """
    cleaned = narrow(value).upper()
    if (code := _CODE.fullmatch(cleaned)) and 1 <= int(code[1]) <= 48:
        return False, int(code[1])
    seconds = _in_japan(cleaned) if compact or not cleaned.isdigit() else None
    if seconds is not None and seconds % 1800 == 0:
        return True, seconds // 1800
    if number := _span(cleaned):
        return False, number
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


def _year(found: re.Match[str]) -> int:
    return int(found["year"]) if found["year"] else ERAS[found["era"]] + int(found["nth"].replace("元", "1"))


def _date(found: re.Match[str], day_of_month: int, value: object) -> date:
    year = _year(found)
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


def _is_range(value: object, rest: str) -> bool:
    """9:00-12:00 is a range of hours. A program that means an offset west of UTC writes seconds, or a T."""
    return bool(re.fullmatch(r"\d\d?:?\d\d ?- ?\d\d?:?\d\d", rest)) and f"T{rest}" not in narrow(value).upper()


def _span(cleaned: str) -> int | None:
    """The slot that a range such as 0:00-0:30 or 0:00～ covers, if it is one."""
    span = _RANGE.fullmatch(cleaned)
    start, end = (_in_japan(span[1]), _in_japan(span[2])) if span else (None, None)
    if not span and cleaned.endswith(("~", "〜", "-")) and (start := _in_japan(cleaned.rstrip("~〜- "))) is not None:
        end = start + 1800
    if start is None or end is None or start % 1800 or start >= 86400:
        return None
    return start // 1800 + 1 if (end - start) % 86400 in (1800, 1740, 1799) else None  # 0:00-0:29 is written too


def _zoned(cleaned: str) -> tuple[int | None, int]:
    """A time's seconds from midnight, or None if it is no time, and its offset from UTC in seconds."""
    offset = _JAPAN
    if zone := _ZONE.search(cleaned):
        cleaned = cleaned[: zone.start()]
        if zone["sign"] or zone["utc"]:
            offset = (int(zone["hours"] or 0) * 60 + int(zone["minutes"] or 0)) * (-60 if zone["sign"] == "-" else 60)
        if zone["sign"] == "-" and not zone["minutes"] and cleaned.count(":") < 2:  # 9:00-12 is a range
            return None, offset
    if compact := _COMPACT.fullmatch(cleaned):
        cleaned = ":".join(filter(None, compact.groups()))
    return _seconds(cleaned), offset


def _in_japan(cleaned: str) -> int | None:
    """A time with no date. Another zone's could fall on another day, so it is no time."""
    seconds, offset = _zoned(cleaned)
    return seconds if offset == _JAPAN else None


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
    total = hour * 3600 + minute * 60 + second + ((found["fraction"] or "0") >= "5")
    return total if minute < 60 and second < 60 and total <= 86400 else None
