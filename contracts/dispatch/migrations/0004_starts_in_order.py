from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("dispatch", "0003_decision_confirmed"),
        ("registry", "0004_papers"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="start",
            index=models.Index(fields=["-started_at", "id"], name="starts_in_order"),
        ),
    ]
