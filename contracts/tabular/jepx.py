"""The yearly spot price files of the power exchange (JEPX), in both published layouts."""

from collections.abc import Iterable

from contracts.tabular import cells
from contracts.tabular.columns import DAY, SLOT
from contracts.tabular.events import read_records
from contracts.tabular.reading import FileReading
from contracts.tabular.table import Column, Spec
from contracts.tabular.writing import OutputTable
from contracts.terms.records import MarketPrice
from contracts.terms.text import Message, msg

# In the order of the area codes, 01 to 09. 沖縄 is outside the exchange.
AREAS = {
    "hokkaido": "北海道",
    "tohoku": "東北",
    "tokyo": "東京",
    "chubu": "中部",
    "hokuriku": "北陸",
    "kansai": "関西",
    "chugoku": "中国",
    "shikoku": "四国",
    "kyushu": "九州",
}


def area_name(area: str) -> str | None:
    """The exchange's name for an area given by name, in English or by code."""
    for nth, (english, name) in enumerate(AREAS.items(), 1):
        if area.lower() in (english, name, f"{nth:02}"):
            return name
    return None


def _spec(name: str) -> Spec:
    return Spec(
        "jepx",
        [
            DAY,
            SLOT,
            Column("area_price", f"エリアプライス{name}(円/kWh)", cells.number, optional=True),
            Column("avoidable_cost", f"回避可能原価{name}(円/kWh)", cells.number, optional=True),
        ],
        unused=rf"(?!(?:エリアプライス|回避可能原価).*{name})(?:.*(?:プライス|回避可能原価|入札|約定|価格|分断).*)",
    )


def read_jepx(reading: FileReading, area: str) -> list[MarketPrice]:
    name = area_name(area)
    if name is None:
        reading.fault(msg("エリア「%(area)s」は卸電力取引所のエリアにありません。", area=area))
        return []
    spec = _spec(name)
    prices = read_records(reading, spec, MarketPrice, unique=("day", "slot"))
    found = set(reading.columns.values())
    if prices and not found & {"area_price", "avoidable_cost"}:
        reading.missing.append("avoidable_cost")
        reading.fault(msg("%(area)sエリアのエリアプライスの列も回避可能原価の列もありません。", area=Message(name)))
        return []
    if prices and "avoidable_cost" not in found:
        reading.note(msg("このファイルには回避可能原価の列がありません。エリアプライスだけを読みました。"))
    elif blank := [price for price in prices if price.avoidable_cost is None]:
        reading.note(
            msg("回避可能原価が空欄のコマが%(count)s件あります（%(day)s から）。", count=len(blank), day=blank[0].day)
        )
    return prices


def write_jepx(prices: Iterable[MarketPrice], area: str) -> OutputTable:
    headers = ["年月日", *_spec(area_name(area) or area).headers[1:]]
    return headers, [[price.day, price.slot, price.area_price, price.avoidable_cost] for price in prices]
