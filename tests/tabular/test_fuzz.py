"""Damaged files give a result or a refusal, never a crash; and all ways of splitting text agree."""

import random

import pytest

from contracts.tabular import events
from contracts.tabular.prices import read_prices, write_prices
from contracts.tabular.series import read_series
from contracts.tabular.writing import to_csv, to_xlsx
from tests.tabular.saving import ENGINES, as_csv, read, use_engine
from tests.tabular.test_series import long, time, wide
from tests.tabular.test_tables import TABLES

pytestmark = pytest.mark.slow
JUNK = [
    "",
    " ",
    '"',
    ",",
    "\n",
    "\t",
    ";",
    "\0",
    "-",
    "▲",
    "合計",
    "日付",
    "24:00",
    "0:00",
    "1e400",
    "9" * 30,
    "9999/12/31 24:00",
    "²",
    "[MW]",
    "%s",
    "単位",
    "版",
    "0",
]


def damaged(rng, rows):
    rows = [list(row) for row in rows]
    for _ in range(rng.randint(0, 3)):
        row = rng.choice(rows[: rng.choice((2, len(rows)))])
        if row:
            place = rng.randrange(len(row))
            row[place : place + 1] = rng.choice(
                ([], [rng.choice(JUNK)], [f"{row[place]}{rng.choice(JUNK)}"], [row[place]] * 2)
            )
    data = bytearray(
        rng.choice((to_csv, to_csv, to_csv, to_xlsx))(rows[0], rows[1:]) if rng.random() < 0.5 else as_csv(rows)
    )
    for _ in range(rng.choice((0, 0, 1, 3))):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice((0, 1, 40))] = rng.choice((rng.randbytes(1), rng.choice(JUNK).encode()))
    return bytes(data)


@pytest.mark.parametrize("name", sorted(TABLES.keys() - {"jepx"}))
def test_tables(name):
    reader, writer = (
        (read_prices, write_prices)
        if name == "prices"
        else (getattr(events, f"{verb}_{name}") for verb in ("read", "write"))
    )
    headers, rows = writer(TABLES[name])
    rng, refused = random.Random(name), 0
    for _ in range(150):
        found, reading = read(reader, damaged(rng, [headers, *rows]))
        assert isinstance(found, list)
        assert all(str(fault).startswith("表.csv") for fault in reading.problems())
        refused += bool(reading.problems())
    assert 0 < refused < 150


@pytest.mark.parametrize("rows", [long(), long(time), wide()], ids=["codes", "times", "wide"])
def test_series(rows, monkeypatch):
    rng, refused = random.Random(1), 0
    for _ in range(200):
        data, outcomes = damaged(rng, rows), []
        for engine in ENGINES:
            with monkeypatch.context() as patch:
                use_engine(engine, patch)
                series, reading = read(read_series, data, ["G1"])
            assert all(str(fault).startswith("表.csv") for fault in reading.problems())
            outcomes.append(None if reading.problems() else (series.day.tolist(), series.wh.tolist()))
        assert outcomes[0] == outcomes[1] == outcomes[2], data
        refused += outcomes[0] is None
    assert 0 < refused < 200
