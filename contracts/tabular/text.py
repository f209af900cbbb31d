"""Cells as text: what counts as empty, and the error that every cell parser raises."""

import re
import unicodedata
from datetime import date, datetime, time, timedelta
from decimal import Decimal

from contracts.terms.text import Message, msg

DASHES = frozenset("-‐‑‒–—―−－ー─")
EXCEL_ERROR = re.compile(r"#(?:N/A|[A-Z/0_]+[!?]|#+)")
CONTROLS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ufeff\u200b]")
EXCEL_EPOCH = datetime(1899, 12, 31)  # noqa: DTZ001 - a workbook's times have no zone


class CellError(ValueError):
    """A cell that cannot be read, and how to write it instead."""

    def __init__(self, message: Message) -> None:
        super().__init__(message)
        self.message = message


def as_text(value: object) -> str:
    """Write any value as a CSV would hold it, so that workbooks and text share one set of parsers."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return f"{value:.15G}"  # Excel keeps 15 digits; the rest is binary noise
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, date):
        if not isinstance(value, datetime):
            value = datetime.combine(value, time())
        if value.year > 1900 or value.tzinfo:
            return value.isoformat(" ", "seconds" if value.second else "minutes")
        value -= EXCEL_EPOCH  # 24:00 in an h:mm cell is Excel's day 1
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    return "" if value is None else str(value)


def is_blank(value: object) -> bool:
    """Whether a cell holds nothing, only spaces, or the lone dash that forms use for "does not apply"."""
    stripped = as_text(value).strip()
    return not stripped or stripped in DASHES


def shown(value: object) -> str:
    """A cell as a message quotes it: on one line, and short."""
    line = " ".join(CONTROLS.sub("", as_text(value)[:200]).split())
    return line if len(line) <= 40 else line[:40] + "…"


def text(value: object) -> str:
    cleaned = unicodedata.normalize("NFC", CONTROLS.sub("", as_text(value))).strip()
    if EXCEL_ERROR.fullmatch(cleaned):
        raise CellError(
            msg("「%(value)s」は Excel のエラー値か、未計算の数式です。値を入力してください。", value=cleaned)
        )
    return cleaned


def narrow(value: object) -> str:
    """The cell in half-width letters and digits, with plain hyphens and single spaces."""
    cleaned = unicodedata.normalize("NFKC", text(value))
    return " ".join(re.sub("[‐‑‒–—―−]", "-", cleaned).split())
