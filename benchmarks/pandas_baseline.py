"""What an analyst would write instead: the energy charges of settle.py's bundle, in floats and with no checks.

python benchmarks/pandas_baseline.py FOLDER
"""

import sys

import numpy as np
import pandas as pd

folder = sys.argv[1]
keys = ["設備ID", "日付", "時刻コード"]
slots = pd.read_csv(f"{folder}/actual.csv", parse_dates=["日付"]).merge(
    pd.read_csv(f"{folder}/plan.csv", parse_dates=["日付"]), on=keys, suffixes=("_actual", "_plan")
)
prices = pd.read_csv(f"{folder}/prices.csv", parse_dates=["適用開始"])
table = prices.pivot(index=["設備ID", "適用開始"], columns=["区分", "下限"], values="単価")
week = slots["日付"] - pd.to_timedelta((slots["日付"].dt.day_of_week - 5) % 7, unit="D")
row = table.index.get_indexer(pd.MultiIndex.from_arrays([slots["設備ID"], week]))
plan = slots["電力量[kWh]_plan"].to_numpy()
change = slots["電力量[kWh]_actual"].to_numpy() - plan
change = np.sign(change) * np.floor(np.abs(change) + 0.5)
low, high = np.minimum(plan, plan + change), np.maximum(plan, plan + change)
edges = sorted(prices["下限"].unique())
up = down = 0.0
for edge, top in zip(edges, [*edges[1:], np.inf], strict=True):
    kwh = np.clip(high, edge / 2, top / 2) - np.clip(low, edge / 2, top / 2)
    up += (kwh * table["V1", edge].to_numpy()[row])[change > 0].sum()
    down += (kwh * table["V2", edge].to_numpy()[row])[change < 0].sum()
print(int(up), -int(down))
