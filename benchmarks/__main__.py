"""Run the benchmarks and print their results as one Markdown table. docs/speed.md gives the method.

python -m benchmarks [BASELINE.py] [--only settling loading issuing rush pages] [--share 0.1]
"""

import argparse
import signal
import sys
import time
from importlib import import_module
from pathlib import Path

from benchmarks import rig
from benchmarks.settle import BASELINE

NAMES = ("settling", "loading", "issuing", "rush", "pages")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("baseline", type=Path, nargs="?", default=BASELINE, help="in place of pandas_baseline.py")
    parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument("--share", type=float, default=1, help="of the full sizes, for a quick look")
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are stopped
    print("| work | measured | target | result |\n| --- | --- | --- | --- |")
    with rig.start(args.baseline.resolve(strict=True), args.share) as started:
        for name in args.only:
            began = time.monotonic()
            for row in import_module(f"benchmarks.{name}").run(started):
                print(row, flush=True)
            print(f"{name} took {time.monotonic() - began:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
