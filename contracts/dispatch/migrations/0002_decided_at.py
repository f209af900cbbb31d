from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("dispatch", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="activation",
            name="decided_at",
            field=models.DateTimeField(blank=True, null=True, verbose_name="発動の決定日時"),
        ),
    ]
