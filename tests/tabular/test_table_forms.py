"""One set of trades, written in random combinations of the forms that people use, is always read the same."""

import random
from datetime import date
from decimal import Decimal

import pytest

from contracts.tabular.events import read_trades
from tests.tabular.saving import as_csv, as_xlsx, read_clean

FACTS = [(date(2023, 7, 3), 1, 5000, 4000), (date(2023, 7, 3), 2, 12500, 0), (date(2023, 7, 4), 48, 800, 800)]
UNITS = {1: ["kWh", "キロワット時"], 1000: ["MWh", "千kWh", "1,000kWh", "10³kWh", "kWh×1000"], 10000: ["万kWh"]}
PLACES = ["heading", "title", "row", "footnote", "spare", "column", "cell", "group"]


def written(rng):
    size = rng.choice(list(UNITS))
    unit, place = rng.choice(UNITS[size]), rng.choice(PLACES)
    unit = UNITS[size][0] if place == "cell" else unit
    head = [rng.choice(["日付", "受渡年月日"]), rng.choice(["時刻コード", "コマNo"]), rng.choice(["市場", "市場区分"])]
    head += [rng.choice(["入札量", "入札電力量"]), rng.choice(["約定量", "約定電力量"]), "約定価格（円/kWh）"]
    once, rows = rng.random() < 0.3, []
    for nth, (day, slot, *amounts) in enumerate(FACTS):
        figures = [f"{Decimal(each) / size:f}" + unit * (place == "cell") for each in amounts]
        rows.append(["" if once and nth == 1 else f"{day:%Y/%m/%d}", slot, "スポット", *figures, "12.5"])
    above, header, below = [], [head], []
    if place == "heading":
        head[3:5] = [name + rng.choice(["({})", "［{}］", "\n（単位：{}）"]).format(unit) for name in head[3:5]]
    elif place == "title":
        above = [[rng.choice(["（単位：{}）", "取引実績 単位 {}"]).format(unit)]]
    elif place == "row":
        header.append([rng.choice(["", "-", "―"])] * 3 + [unit, f"({unit})", ""])
    elif place == "footnote":
        below = [
            [rng.choice(["※単位は{}", "注）電力量は、{}単位で記載", "単位：{}", "※1 入札量と約定量は{}"]).format(unit)]
        ]
    elif place in ("spare", "column"):
        head.append(f"単位：{unit}" if place == "spare" else "単位")
        rows = [[*row, unit * (place == "column")] for row in rows]
    elif place == "group":
        header.insert(0, ["", "", "", f"電力量（{unit}）", "", ""])
    if rng.random() < 0.3:
        above.insert(0, ["見本発電株式会社", "2023年7月分"])
    if rng.random() < 0.3:
        rows.append(["合計", "", "", "1", "1"])
    left = [""] * rng.choice([0, 0, 1, 3])
    table = [left + row for row in (*above, *header, *rows, *below)]
    return table, rng.choice([as_csv, as_csv, lambda rows: as_xlsx({"取引": rows})])


@pytest.mark.parametrize("seed", range(4))
def test_every_combination_gives_the_same_trades(seed):
    rng = random.Random(seed)
    for table, save in (written(rng) for _ in range(60)):
        trades = read_clean(read_trades, save(table))
        assert [(each.day, each.slot, each.bid_kwh, each.cleared_kwh) for each in trades] == FACTS, table
        assert {each.price for each in trades} == {Decimal("12.5")}, table
