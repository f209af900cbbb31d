import re
import shutil
import subprocess
import sys
import zipfile

import pytest
import time_machine

from billing.statements.models import Document, Run
from contracts.common.agenda import todos_for
from contracts.terms.forms import FORMS
from portal.demo import seed
from tests.installation import chosei, running_demo, signed_in
from tests.support import PASSWORD, ROOT, jst


@pytest.mark.parametrize("moment", ["2027-01-01 00:10", "2027-03-30 15:00", "2027-04-01 09:00"])
def test_the_demo_has_work_and_history_on_any_day(db, no_typesetting, moment):
    now = jst(moment)
    with time_machine.travel(now.timestamp()):
        world = seed(now=now, password=PASSWORD)
    assert {contract.form_id for contract in world.contracts} == set(FORMS)
    assert {"purchase_statement", "rebate_statement", "tso_invoice"} <= set(
        Document.objects.values_list("kind", flat=True)
    )
    for name in ("operator", "operator2"):
        assert any(
            todo.url.startswith("/prices/") and todo.due and todo.due_at > now
            for todo in todos_for(world.people[name], now)
        )
    assert any(todo.url.startswith("/outages/") for todo in todos_for(world.people["clerk"], now))
    warnings = [each for run in Run.objects.all() if not run.failed for each in run.load_result().warnings]
    assert not [each for each in warnings if "定格出力" in str(each.message)]


def test_the_demo_refuses_real_data(tmp_path):
    chosei(tmp_path, "adduser", "a@example.com", "--company", "T7999900000002", "--company-name", "見本送配電")
    refused = chosei(tmp_path, "demo", "--port", "0", check=False)
    assert refused.returncode == 1
    assert "holds real data" in refused.stderr


def test_the_wheel_serves_the_demo_outside_the_checkout(demo_folder, tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    shutil.copytree(demo_folder, tmp_path / "data")
    start = f"import portal.cli as cli; assert cli.__file__.startswith({str(tmp_path)!r}); cli.main()"
    with running_demo(tmp_path / "data", [sys.executable, "-c", start], PYTHONPATH=str(tmp_path / "site")) as (
        url,
        printed,
    ):
        assert "operator2@example.com" in printed
        assert "Making" not in printed
        finance = signed_in(url, "finance@example.com")
        for path in ("/static/css/site.css", "/guide/", "/api/docs/", "/healthz", "/readyz"):
            assert finance.get(url + path).status_code == 200, path
        document = re.search(r'href="(/statements/documents/\d+/)', finance.get(f"{url}/search/?q=DEMO").text)[1]
        assert finance.get(f"{url}{document}pdf/").content.startswith(b"%PDF")
        assert "Sign out" in finance.get(url, cookies={"django_language": "en"}).text
