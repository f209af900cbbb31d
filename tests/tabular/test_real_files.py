"""Published files, read as they are. Expected figures are taken from the files by the csv module."""

import csv
from decimal import Decimal
from pathlib import Path

import pytest

from contracts.tabular.jepx import read_jepx
from contracts.tabular.series import read_series
from tests.tabular.saving import read, read_clean

REAL = Path(__file__).parents[3] / "shared" / "real"
pytestmark = pytest.mark.skipif(not REAL.is_dir(), reason="the public data is not beside the project")


def rows_of(path):
    data = path.read_bytes()
    text = data.decode("utf-8-sig" if path.stem.endswith(("_03", "q2")) else "cp932")
    return [row for row in csv.reader(text.splitlines()) if row and row[0]]


def test_occto_units():
    path = REAL / "occto_units_2026q2.csv"
    series, reading = read(read_series, path.read_bytes(), {"A": ["坂出発電所 1号機"], "B": ["三隅発電所 2号機"]})
    assert (reading.faults, len(reading.unknown_units)) == ([], 63)
    expected = [
        [int(cell) * 1000 for cell in row[5:53]] for row in rows_of(path) if "坂出" in row[1] and row[2] == "１号機"
    ]
    assert series.wh[series.unit_index == series.units.index("A")].tolist() == expected


@pytest.mark.parametrize("path", sorted(REAL.glob("area/*.csv")), ids=lambda path: path.stem)
def test_area_files(path):
    series = read_clean(read_series, path.read_bytes(), ["A"], answers={"column": "エリア需要", "unit": "A"})
    assert series.wh.ravel().tolist() == [Decimal(row[2]) * 500_000 for row in rows_of(path)[2:]]


@pytest.mark.parametrize(("name", "cost"), [("jepx_spot_2025", Decimal("7.81")), ("jepx_spot_summary_2024", None)])
def test_jepx(name, cost):
    path = REAL / f"{name}.csv"
    prices = read_clean(lambda reading: read_jepx(reading, "四国"), path.read_bytes())
    assert [price.area_price for price in prices] == [Decimal(row[13]) for row in rows_of(path)[1:]]
    assert (prices[0].avoidable_cost, prices[-1].avoidable_cost) == (cost, None)
