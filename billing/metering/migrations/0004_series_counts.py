import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("metering", "0003_meter_notice"),
        ("registry", "0004_papers"),
    ]

    operations = [
        migrations.CreateModel(
            name="SeriesCount",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "source",
                    models.CharField(
                        choices=[("provider", "提供者（甲）"), ("tso", "一般送配電事業者（乙）")], max_length=10
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("actual", "実績"),
                            ("plan", "計画値・ベースライン"),
                            ("demand_actual", "揚水・充電の実績"),
                            ("demand_plan", "揚水・充電の計画値"),
                        ],
                        max_length=15,
                    ),
                ),
                ("month", models.DateField()),
                ("days", models.PositiveIntegerField()),
                ("revisions", models.PositiveIntegerField()),
                (
                    "contract",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="registry.contract",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("contract", "source", "kind", "month"), name="series_count_once")
                ],
            },
        ),
    ]
