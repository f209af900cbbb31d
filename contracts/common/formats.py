"""Numbers and dates as people read them."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any

from django.utils import timezone, translation
from django.utils.dateformat import format as date_format
from django.utils.translation import gettext as _

EMPTY = "—"


def number(value: int | Decimal | str | None, places: int | None = None) -> str:
    """Format a number with separators, and with no trailing zeros unless `places` asks for them."""
    if value is None or value == "":
        return EMPTY
    if places is not None:
        return f"{Decimal(value):,.{places}f}"
    text = f"{Decimal(value):,f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def yen(value: int | Decimal | None) -> str:
    return EMPTY if value is None or value == "" else _("%(amount)s円") % {"amount": number(value)}


def day(value: date | None) -> str:
    if not value:
        return EMPTY
    if isinstance(value, datetime):
        value = timezone.localdate(value)
    return _day_in(translation.get_language(), value)


@lru_cache(maxsize=8192)  # a long list names the same days again and again
def _day_in(language: str | None, value: date) -> str:
    return date_format(value, "D j M Y" if language == "en" else "Y/m/d(D)")


def moment(value: datetime | None, seconds: bool = False) -> str:
    if not value:
        return EMPTY
    return f"{day(value)} {timezone.localtime(value):{'%H:%M:%S' if seconds else '%H:%M'}}"


def month(value: date | str) -> str:
    """Name the month of a date, or of a period written as 2023-07."""
    first = date.fromisoformat(f"{value}-01") if isinstance(value, str) else value
    return date_format(first, "F Y" if translation.get_language() == "en" else "Y年n月")


def time_left(left: timedelta) -> str:
    minutes = abs(left) // timedelta(minutes=1)
    parts = {"days": minutes // 1440, "hours": minutes // 60 % 24, "minutes": minutes % 60}
    if parts["days"] >= 3:
        span = _("%(days)s日") % parts
    elif parts["days"]:
        span = _("%(days)s日%(hours)s時間") % parts
    else:
        span = _("%(hours)s時間%(minutes)s分") % parts
    return (_("あと%(span)s") if left >= timedelta(0) else _("%(span)s超過")) % {"span": span}


def joined(items: Iterable[object]) -> str:
    return _("、").join(map(str, items))


def between(first: object, last: object) -> str:
    return _("%(first)s～%(last)s") % {"first": first, "last": last}


def noted(text: object, note: object) -> str:
    return _("%(text)s（%(note)s）") % {"text": text, "note": note}


def display(value: Any) -> Any:
    """Format any value as suits its type. Text is returned unchanged, so it stays marked safe if it was."""
    if isinstance(value, bool):
        return _("はい") if value else _("いいえ")
    if isinstance(value, int | Decimal):
        return number(value, 2 if isinstance(value, Decimal) and value.as_tuple().exponent == -2 else None)
    if isinstance(value, datetime):
        return moment(value)
    if isinstance(value, date):
        return day(value)
    return EMPTY if value is None or value == "" else value
