"""Time `chosei settle`, as a whole process, against a script that an analyst would write instead.

    python benchmarks/settle.py [BASELINE.py] [--units 100 1000 | --bundle FOLDER] [--repeat 5]

The baseline takes a bundle's folder and prints the up and the down charge. The two run in turn on the same
made-up Shikoku II month, and the best time and greatest memory of each are reported, with their ratios.
From 200 units `settle` reads each series in a process of its own: CPU time is the sum of them all, and memory
that of the largest. On a busy machine only CPU time means much, and it does not show what the second core saves.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BASELINE = ROOT / "benchmarks" / "pandas_baseline.py"
FIRST_DAY, DAYS = date(2023, 7, 1), 31
CONTRACT = """\
format = 1
form = "shikoku-ii-frequency"
number = "BENCH"
start = 2023-04-01
end = 2024-03-31
provider = { name = "見本発電株式会社", revenue_tax_rate = "0.0105" }
tso = { name = "見本送配電株式会社", business_tax_rate = "0.013" }
"""


def make_bundle(folder: Path, units: int) -> None:
    import numpy as np
    import polars as pl

    random = np.random.default_rng(2023)
    ids = [f"G{number:05}" for number in range(units)]
    tables = (f'[[units]]\nid = "{id_}"\nname = "見本 {id_}"\nkind = "generator"\nrated_kw = 600000\n' for id_ in ids)
    (folder / "contract.toml").write_text(CONTRACT + "".join(tables), encoding="utf-8")

    row = np.arange(units * DAYS * 48)
    days = pl.Series([str(FIRST_DAY + timedelta(offset)) for offset in range(DAYS)])
    keys = {"設備ID": pl.Series(ids)[row // (DAYS * 48)], "日付": days[row // 48 % DAYS], "時刻コード": row % 48 + 1}
    plan = random.integers(50_000, 250_000, len(row))
    tenths = plan * 10 + random.integers(-450_000, 450_000, len(row))
    pl.DataFrame({**keys, "電力量[kWh]": plan}).write_csv(folder / "plan.csv")
    pl.DataFrame({**keys, "電力量[kWh]": tenths / 10}).write_csv(folder / "actual.csv")

    lines = ["設備ID,適用開始,適用終了,区分,下限,単価"]
    for id_ in ids:
        for week in (FIRST_DAY + timedelta(weeks=number) for number in range(5)):
            span, sen = f"{week} 00:00,{week + timedelta(weeks=1)} 00:00", int(random.integers(800, 2000))
            lines += [
                f"{id_},{span},{kind},{150_000 * band},{(sen + 100 * band - margin) / 100:.2f}"
                for kind, margin in (("V1", 0), ("V2", 100))
                for band in range(4)
            ]
    (folder / "prices.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")


@dataclass(frozen=True)
class Measured:
    seconds: float
    cpu_seconds: float
    megabytes: float
    output: bytes


def measure(*arguments: object) -> Measured:
    started = time.perf_counter()
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, cwd=ROOT) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), process.args)
    return Measured(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output)


def count_units(folder: Path) -> int:
    return len({unit["id"] for unit in tomllib.loads((folder / "contract.toml").read_text("utf-8-sig"))["units"]})


def compare_made_up(baseline: Path, units: int, repeat: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        # In another process: a child's peak memory counts what its parent held when it started.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(make_bundle, Path(folder), units).result()
        return compare(baseline, Path(folder), repeat)


def compare(baseline: Path, folder: Path, repeat: int) -> str:
    settle, units = ("manage.py", "settle", folder, "--period", "2023-07", "--json"), count_units(folder)
    ours, theirs = zip(*((measure(*settle), measure(baseline, folder)) for _ in range(repeat)), strict=True)
    charges = json.loads(ours[0].output)["charges"]
    up, down = map(int, theirs[0].output.split())
    apart = abs(charges["up_energy"] - up) + abs(charges["down_energy"] - down)
    seconds = [min(run.seconds for run in runs) for runs in (ours, theirs)]
    cpu = [min(run.cpu_seconds for run in runs) for runs in (ours, theirs)]
    memory = [max(run.megabytes for run in runs) for runs in (ours, theirs)]
    return (
        f"| {units:,} | {seconds[0]:.3f} s | {seconds[1]:.3f} s | {seconds[0] / seconds[1]:.3f} "
        f"| {cpu[0] / cpu[1]:.2f} | {memory[0]:.0f} MB | {memory[1]:.0f} MB | {memory[0] / memory[1]:.2f} | {apart} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("baseline", type=Path, nargs="?", default=BASELINE, help="in place of pandas_baseline.py")
    parser.add_argument("--units", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--bundle", type=Path, help="a folder with July 2023's records, in place of the made-up ones")
    parser.add_argument("--repeat", type=int, default=5)
    args = parser.parse_args()
    print("| units | settle | baseline | time ratio | CPU ratio | settle | baseline | memory ratio | yen apart |")
    print("| --- " * 9 + "|")
    if args.bundle:
        print(compare(args.baseline.resolve(), args.bundle.resolve(strict=True), args.repeat))
    for units in () if args.bundle else args.units:
        print(compare_made_up(args.baseline.resolve(), units, args.repeat), flush=True)


if __name__ == "__main__":
    main()
