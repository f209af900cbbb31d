from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("statements", "0004_rules_versions"),
    ]

    operations = [
        migrations.AddField(
            model_name="settlement",
            name="correction_yen",
            field=models.BigIntegerField(blank=True, null=True),
        ),
    ]
