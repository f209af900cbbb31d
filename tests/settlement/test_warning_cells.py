"""A settlement's warnings name the file, the row and the column."""

import shutil

import pytest

import chosei
from contracts.tabular.series import LONG_HEADERS
from tests.support import CASES


def test_warnings_point_at_their_cells(tmp_path):
    folder = shutil.copytree(CASES / "chugoku-i-one-trip", tmp_path / "bundle")
    lines = [
        line
        for line in (folder / "contract.toml").read_text("utf-8").splitlines()
        if not line.startswith(("monthly_fee", "final_month_fee"))
    ]
    (folder / "contract.toml").write_text("\n".join([*lines, "monthly_fee = 1", "final_month_fee = 1"]), "utf-8")
    (folder / "outages.csv").write_text(
        "設備ID,区分,開始,終了,提供可能電力[kW]\n"
        "G1,計画外,2023/7/10 9:00,2023/7/10 12:00,\n"
        "G1,計画外,2023/7/10 11:00,2023/7/10 13:00,9000000\n",
        "utf-8",
    )
    warnings = chosei.settle(chosei.read_bundle(folder), "2023-07").warnings
    assert {(each.file, each.row, each.column) for each in warnings} >= {
        ("outages.csv", 3, "開始"),
        ("outages.csv", 3, "提供可能電力"),
        ("contract.toml", len(lines) + 1, "units.monthly_fee"),
    }


@pytest.mark.parametrize(("wide", "place"), [(True, (3, "09:30")), (False, (1 + 48 + 19, "電力量[kWh]"))])
def test_a_warning_about_a_value_points_at_its_cell(tmp_path, wide, place):
    folder = shutil.copytree(CASES / "shikoku-one-slot", tmp_path / "bundle")
    rows = [line.split(",") for line in (folder / "actual.csv").read_text("utf-8").splitlines()]
    rows[2][1 + 19] = "175001"  # slot 19 of the second day, above the 175,000 kWh that 350 MW can give
    if not wide:
        rows = [LONG_HEADERS, *([*row[:2], str(slot), row[1 + slot]] for row in rows[1:] for slot in range(1, 49))]
    (folder / "actual.csv").write_text("\n".join(map(",".join, rows)), "utf-8")
    [warning] = chosei.settle(chosei.read_bundle(folder), "2023-07").warnings
    assert (warning.file, warning.row, warning.column) == ("actual.csv", *place)
