"""`chosei verify` finds each way of tampering."""

import io
from datetime import date
from pathlib import Path

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command
from django.db import connection

from billing.settlement import documents
from billing.statements.models import Document, Issue, Run
from billing.statements.services import responses
from contracts.activity.models import Attachment, AuditEntry
from tests.statements.steps import NOW, issue, load


@pytest.fixture
def issued(world):
    issued = issue(world, load("chugoku-i-one-trip"))
    files = [SimpleUploadedFile("記録.txt", b"trip")]
    statement = issued.documents.get(serial=1)
    responses.object_to(
        actor=world.operator, document=statement, line_key="total", reason="確認", attachments=files, now=NOW
    )
    return issued


def failures():
    out = io.StringIO()
    with pytest.raises(CommandError):
        call_command("verify", stdout=out)
    return out.getvalue()


def without_triggers(model):
    """As somebody with the database's own password could."""
    table = model._meta.db_table
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            for event in ("update", "delete"):
                cursor.execute(f'DROP TRIGGER "{table}_no_{event}"')
        else:
            cursor.execute(f'DROP TRIGGER no_change ON "{table}"')
    return model.objects


def test_a_sound_installation_passes(issued):
    out = io.StringIO()
    call_command("verify", stdout=out)
    assert [line[:2] for line in out.getvalue().splitlines()] == ["OK"] * 5


def test_changed_and_missing_files_are_each_named(issued):
    document, attachment = issued.documents.first(), Attachment.objects.get()
    Path(document.pdf.path).write_bytes(b"%PDF other")
    Path(attachment.file.path).unlink()
    Path(issued.run.bundle.path).write_bytes(b"not a zip")
    report = failures()
    assert all(file.name in report for file in (document.pdf, attachment.file, issued.run.bundle))
    assert "バンドルから算定できません" in report


def test_changed_rows_and_a_gap_at_the_end_are_found(issued):
    rows = without_triggers(Document)
    rows.filter(serial=1).update(total=1)
    rows.filter(serial=2).delete()
    without_triggers(AuditEntry).filter(position=1).update(actor_name="x")
    report = failures()
    for fault in (
        "2～2 番が欠けています",
        "算定し直した金額と一致しません",
        "発行時の監査ログと一致しません",
        "改変された",
    ):
        assert fault in report


def test_a_rule_that_gives_other_yen_is_mentioned_and_is_no_failure(issued, monkeypatch):
    monkeypatch.setattr(documents, "CONSUMPTION_TAX_RATES", documents.CONSUMPTION_TAX_RATES[:1])
    out = io.StringIO()
    call_command("verify", stdout=out)
    assert "発行時と違う結果" in out.getvalue() and "NG" not in out.getvalue()


@pytest.mark.usefixtures("no_typesetting")
def test_each_alteration_of_a_run_or_an_issue_is_found(world):
    issued = issue(world, load("chugoku-i-one-trip"))
    run, runs, issues = issued.run, without_triggers(Run), without_triggers(Issue)
    later_due = [{**payment, "due_on": "2030-01-01"} for payment in run.result["payments"]]
    for rows, record, field, value in (
        (runs, run, "result", {**run.result, "payments": later_due}),
        (runs, run, "result", {"documents": "?"}),
        (runs, run, "rules_version", 1),
        (runs, run, "rules_version", 99),
        (runs, run, "net_yen", 1),
        (runs, run, "figures_digest", ""),
        (runs, run, "is_trial", True),
        (runs, run, "calculated_by", world.clerk2),
        (issues, issued, "notified_on", date(2023, 8, 1)),
        (issues, issued, "rules_version", 1),
    ):
        rows.update(**{field: value})
        assert "監査ログと一致しません" in failures(), field
        rows.update(**{field: getattr(record, field)})
    call_command("verify", stdout=io.StringIO())
    run.pk = None
    run.save(force_insert=True)
    assert "監査ログにありません" in failures()
