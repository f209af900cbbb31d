"""Parsers for the registry's own kinds of value, as they are typed in a form or a cell."""

import re
import unicodedata
from decimal import Decimal

from contracts.tabular import cells
from contracts.tabular.headers import POWER
from contracts.terms.text import msg

EDGE_SEPARATOR = r"[/、;\n]"


def power(value: object) -> Decimal:
    """Read a power as kW. A number may be followed by its unit, such as MW or 万kW."""
    text = unicodedata.normalize("NFKC", str(value)).strip()
    unit = re.search(r"\s*([万千]?kW|MW)$", text, re.IGNORECASE)
    return cells.number(text[: unit.start()]) * POWER[unit[1].lower()] if unit else cells.number(text)


def share(value: object) -> Decimal:
    """Read a share that is written as 0.042 or as 4.2%."""
    text = unicodedata.normalize("NFKC", str(value)).strip()
    return cells.number(text[:-1]) / 100 if text.endswith("%") else cells.number(text)


def edges(value: object, *, with_units: bool = False, unit: str = "") -> list[Decimal]:
    """Read the lower edges of bands, as 0 / 8 / 56. A comma groups digits, so it cannot separate edges.

    With `unit`, each edge may carry any unit of its kind. `with_units` stands for kW.
    """
    unit = "kW" if with_units else unit
    parts = re.split(EDGE_SEPARATOR, unicodedata.normalize("NFKC", str(value)).strip())
    try:
        return [cells.quantity(part.strip(), unit) if unit else cells.number(part.strip()) for part in parts]
    except cells.CellError:
        if unit and len(parts) > 1 and all(map(str.strip, parts)):
            raise  # the separators are right, and this names the edge that is not
        raise cells.CellError(msg("各区分の下限を、0 / 8 / 56 のように「/」で区切って入力してください。")) from None


def identifier(value: object) -> str:
    """Read an id as it is written, unless Excel has made a number of it and lost its digits."""
    written = cells.text(value)
    if re.fullmatch(r"\d(\.\d+)?E\+\d+|[1-9]\d{14}0{6}", unicodedata.normalize("NFKC", written).upper()):
        cells.code(written)  # which refuses it
    return written
