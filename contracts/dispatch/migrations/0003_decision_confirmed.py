from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("dispatch", "0002_decided_at"),
    ]

    operations = [
        migrations.AddField(
            model_name="activation",
            name="decision_confirmed",
            field=models.BooleanField(default=False, verbose_name="決定日時を甲が確認"),
        ),
    ]
