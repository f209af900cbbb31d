"""Real units' output and a real plant's outages, from loading to the downloaded PDF."""

import json

import pytest
from django.urls import reverse

from billing.statements.models import Document
from billing.statements.selectors.verification import run_faults
from billing.statements.services.bundle_import import load_bundle
from tests.statements.steps import issue, pdf_text
from tests.support import SHARED, jst

REAL = SHARED / "real" / "cases"
NOW = jst("2026-06-10 10:00")


@pytest.mark.skipif(not REAL.is_dir(), reason="the real data is not beside the project")
@pytest.mark.parametrize("case", ["shikoku-2026-04", "chugoku-i-fy2023"])
def test_finance_downloads_the_expected_yen(world, client_of, case):
    expected = json.loads((REAL / case / "expected.json").read_text())[-1]
    issued = issue(world, load_bundle(REAL / case, now=NOW).contract, expected["period"], NOW)
    documents = issued.documents.filter(kind__in=Document.MONEY_KINDS)
    assert {each.kind: each.total for each in documents} == {
        each["kind"]: each["total"] for each in expected["documents"]
    }
    for document in documents:
        pdf = client_of(world.finance).get(reverse("statements:pdf", args=[document.pk])).content
        assert f"{document.total:,}円" in pdf_text(pdf)
    assert not list(run_faults())
