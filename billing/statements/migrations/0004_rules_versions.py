from django.db import migrations, models

import billing.statements.models


def _version(default: object) -> models.Field:
    return models.PositiveSmallIntegerField(default=default, verbose_name="算定ルールのバージョン")


class Migration(migrations.Migration):
    """Stored runs and issues are of version 1. They take it as the new column's default, since no row may be updated."""

    dependencies = [("statements", "0003_notified_run")]

    operations = [
        migrations.AddField("run", "rules_version", _version(1)),
        migrations.AddField("issue", "rules_version", _version(1)),
        migrations.AlterField("run", "rules_version", _version(billing.statements.models.latest_rules)),
        migrations.AlterField("issue", "rules_version", _version(billing.statements.models.latest_rules)),
        migrations.AddField("settlement", "compared_by", models.CharField(blank=True, max_length=64)),
        migrations.AddField("settlement", "rule_effect", models.JSONField(blank=True, null=True)),
    ]
