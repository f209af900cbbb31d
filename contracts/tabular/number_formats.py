"""Excel's number formats: what a stored number means on the screen.

A cell's text keeps every digit that was stored, whatever its format rounds away. The format adds what the number alone
does not say: that it is a date or a time, a percentage, thousands, an id with leading zeros, or a unit's amount.
"""

import operator
import re
import unicodedata
from collections.abc import Callable
from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from typing import NamedTuple

# The formats that a workbook names by number alone. Those from 27 to 36 and from 50 to 58 are Japanese Excel's.
BUILT_IN = (
    dict.fromkeys((9, 10), "0%")
    | dict.fromkeys((14, 15, 16, 17, 27, 28, 29, 30, 31, 34, 35, 36, *range(50, 59)), "yyyy/m/d")
    | dict.fromkeys((18, 20, 32), "h:mm")
    | dict.fromkeys((19, 21, 33, 45, 47), "h:mm:ss")
    | {22: "yyyy/m/d h:mm", 46: "[h]:mm:ss"}
)
DRIFT_SECONDS = 10  # how far from its minute a time may be, once filling down has added up its errors

_TOKEN = re.compile(r'"[^"]*"?|[\\!_*].|\[[^\]]*\]|General|G/標準|E[-+]|AM/PM|A/P|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d+(?:\.\d+)?)\]")
_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq}
_DIGITS = ("0", "#", "?", "@", "general", "g/標準")
# Signs, the yen's marks and words that only count things. They say nothing that the number does not.
_IDLE = re.compile(r"[-+▲△¥\\.()\[\]\s約第回件台個基版倍日月年]*|年度|日間|JPY|JP¥")
_MINUS = frozenset("-\u2212▲△")


class Shown(NamedTuple):
    text: str
    scaled: bool = False  # the text is the number in thousands or millions, and names no unit


Format = Callable[[float], Shown | None]  # None: the number speaks for itself


class TextFormat(NamedTuple):
    """What a format does to a cell that holds text."""

    prefix: str = ""
    suffix: str = ""
    hidden: bool = False


def _sections(code: str) -> list[list[str]]:
    """The tokens for positive numbers, negative numbers, zero and text, as far as the format has them."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code[:255]):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    return sections


def hides_numbers(code: str) -> bool:
    """Whether a format leaves a cell with a number looking empty, as ;;; does."""
    return bool(code) and not any(map(_literal, _sections(code)[0]))


def parse_text_format(code: str) -> TextFormat | None:
    """What a format adds to text or takes from it, or None if it shows text as it is."""
    sections = _sections(code)
    last = sections[-1]
    if "@" not in last:
        return TextFormat(hidden=True) if len(sections) == 4 and not any(map(_literal, last)) else None
    prefix, suffix = _affix(last[: last.index("@")]), _affix(last[last.index("@") + 1 :])
    return TextFormat(prefix, suffix) if prefix or suffix else None


def parse_format(code: str, *, from_1904: bool = False) -> Format | None:
    """The function that shows a number in this format, or None if the format adds nothing to any number."""
    sections = _sections(code)
    if dated := _date_format(sections[0], from_1904):
        return dated
    formats = [_number_format(tokens) for tokens in sections[:3]]
    conditions = [_CONDITION.search("".join(tokens)) for tokens in sections[:3]]
    negates = not any(conditions) and _has_minus(sections[0])  # "▲"0 shows 5 as a negative number
    reverses = negates and len(sections) > 1 and not _has_minus(sections[1])
    if not any(formats) and not negates:
        return None

    def show(value: float) -> Shown | None:
        if negates and (value > 0 or (reverses and value < 0)):
            return (formats[value < 0] or _plain)(-value)
        if any(conditions):
            met = (not test or _COMPARE.get(test[1], operator.ne)(value, float(test[2])) for test in conditions)
            own = next((each for each, fits in zip(formats, met, strict=True) if fits), None)
        else:
            own = formats[1] if value < 0 and len(formats) > 1 and formats[1] else formats[0]
        return own(value) if own else None

    return show


def _has_minus(tokens: list[str]) -> bool:
    """Whether a section prints a minus sign before its digits, and is no decoration such as -0-."""
    first = next((index for index, token in enumerate(tokens) if token.lower() in _DIGITS), 0)
    before, rest = ("".join(map(_literal, part)) for part in (tokens[:first], tokens[first:]))
    return not _MINUS.isdisjoint(before) and _MINUS.isdisjoint(rest) and not any(map(str.isalnum, before))


def _plain(value: float) -> Shown | None:
    return _number(value, shift=0, prefix="", suffix="", pattern="")


def _date_format(tokens: list[str], from_1904: bool) -> Format | None:
    codes = [token.lower() for token in tokens]
    elapsed = any(re.fullmatch(r"\[(h+|m+|s+)\]", code) for code in codes)
    letters = {code for code in codes if len(code) == 1}
    if not elapsed and not {"0", "#", "?"}.isdisjoint(letters) and "s" not in letters:
        return None
    has_time = elapsed or not letters.isdisjoint("hs")
    has_date = not letters.isdisjoint("ydge") or "aaa" in "".join(codes) or ("m" in letters and not has_time)
    if not has_time and not has_date:
        return None
    return partial(_moment, has_time=has_time, has_seconds="s" in letters, elapsed=elapsed, from_1904=from_1904)


def _moment(value: float, *, has_time: bool, has_seconds: bool, elapsed: bool, from_1904: bool) -> Shown | None:
    """A date, a time or both. A part that the format hides is kept, unless it is the midnight of a plain date."""
    if not -1e-6 < value < 2_900_000:
        return None
    exact = value * 86400
    seconds, minute = round(exact), round(exact / 60) * 60
    if not has_seconds and abs(exact - seconds) > 0.002 and abs(exact - minute) < DRIFT_SECONDS:
        seconds = minute  # a time that someone typed is a whole second
    days, rest = divmod(seconds, 86400)
    if elapsed or (has_time and days < 2):  # 24:00 in an h:mm cell is day 1
        return Shown(_clock(seconds))
    day = (date(1904, 1, 1) if from_1904 else date(1899, 12, 30)) + timedelta(days)
    return Shown(f"{day} {_clock(rest)}" if has_time or rest else str(day))


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}" + (f":{seconds % 60:02}" if seconds % 60 else "")


def _number_format(tokens: list[str]) -> Format | None:
    places = [index for index, token in enumerate(tokens) if token.lower() in _DIGITS]
    if not places:
        return None
    before, body, after = tokens[: places[0]], tokens[places[0] : places[-1] + 1], tokens[places[-1] + 1 :]
    # A comma after the last digit, or just before the point, divides by a thousand.
    bare = "".join(token if len(token) == 1 else "0" if token.lower() in _DIGITS else "" for token in body + after)
    shift = 3 * sum(map(len, re.findall(r"(?<=[0#?])(,+)(?![,0#?])", bare)))
    point = next((index for index, token in enumerate(body) if token in ('"."', "\\.", "!.")), None)
    if point is not None:  # 0"."0,"万円" draws a point of its own
        shift += sum(token in _DIGITS for token in body[point:])
    prefix, suffix = _affix(before), _affix(after)
    shift -= 2 * (before + after).count("%")
    pattern = "".join(token if token in ("0", "#", ",", ".") else _literal(token) for token in body)
    if shift or not re.fullmatch(r"#*0[0#]*0|[0#]+(?:[-/: ][0#]+)+", pattern):
        pattern = ""
    if not (shift or prefix or suffix or pattern):
        return None
    return partial(_number, shift=shift, prefix=prefix, suffix=suffix, pattern=pattern)


def _affix(tokens: list[str]) -> str:
    """What a format prints before or after the number, without brackets around it."""
    printed = "".join(map(_literal, tokens)).strip()
    if printed.startswith(("(", "[")) or "(" not in printed:
        printed = printed.strip("()[] ")
    return "" if _IDLE.fullmatch(printed) else printed


def _literal(token: str) -> str:
    """The characters that a piece of a format prints."""
    if token.startswith("[$"):  # a currency and its locale, as [$€-407]
        return unicodedata.normalize("NFKC", token[2:-1].partition("-")[0])
    if token[0] in "_*[" or token in (",", "."):
        return ""
    return unicodedata.normalize("NFKC", token.strip('"') if token[0] == '"' else token[-1])


def _number(value: float, *, shift: int, prefix: str, suffix: str, pattern: str) -> Shown | None:
    if not abs(value) < 1e15:  # it has lost digits, which padding would hide
        return None
    digits = f"{Decimal(f'{value:.15G}').scaleb(-shift).normalize():f}"
    if pattern and digits.isdecimal():
        digits = _fill(pattern, digits)
    return Shown(prefix + digits + suffix, shift > 0 and bool(value) and not prefix and not suffix)


def _fill(pattern: str, digits: str) -> str:
    """Put digits into a pattern such as 000 or 00:00, from the right."""
    left, out = list(digits), []
    for character in reversed(pattern):
        out.append(character if character not in "0#" else left.pop() if left else character.strip("#"))
    return "".join(left + out[::-1])
