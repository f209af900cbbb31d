"""The columns of a file of prices, with the headers by which the forms print them."""

import re
from dataclasses import replace
from typing import Any

from contracts.bids.rules.prices import HEAT
from contracts.tabular import cells
from contracts.tabular.columns import UNIT
from contracts.tabular.measures import measure_of
from contracts.tabular.table import POWER, Column, Spec
from contracts.tabular.text import narrow

_STRUCK_OUT = re.compile(r"[-‐‑‒–—―−－ー─/／\\＼\s]+")
_RANGE = re.compile(
    r"(?P<lower>[-▲△]?[\d.,]+)? ?(?P<own>[^-\d~〜以 ]*) ?(?:[~〜]|以上[ ~〜、,]*|(?<=\d) ?-(?= ?\d)) ?"
    r"(?P<upper>[-▲△]?[\d.,]+)? ?(?P<rest>.*)"
)


def _unless_struck_out(cell: str) -> str:
    return "" if _STRUCK_OUT.fullmatch(cell) else cell


def _lower_edge(cell: str) -> str:
    """The lower edge, with its unit, of a range such as 14～24.5万kW or 35（定格出力）～.

    Any other text is left for the parser to judge, and so is a range that runs downward.
    """
    try:
        found = _RANGE.fullmatch(
            re.sub(r"\((.*?)\)", lambda aside: aside[1] if measure_of(aside[1]) else "", narrow(cell))
        )
        if not found:
            return _unless_struck_out(cell)
        if not found["lower"]:
            return "0"
        if found["upper"] and not found["own"] and cells.number(found["lower"]) > cells.number(found["upper"]):
            return cell
    except cells.CellError:
        return cell
    shared = re.sub("未満|以下|まで", "", found["rest"]).strip()
    return found["lower"] + (found["own"] or (shared if found["upper"] or measure_of(shared) else ""))


def _figure(key: str, header: str, *aliases: str, **options: Any) -> Column:
    """An optional column of numbers, in which a dash or a slash means an empty cell."""
    return Column(key, header, cells.number, aliases, **{"optional": True, "prepare": _unless_struck_out, **options})


_UNIT = replace(UNIT, aliases=(*UNIT.aliases, "契約電源等名", "契約設備等名", "契約設備"), fill_down=True)
_DAY = Column("day", "適用開始日", cells.day, optional=True)
_HOURS = _figure("hours", "停止時間[時間]", "停止時間帯区分（時間）", "停止時間区分", prepare=_lower_edge)
_V3 = _figure("v3", "V3[円/回]", "V3", "起動費単価（V3：円/回）", "起動費単価", "起動費", "V3 起動費")
WEEK = Spec(
    "week",
    [
        _UNIT,
        _DAY,
        _figure("band", "出力帯[kW]", "出力帯の下限", units=POWER, prepare=_lower_edge),
        _HOURS,
        _figure(
            "v1",
            "V1[円/kWh]",
            "上げ調整電力量に適用する単価（V1：円/kWh）",
            "上げ調整電力量に適用する単価",
            "申出単価(V1)",
            "V1 上げ",
            optional=False,
            blank=True,
        ),
        _figure(
            "v2", "V2[円/kWh]", "下げ調整電力量に適用する単価（V2：円/kWh）", "下げ調整電力量に適用する単価", "V2 下げ"
        ),
        _V3,
        _figure(
            "v4", "V4[円/kWh]", "需給ひっ迫対応電力量に適用する単価（V4：円/kWh）", "需給ひっ迫対応電力量に適用する単価"
        ),
        _figure("v4_kw", "V4の基準出力[kW]", "V4基準出力", "基準出力", units=POWER),
        *(_figure(name, f"定数{name}", name) for name in HEAT),
        _figure("cap", "上限電力量単価[円/kWh]"),
    ],
    unused="契約電力kw|定格出力kw",
    identity=("unit",),
)
STARTS = Spec("starts", [_UNIT, *(replace(column, optional=False, blank=True) for column in (_HOURS, _V3))])
