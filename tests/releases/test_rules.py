"""Each version of the rules keeps giving what it gave. Version 1's pins are the results of release 0.1.0 itself.

`rules/bundles` holds files that some version reads wrongly: what was settled on them must still be reproduced.
"""

import json

import pytest

from billing.settlement.bundle.reading import read_bundle
from billing.settlement.engine import settle
from contracts.terms.versions import LATEST
from tests.releases.pins import BUNDLES, PINS, pin_of

PINNED = {int(path.stem): json.loads(path.read_text()) for path in sorted(PINS.glob("*.json"))}


def test_every_version_has_pins():
    assert sorted(PINNED) == list(range(1, LATEST + 1)), "run python -m tests.releases.pins"


@pytest.mark.parametrize(("version", "name"), [(version, name) for version, pins in PINNED.items() for name in pins])
def test_no_rule_changes_without_a_new_version(version, name):
    inputs, pins = read_bundle(BUNDLES[name], rules=version), PINNED[version][name]
    found = {period: pin_of(settle(inputs, period)) for period in pins}
    assert found == pins, "keep the old rule beside the new one, under a Change: see docs/versions.md"
