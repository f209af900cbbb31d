from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("bids", "0002_patches_and_gaps"),
    ]

    operations = [
        migrations.AddField(
            model_name="changerequest",
            name="last_week",
            field=models.DateField(blank=True, null=True, verbose_name="最後の週の初日"),
        ),
    ]
