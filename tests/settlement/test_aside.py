"""Large bundles have their series read in other processes, with the same results."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from billing.settlement.bundle.parallel import start_in_parallel
from billing.settlement.bundle.reading import MANY_UNITS
from tests.support import CASES

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def test_work_is_done_here_when_its_process_dies():
    parent = os.getpid()
    assert start_in_parallel(lambda: "done" if os.getpid() == parent else os._exit(1))() == "done"


def test_an_error_is_raised_where_the_result_is_asked_for():
    result = start_in_parallel(lambda: 1 // 0)
    with pytest.raises(ZeroDivisionError):
        result()


def test_a_large_zip_gives_its_charges_and_its_faults(tmp_path):
    folder = shutil.copytree(CASES / "shikoku-one-slot", tmp_path / "bundle")
    ids = [f"U{number}" for number in range(MANY_UNITS)]
    head, mark, unit = (folder / "contract.toml").read_text().partition("[[units]]")
    (folder / "contract.toml").write_text(head + "".join(mark + unit.replace("G1", id_) for id_ in ids))
    for table in folder.glob("*.csv"):
        header, _, rows = table.read_text().partition("\n")
        table.write_text(header + "\n" + "".join(rows.replace("G1", id_) for id_ in ids))

    def settle():
        archive = shutil.make_archive(tmp_path / "zipped", "zip", folder)
        command = [sys.executable, "manage.py", "settle", archive, "--period", "2023-07", "--json"]
        return subprocess.run(command, cwd=CASES.parent.parent, capture_output=True, text=True, check=False)

    assert json.loads(settle().stdout)["charges"] == {"up_energy": 280_000 * MANY_UNITS}
    plan = folder / "plan.csv"
    plan.write_text(plan.read_text().replace("2023-07-01", "2023-07-32", 1))
    refused = settle()
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "plan.csv 2行目 [日付]" in refused.stderr
