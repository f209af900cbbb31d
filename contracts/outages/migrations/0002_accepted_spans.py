from typing import Any

from django.db import migrations, models

HJKS_NOTE = "発電情報公開システム（HJKS）の形式として読みました。"
PROPOSED = "%(kind)sを申請"  # its entry logs the times that were asked for, which the outage does not yet have


def mark_assumed_ends(apps: Any, schema_editor: Any) -> None:
    """Mark the ends that an HJKS file gave, and those that lay ahead when they were recorded. No time or amount changes.

    The audit log says which act last set an outage's end, and an upload's report says whether it was read as HJKS.
    """
    outages = apps.get_model("outages", "Outage").objects.filter(status="recorded", end__isnull=False)
    uploads = apps.get_model("uploads", "Upload").objects.filter(
        importer__in=("outages", "outage-reports"), status="done"
    )
    imported, reported = set(), set()  # a clerk's entries name their upload; an operator's share its time
    for upload in uploads.iterator():
        if any(note["template"].startswith(HJKS_NOTE) for note in upload.report.get("notes", ())):
            if upload.importer == "outages":
                imported.add((upload.contract_id, upload.number))
            else:
                reported.add((upload.contract_id, upload.done_at))
    entries = apps.get_model("activity", "AuditEntry").objects.filter(subject_type="outages.outage")
    last_set = {}
    for entry in entries.order_by("pk").iterator():
        if "end" in entry.after and entry.action["template"] != PROPOSED:
            source = entry.action["params"].get("source")
            by_file = (entry.contract_id, source) in imported if source else (entry.contract_id, entry.at) in reported
            last_set[int(entry.subject_id)] = by_file, entry.at
    for pk, end, created_at in list(outages.values_list("pk", "end", "created_at")):
        by_file, when = last_set.get(pk, (False, created_at))
        if by_file or end > when:
            outages.filter(pk=pk).update(end_assumed="recognised" if by_file else "forecast")


class Migration(migrations.Migration):
    dependencies = [
        ("activity", "0001_initial"),
        ("outages", "0001_initial"),
        ("uploads", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="outage",
            name="available_until",
            field=models.DateTimeField(blank=True, null=True, verbose_name="提供可能電力を認める期間の終了"),
        ),
        migrations.AddField(
            model_name="outage",
            name="end_assumed",
            field=models.CharField(
                blank=True,
                choices=[
                    ("estimate", "HJKSの復旧予定日によるもので、実績は未確認"),
                    ("forecast", "記録した時点での予定で、実績は未確認"),
                    ("recognised", "以前に取り込んだHJKSの復旧予定日によるもので、実績は未確認"),
                ],
                max_length=10,
                verbose_name="終了が未確認である理由",
            ),
        ),
        migrations.AddField(
            model_name="outage",
            name="exempt_end",
            field=models.DateTimeField(blank=True, null=True, verbose_name="免除する期間の終了"),
        ),
        migrations.AddField(
            model_name="outage",
            name="exempt_start",
            field=models.DateTimeField(blank=True, null=True, verbose_name="免除する期間の開始"),
        ),
        migrations.AddField(
            model_name="outage",
            name="output_note",
            field=models.TextField(blank=True, verbose_name="停止中の発電実績の理由"),
        ),
        migrations.AddField(
            model_name="outage",
            name="output_noted_at",
            field=models.DateTimeField(blank=True, null=True, verbose_name="停止中の発電実績を確認した日時"),
        ),
        migrations.RunPython(mark_assumed_ends, migrations.RunPython.noop),
    ]
