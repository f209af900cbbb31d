from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("outages", "0002_accepted_spans"),
    ]

    operations = [
        migrations.AddField(
            model_name="relief",
            name="open_ended",
            field=models.BooleanField(default=False, verbose_name="停止の終了が分かる前の承認"),
        ),
        migrations.AlterField(
            model_name="outage",
            name="end_assumed",
            field=models.CharField(
                blank=True,
                choices=[
                    ("estimate", "HJKSの復旧予定日によるもので、実績は未確認"),
                    ("forecast", "記録した時点での予定で、実績は未確認"),
                    ("recognised", "以前に取り込んだHJKSの復旧予定日によるもので、実績は未確認"),
                    ("marked", "取り込んだファイルで、未確認とされていたもの"),
                    ("date_only", "取り込んだセルに時刻がなく、0:00 としたもので、実績は未確認"),
                ],
                max_length=10,
                verbose_name="終了が未確認である理由",
            ),
        ),
    ]
