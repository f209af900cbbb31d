from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("registry", "0003_demands_on_paper"),
    ]

    operations = [
        migrations.AddField(
            model_name="changerequest",
            name="paper",
            field=models.CharField(blank=True, max_length=200, verbose_name="先に取り交わした書面"),
        ),
        migrations.AddField(
            model_name="contract",
            name="renewal_paper",
            field=models.CharField(blank=True, max_length=200, verbose_name="書面の名称と届け方"),
        ),
        migrations.AddField(
            model_name="contract",
            name="renewal_stopped_on",
            field=models.DateField(blank=True, null=True, verbose_name="更新しない旨の申出日"),
        ),
    ]
