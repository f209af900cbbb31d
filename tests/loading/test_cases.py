"""Every bundle through the database: it must come out as it went in."""

import json

import pytest
from django.core.management import call_command

from billing.settlement.bundle.reading import read_bundle
from billing.settlement.bundle.writing import write_bundle
from billing.settlement.engine import settle
from billing.statements.models import Run
from tests.settlement.test_cases import essentials, every_bundle, expected_of

pytestmark = pytest.mark.slow


def warnings_of(result):
    return sorted(str(each.message) for each in result.warnings)


@pytest.mark.django_db
@every_bundle
def test_the_portal_matches_to_the_yen_and_so_does_its_export(folder, capsys):
    original = read_bundle(folder)
    call_command("load", str(folder))
    for expected in expected_of(folder):
        capsys.readouterr()
        period = [] if original.contract.form.single_period else ["--period", expected["period"]]
        call_command("calculate", original.contract.number, *period, "--json")
        assert essentials(json.loads(capsys.readouterr().out)) == essentials(expected)

        exported = settle(read_bundle(write_bundle(Run.objects.latest("pk").load_inputs())), expected["period"])
        assert essentials(exported.to_json()) == essentials(expected)
        direct = settle(original, expected["period"])
        assert (exported.quantities, exported.readings) == (direct.quantities, direct.readings)
        assert warnings_of(exported) == warnings_of(direct)
