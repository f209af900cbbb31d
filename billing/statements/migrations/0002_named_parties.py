from typing import Any

import django.db.models.deletion
from django.db import migrations, models


def name_the_contracts_parties(apps: Any, schema_editor: Any) -> None:
    """The trigger that guards documents is installed again after `migrate`."""
    postgresql = schema_editor.connection.vendor == "postgresql"
    trigger = "no_change ON statements_document" if postgresql else "statements_document_no_update"
    schema_editor.execute(f"DROP TRIGGER IF EXISTS {trigger}")
    contract = apps.get_model("registry", "Contract").objects.filter(pk=models.OuterRef("contract"))
    parties = {side: models.Subquery(contract.values(side)) for side in ("provider", "tso")}
    apps.get_model("statements", "Document").objects.using(schema_editor.connection.alias).update(**parties)
    if postgresql:
        schema_editor.execute("SET CONSTRAINTS ALL IMMEDIATE")


def parties(operation: Any, **options: Any) -> list[Any]:
    return [
        operation(
            model_name="document",
            name=name,
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="parties.company",
                verbose_name=label,
                **options,
            ),
        )
        for name, label in (("provider", "提供者（甲）"), ("tso", "一般送配電事業者（乙）"))
    ]


class Migration(migrations.Migration):
    dependencies = [("statements", "0001_initial")]

    operations = [
        *parties(migrations.AddField, null=True),
        migrations.RunPython(name_the_contracts_parties, migrations.RunPython.noop),
        *parties(migrations.AlterField),
    ]
