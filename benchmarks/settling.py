"""The figures of settle.py, as rows of the table."""

import re
from collections.abc import Iterator

from benchmarks.rig import Rig, Row
from benchmarks.settle import measure


def run(rig: Rig) -> Iterator[Row]:
    """In a process of its own, since a child's peak memory counts what its parent held."""
    sizes = rig.size(100), rig.size(1000)
    table = measure("benchmarks/settle.py", rig.baseline, "--repeat", 3, "--units", *sizes).output.decode()
    small, large = ([float(n) for n in re.findall(r"[\d.]+", row.replace(",", ""))] for row in table.splitlines()[2:])
    _units, seconds, baseline, ratio, _cpu, megabytes, theirs, memory, _apart = large
    work = f"`chosei settle`, {sizes[1]:,} units, whole process"
    yield Row(work, f"{seconds:.2f} s against {baseline:.2f} s: {ratio:.2f}×", "at most 1×, aiming at 0.5×", ratio <= 1)
    yield Row("its memory", f"{megabytes:.0f} MB against {theirs:.0f} MB: {memory:.2f}×", "at most 1.5×", memory <= 1.5)
    growth = seconds / small[1], megabytes / small[5]
    measured = f"time {growth[0]:.1f}×, memory {growth[1]:.1f}×"
    yield Row(f"the same, from {sizes[0]:,} units to {sizes[1]:,}", measured, "at most 10× each", max(growth) <= 10)
