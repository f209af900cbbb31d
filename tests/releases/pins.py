"""Pin what the latest version of the rules gives: `python -m tests.releases.pins`. See docs/versions.md."""

import hashlib
import json
from pathlib import Path

from billing.settlement.bundle.reading import read_bundle
from billing.settlement.engine import settle
from billing.settlement.sameness import figures_of, payments_of
from contracts.terms.faults import BadInput
from contracts.terms.versions import LATEST

PINS = Path(__file__).parent / "rules"
BUNDLES = {path.name: path for root in (PINS.parents[1] / "cases", PINS / "bundles") for path in root.glob("*/")}


def pin_of(result):
    """The payments, to read, and a hash of every other figure."""
    payments = [" ".join(map(str, payment)) for payment in payments_of(result)]
    return " / ".join([*payments, hashlib.sha256(json.dumps(figures_of(result)).encode()).hexdigest()[:16]])


def periods_of(folder):
    expected = folder / "expected.json"
    return [each["period"] for each in json.loads(expected.read_text())] if expected.exists() else ["2023-04"]


def main():
    """Add the bundles that the latest version has no pins for. A pin that exists is never rewritten."""
    path = PINS / f"{LATEST}.json"
    pins = json.loads(path.read_text()) if path.exists() else {}
    for name in BUNDLES.keys() - pins.keys():
        try:
            inputs = read_bundle(BUNDLES[name], rules=LATEST)
            pins[name] = {period: pin_of(settle(inputs, period)) for period in periods_of(BUNDLES[name])}
        except BadInput:
            print(f"{name} is refused, so it has no pin")
    path.write_text(json.dumps(pins, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    main()
