import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("bids", "0001_initial"),
        ("registry", "0004_papers"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="changerequest",
            name="one_pending_price_request_a_week",
        ),
        migrations.AddField(
            model_name="changerequest",
            name="fills_gaps",
            field=models.BooleanField(default=False, verbose_name="不足単価の補充"),
        ),
        migrations.AddField(
            model_name="sheet",
            name="arrived_at",
            field=models.DateTimeField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="sheet",
            name="base",
            field=models.ForeignKey(
                blank=True, null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="bids.sheet"
            ),
        ),
        migrations.AlterField(
            model_name="receipt",
            name="kind",
            field=models.CharField(
                choices=[
                    ("weekly", "週間の登録"),
                    ("change", "ゲートクローズ前の変更"),
                    ("agreed", "協議による登録・変更"),
                    ("initial", "初期登録単価"),
                    ("loaded", "取り込んだ履歴"),
                    ("supplied", "協議による不足単価の補充"),
                    ("restored", "契約に合わせた是正"),
                ],
                max_length=10,
                verbose_name="区分",
            ),
        ),
        migrations.AddConstraint(
            model_name="changerequest",
            constraint=models.UniqueConstraint(
                condition=models.Q(("status", "pending")),
                fields=("contract", "week", "fills_gaps"),
                name="one_pending_price_request_a_week",
            ),
        ),
    ]
