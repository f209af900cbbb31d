"""An upload's faults and warnings point at the cell that they are about."""

from datetime import date, timedelta

import pytest

from contracts.bids.importers.layouts import read_lines
from contracts.bids.rules.drafts import WeekDraft
from contracts.dispatch.importers import TradeImporter
from contracts.outages.importers.outages import OutageRecordImporter
from contracts.tabular.reading import FileReading
from tests.bids.steps import WEEK, WINTER, thermal_contract
from tests.support import jst, make_contract

GRID = "設備ID,出力帯[kW],停止時間[時間],V1,V2,V3\nG1,0,0,10,9,100\nG1,140000,8,12,{},200\n"
BUNDLE = "設備ID,適用開始,適用終了,区分,下限,単価\n" + "".join(
    f"G1,{WEEK},{WEEK + timedelta(7)},{price}\n" for price in ("V1,0,10", "V1,140000,12", "V2,0,9", "V2,140000,{}")
)


def places(found, said):
    return [(each.row, each.column) for each in found if said in str(each)]


@pytest.mark.parametrize(("table", "place"), [(GRID, (3, "V2")), (BUNDLE, (5, "単価"))])
def test_a_price_of_the_second_band(world, table, place):
    draft = WeekDraft(thermal_contract(world), WEEK, jst("2023-07-03 10:00"))

    def read(v2):
        reading = FileReading("単価.csv", table.format(v2).encode(), units={"G1": []})
        read_lines(reading, draft)
        return reading

    assert places(read(13).warnings, "上回って") == [place]
    assert places(read(1_000_000).faults, "未満") == [place]


def test_a_trade_that_clears_more_than_its_bid(world):
    contract = make_contract(world, WINTER, start=date(2024, 1, 4), end=date(2024, 2, 29))
    rows = "日付,時刻コード,市場,入札量,約定量,約定価格\n2024/1/10,1,スポット,9,9,10\n2024/1/10,2,スポット,9,10,10\n"
    reading = FileReading("約定.csv", rows.encode())
    TradeImporter(user=world.operator, contract=contract, now=jst("2024-01-16 10:00")).read(reading)
    assert places(reading.warnings, "入札量を超えて") == [(3, "約定量")]


@pytest.mark.parametrize(
    ("table", "said", "column"),
    [
        (
            "設備ID,区分,開始日時,終了日時,提供可能電力,ブラックスタート制約,免除理由\nG1,計画外,2023/7/1 9:00,,,,天災\n",
            "終了のない",
            "終了日時",
        ),
        (
            "発電所名,ユニット名,認可出力,停止区分,種別,低下量,停止日時,復旧予定日\n"
            "G1,,350000,計画停止,送電線等制約,,2023/07/10 09:00,2023/07/12\n",
            "送電線等制約",
            "種別",
        ),
    ],
)
def test_an_outage_that_may_be_exempt(world, table, said, column):
    reading = FileReading("停止.csv", table.encode(), units={"G1": []})
    OutageRecordImporter(user=world.clerk, contract=make_contract(world), now=jst("2023-07-16 10:00")).read(reading)
    assert places(reading.warnings, said) == [(2, column)]
