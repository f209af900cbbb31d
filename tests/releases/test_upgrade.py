"""An upgrade from release 0.1.0, on what that release itself stored.

The backup holds a July issued with × as an outage's exemption (CHU-2023-001); an April notified on 29 May, and a May that
is calculated only (LATE-NOTICE); and a July whose correction is calculated and agreed, but not issued (CONSULTED).
"""

import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.installation import chosei
from tests.releases.pins import PINS

# The label changes before anything is settled, as it would with a release.
UPGRADE = """
from billing.statements import tasks
from billing.statements.models import Settlement
from billing.statements.services import issuing, runs
from contracts.parties.models import User
from contracts.terms.clock import Month
from contracts.terms.provisions import CHARGE_LABELS, Charge
from contracts.terms.text import msg
from django.core.management import call_command
from tests.support import jst

CHARGE_LABELS[Charge.BASE_FEE] = msg("基本の料金")
tasks.resume()
print("marked", *Settlement.objects.filter(needs_correction=True).order_by("pk").values_list("contract__number", flat=True))
print("stale", Settlement.objects.filter(run_is_stale=True).count())
clerk, finance = (User.objects.get(name=name) for name in ("clerk", "finance"))
now = jst("2024-06-28 10:00")
issuing.issue(actor=finance, run=Settlement.objects.get(period="2024-05").run, now=now)
consulted = Settlement.objects.get(contract__number="CONSULTED").contract
again = runs.calculate(actor=clerk, contract=consulted, period=Month(2023, 7), now=now)
issuing.issue(actor=finance, run=again, now=now, reason="工事費の追加")
call_command("verify")
"""


@pytest.fixture
def folder(once, tmp_path):
    restored = once("stored-by-0.1.0", lambda folder: chosei(folder, "restore", PINS / "stored-by-0.1.0.zip"))
    return shutil.copytree(restored, tmp_path / "data")


def test_only_what_the_rules_change_is_marked_and_what_was_under_way_is_issued(folder):
    lines = chosei(folder, "shell", "--verbosity=0", "--command", UPGRADE).stdout.splitlines()
    assert lines[:2] == ["marked CHU-2023-001 CONSULTED", "stale 0"]
    assert [line[:2] for line in lines[2:8]] == [*["OK"] * 5, "--"]
    # The trip's rebate of 1,139,240 yen with its taxes. May was issued after the upgrade, so its date is today's.
    assert [line.strip() for line in lines[8:] if "理由" not in line] == [
        "CHU-2023-001 2023年7月（第1版）: いまの算定ルールでは内容が変わります（差引額の差 -1,269,669円）。",
        "LATE-NOTICE 2024年4月（第1版）: いまの算定ルールでは、支払期日が 2024-05-31 から 2024-06-28 に変わります。",
    ]


def test_a_run_of_that_release_cannot_be_altered_unseen(folder):
    with closing(sqlite3.connect(next(folder.glob("*.sqlite3")))) as database, database:
        database.execute('DROP TRIGGER "statements_run_no_update"')
        # The net amount is all that the log has of such a result, so this one is found by its PDF.
        database.execute("UPDATE statements_run SET result = json_set(result, '$.charges.base_fee', 1) WHERE id = 1")
        database.execute("UPDATE statements_run SET rules_version = 2 WHERE id = 2")
    done = chosei(folder, "verify", check=False)
    assert done.returncode == 1
    assert [line.strip() for line in done.stdout.splitlines() if line.startswith(" ")] == [
        "LATE-NOTICE 2024年4月 の算定（ID 2）が、算定時の監査ログと一致しません。",
        "CHU-2023-001 2023年7月（第1版） の算定結果が、発行時のものと一致しません。",
    ]
