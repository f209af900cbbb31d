"""TOML for a contract with very many units, whose tables are most of the time that `tomllib` takes."""

import re
import tomllib
from contextlib import suppress
from decimal import Decimal
from typing import Any

_HEADING = "\n[[units]]\n"
_PLAIN = re.compile(r"""([a-z_]+) = (?:"([^"\\\x00-\x1f\x7f]*)"|(0|[1-9][0-9]{0,17}))""")


def loads(text: str) -> dict[str, Any]:
    """What `tomllib.loads` gives or raises, with decimals for floats.

    Units that close the file, and hold only plain strings and whole numbers, are read without it.
    """
    head, *tables = text.replace("\r\n", "\n").split(_HEADING)
    if tables and "\r" not in head and None not in (units := list(map(_plain_table, tables))):
        with suppress(ValueError):
            if "units" not in (document := tomllib.loads(head, parse_float=Decimal)):
                return document | {"units": units}
    return tomllib.loads(text, parse_float=Decimal)


def _plain_table(text: str) -> dict[str, str | int] | None:
    table: dict[str, str | int] = {}
    for line in filter(None, text.split("\n")):
        if not (found := _PLAIN.fullmatch(line)) or found[1] in table:
            return None
        table[found[1]] = int(found[3]) if found[3] else found[2]
    return table
