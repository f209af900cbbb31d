"""Run the benchmarks and print their results as one Markdown table. docs/speed.md gives the method.

python -m benchmarks [BASELINE.py] [--bundle FOLDER] [--all | --only NAME...] [--share 0.1]
"""

import argparse
import signal
import sys
import time
import traceback
from importlib import import_module
from pathlib import Path

from benchmarks import rig
from benchmarks.settle import BASELINE

TARGETS = ("settling", "loading", "outages", "api_lists", "rush")
NAMES = (*TARGETS, "issuing", "pages")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("baseline", type=Path, nargs="?", default=BASELINE, help="in place of pandas_baseline.py")
    parser.add_argument("--bundle", type=Path, help="a folder with July 2023's records, in place of the made-up ones")
    parser.add_argument("--all", action="store_true", help="also time issuing and the pages")
    parser.add_argument("--only", nargs="+", choices=NAMES)
    parser.add_argument("--share", type=float, default=1, help="of the full sizes, for a quick look")
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are stopped
    baseline, bundle = (path and path.resolve(strict=True) for path in (args.baseline, args.bundle))
    names = args.only or (NAMES if args.all else TARGETS)
    print("| work | measured | target | result |\n| --- | --- | --- | --- |")
    with rig.start(baseline, args.share, bundle, databases=set(names) != {"settling"}) as started:
        finished = [_run(name, started) for name in names]
    return 0 if all(finished) else 1


def _run(name: str, started: rig.Rig) -> bool:
    """Print one benchmark's rows. One that breaks is reported as missed, and the others still run."""
    began = time.monotonic()
    try:
        for row in import_module(f"benchmarks.{name}").run(started):
            print(row, flush=True)
    except Exception as error:
        traceback.print_exc()
        print(rig.Row(name, f"stopped by {type(error).__name__}", met=False), flush=True)
        return False
    print(f"{name} took {time.monotonic() - began:.0f} s", file=sys.stderr)
    return True


if __name__ == "__main__":
    sys.exit(main())
