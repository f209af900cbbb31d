"""Headers as people write them, and the units of measure that they carry."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

Units = Mapping[str, Decimal]


def _family(**factors: str) -> Units:
    return {name.replace("_", "/"): Decimal(factor) for name, factor in factors.items()}


POWER = _family(kw="1", mw="1000", 千kw="1000", 万kw="10000", gw="1000000", w="0.001")
ENERGY = _family(kwh="1", mwh="1000", 千kwh="1000", 万kwh="10000", gwh="1000000", wh="0.001")
VOLTAGE = _family(kv="1", v="0.001", kw="1")  # Shikoku II's 別紙1 heads its voltage 受電電圧 [kW]
MONEY = _family(円="1", 千円="1000", 万円="10000", 百万円="1000000", 億円="100000000")
PRICE = _family(円_kwh="1", 円="1", 円_mwh="0.001", 銭_kwh="0.01")
FAMILIES = (POWER, ENERGY, VOLTAGE, MONEY, PRICE)

_UNIT = r"(?:円|銭)/?[km]wh|[千万]?kwh?|[mg]wh?|kv|(?:百万|[千万億])?円"
_SHORT_UNIT = r"wh?|v|%|hz|h|時間|分|秒|日"
_TRAILING = re.compile(rf"\((?:単位:?)?(?:平均)?({_UNIT}|{_SHORT_UNIT})(?:平均)?\)$|(?:平均)?({_UNIT})(?:平均)?$")
_STATED = re.compile(
    rf"(?:単位[^,()]{{0,4}}?\(?|平均(?:電力|出力)?\(?|^\(?(?=[^,]{{1,6}}$))({_UNIT}|wh)(?![a-z/])|({_UNIT})平均"
)
_MENTIONED = re.compile(rf"(?<![\d.a-z/千万])({_UNIT})(?![a-z/])")
_PUNCTUATION = str.maketrans("[{<【〔〈《「]}>】〕〉》」〜‐‑‒–—―−¥", "(((((((())))))))~-------円")
_DECORATION = re.compile(r"[\s_*・\ufeff\u200b\x00]|※?\(?必須\)?|\(任意\)|※\d*")


def _tidy(header: str) -> str:
    return _DECORATION.sub("", unicodedata.normalize("NFKC", header[:300]).casefold().translate(_PUNCTUATION))


@lru_cache(maxsize=4096)
def normal(header: str) -> str:
    """Normalize a name, so that names that differ only in width, case, spaces or brackets are equal."""
    return _tidy(header).replace("(", "").replace(")", "")


@lru_cache(maxsize=4096)
def split_unit(header: str) -> tuple[str, str]:
    """Split a header into its normalized name and its unit of measure: 定格出力 (ＭＷ) gives 定格出力 and mw."""
    tidy = _tidy(header)
    found = _TRAILING.search(tidy)
    if not found:
        return normal(header), ""
    return normal(tidy[: found.start()]), _canonical(found[1] or found[2])


class Titled(NamedTuple):
    """The units of measure in the rows above a header. 単位[MW平均] states one; 定格出力[MW] only mentions one."""

    stated: set[str]
    mentioned: set[str]


def units_in_titles(rows: Iterable[Iterable[str]]) -> Titled:
    titled = Titled(set(), set())
    for line in (_tidy(" ".join(row)) for row in rows):
        mentioned = set(map(_canonical, _MENTIONED.findall(line)))
        titled.mentioned.update(mentioned)
        titled.stated.update(_canonical("".join(groups)) for groups in _STATED.findall(line))
        if not line[-1:].isdigit():  # 発電実績(MWh) is a title; with a number after it, it is a figure's label
            titled.stated.update(mentioned & ENERGY.keys())
    return titled


def unit_label(unit: str) -> str:
    return unit.upper().replace("K", "k").replace("H", "h").replace("hZ", "Hz")


def column_letter(index: int) -> str:
    """The column as Excel names it: 0 is A."""
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _canonical(unit: str) -> str:
    return re.sub(r"^(円|銭)(?=[km])", r"\1/", unit)
