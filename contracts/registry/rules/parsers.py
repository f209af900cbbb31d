"""Parsers for the registry's own kinds of value, as they are typed in a form or a cell."""

import re
import unicodedata
from decimal import Decimal

from contracts.tabular import cells
from contracts.tabular.headers import POWER
from contracts.terms.text import msg


def power(value: object) -> Decimal:
    """kW, unless the number is followed by MW or 万kW."""
    text = unicodedata.normalize("NFKC", str(value)).strip()
    unit = re.search(r"\s*([万千]?kW|MW)$", text, re.IGNORECASE)
    return cells.number(text[: unit.start()]) * POWER[unit[1].lower()] if unit else cells.number(text)


def share(value: object) -> Decimal:
    """0.042, or 4.2%."""
    text = unicodedata.normalize("NFKC", str(value)).strip()
    return cells.number(text[:-1]) / 100 if text.endswith("%") else cells.number(text)


def edges(value: object, *, with_units: bool = False) -> list[Decimal]:
    """Lower edges of bands. A comma only groups digits, so it cannot part them."""
    parts = re.split(r"[/、;\n]", unicodedata.normalize("NFKC", str(value)).strip())
    try:
        return [(power if with_units else cells.number)(part.strip()) for part in parts]
    except cells.CellError:
        raise cells.CellError(msg("各区分の下限を、0 / 8 / 56 のように「/」で区切って入力してください。")) from None
