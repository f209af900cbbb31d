"""The figures of settle.py, as rows of the table."""

import re
from collections.abc import Iterator

from benchmarks.rig import Rig, Row, ratio_row
from benchmarks.settle import measure


def run(rig: Rig) -> Iterator[Row]:
    """In a process of its own, since a child's peak memory counts what its parent held."""
    sizes = ("--bundle", rig.bundle) if rig.bundle else ("--units", rig.size(100), rig.size(1000))
    table = measure("benchmarks/settle.py", rig.baseline, *sizes).output.decode()
    *smaller, large = (
        [float(n) for n in re.findall(r"[\d.]+", row.replace(",", ""))] for row in table.splitlines()[2:]
    )
    units, seconds, baseline, _ratio, _cpu, megabytes, theirs, memory, apart = large
    assert apart <= 2, "the baseline disagrees"
    yield ratio_row(f"`chosei settle`, {units:,.0f} units, whole process, against pandas", seconds, baseline, 0.5)
    yield Row("its memory", f"{megabytes:.0f} MB against {theirs:.0f} MB: {memory:.2f}×", "at most 1×", memory <= 1)
    for small in smaller:
        growth = seconds / small[1], megabytes / small[5]
        measured = f"time {growth[0]:.1f}×, memory {growth[1]:.1f}×"
        yield Row(
            f"the same, from {small[0]:,.0f} units to {units:,.0f}", measured, "at most 10× each", max(growth) <= 10
        )
