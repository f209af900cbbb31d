"""A transfer records that the payee reversed it against the payer's word."""

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("payments", "0006_day_an_entry_moved"),
    ]

    operations = [
        migrations.AddField(
            model_name="transfer",
            name="contested",
            field=models.BooleanField(default=False),
        ),
    ]
