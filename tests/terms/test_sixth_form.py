"""The example of docs/forms.md, run as it is written."""

import re
import shutil
import textwrap
from datetime import date

from django.urls import reverse

from billing.statements.services.bundle_import import load_bundle
from contracts.terms import forms
from tests.statements.steps import NOW, issue
from tests.support import CASES, ROOT


def test_a_form_that_is_only_data_is_loaded_shown_and_issued(world, client_of, monkeypatch, tmp_path):
    example = re.search(r"( +SIXTH = .*?)```", (ROOT / "docs" / "forms.md").read_text("utf-8"), re.DOTALL)[1]
    names = dict(vars(forms))
    exec(textwrap.dedent(example), names)
    sixth = names["SIXTH"]
    monkeypatch.setitem(forms.FORMS, sixth.id, sixth)
    terms = shutil.copytree(CASES / "shikoku-one-slot", tmp_path / "bundle") / "contract.toml"
    terms.write_text(terms.read_text("utf-8").replace(forms.SHIKOKU_II.id, sixth.id), "utf-8")

    contract = load_bundle(terms.parent, now=NOW).contract
    issued = issue(world, contract)
    (payment,) = issued.run.load_result().payments
    assert (payment.amount, payment.due_on) == (311_268, date(2023, 8, 21))  # the 20th is a Sunday
    client = client_of(world.clerk)
    assert sixth.short_title.template in client.get(reverse("registry:choose-form")).text
    for area in ("registry", "bids", "outages", "dispatch", "metering", "statements", "payments"):
        assert client.get(reverse(f"{area}:contract", args=[contract.pk]), follow=True).status_code == 200, area
