"""A doubtful 免除理由 refuses a person's bundle, but not one that the portal stored or writes."""

import shutil
from pathlib import Path

import pytest

import chosei
from billing.settlement.bundle.stored import read_stored
from billing.settlement.bundle.writing import write_bundle
from contracts.terms.faults import BadInput
from contracts.terms.versions import LATEST
from tests.support import CASES


@pytest.mark.parametrize("word", ["有", "不明"])
def test_a_stored_record_stays_exempt(tmp_path, word):
    folder = shutil.copytree(CASES / "chugoku-i-one-trip", tmp_path / "bundle")
    (folder / "outages.csv").write_text((folder / "outages.csv").read_text("utf-8").rstrip() + word, "utf-8")
    with pytest.raises(BadInput, match="免除するのかどうか"):
        chosei.read_bundle(folder)
    stored = read_stored(Path(shutil.make_archive(tmp_path / "stored", "zip", folder)).read_bytes(), LATEST)
    assert [outage.exemption for outage in stored.outages] == [word]
    assert "outage_rebate" not in chosei.settle(chosei.read_bundle(write_bundle(stored)), "2023-07").charges
