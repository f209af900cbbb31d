"""An entry records the day on which it moved to another payment."""

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("payments", "0005_changes_to_loaded_months"),
    ]

    operations = [
        migrations.AddField(
            model_name="entry",
            name="moved_on",
            field=models.DateField(null=True),
        ),
    ]
