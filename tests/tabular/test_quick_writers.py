"""The quick writers of large tables give the bytes of the plain one."""

from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from contracts.tabular.csv_lines import series_lines
from contracts.tabular.prices import prices_to_csv, write_prices
from contracts.tabular.series import write_series
from contracts.tabular.writing import to_csv
from contracts.terms.records import Band, PriceSheet
from contracts.terms.series import MISSING, Series
from tests.support import jst

AWKWARD = ("G1", "007", "=G,1", '坂出"2"号', "a\nb", "a\rb", " x ", "-1", "\udc80")


@pytest.mark.parametrize("digits", [0, 3, 7, 8, 9, 10, 12, 18])
@pytest.mark.parametrize("revised", [False, True])
def test_a_series_of_any_size_of_value(digits, revised):
    edges = [sign * (10**power + step) for power in range(digits + 1) for step in (-1, 0, 1) for sign in (1, -1)]
    random = np.random.default_rng(digits)
    values = [*edges, MISSING, *random.integers(-(10**digits), 10**digits, 48 * 9).tolist()]
    rows = np.arange(9, dtype=np.int32)
    wh = np.array(values[: 48 * 9]).reshape(9, 48)
    series = Series(AWKWARD, rows, rows % 3 + date(2023, 7, 1).toordinal(), wh, rows * 7 if revised else None)
    headers, plain = write_series(series)
    assert to_csv(headers, ()) + b"".join(series_lines(series)) == to_csv(headers, plain)


def test_prices_keep_each_figure_as_it_was_written():
    one, same = Band(Decimal(0), Decimal("1.0")), Band(Decimal("0.0"), Decimal("1.00"))
    week = {"start": jst("2023-07-01 00:00"), "end": jst("2023-07-08 00:00")}
    sheets = [PriceSheet(unit=text, label=text, v1=(one,), v2=(same,), **week) for text in AWKWARD]
    sheets.append(PriceSheet(unit="G1", v3=(one, Band(Decimal("1E+1"), Decimal(500))), v4=same))
    assert prices_to_csv(sheets) == to_csv(*write_prices(sheets))
