"""Thirty-minute energy values, held as one row of 48 integers for each unit and day."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

MISSING = np.iinfo(np.int64).min


class SeriesKind(StrEnum):
    """What a series holds: output or demand, as metered or as planned."""

    ACTUAL = "actual"
    PLAN = "plan"
    DEMAND_ACTUAL = "demand_actual"
    DEMAND_PLAN = "demand_plan"


@dataclass(frozen=True, eq=False)
class Series:
    """Thirty-minute values of several units and days.

    Row `i` is unit `units[unit_index[i]]` on `date.fromordinal(day[i])`, and no unit and day occurs twice. Values are
    watt-hours (kWh to three decimals), and `MISSING` where a slot has none.
    """

    units: tuple[str, ...]
    unit_index: NDArray[np.int32]
    day: NDArray[np.int32]
    wh: NDArray[np.int64]
    revision: NDArray[np.int32] | None = None  # the portal's revision of each row
