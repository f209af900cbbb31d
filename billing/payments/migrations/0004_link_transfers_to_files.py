"""A transfer recorded from a bank file has the file's name as its note. This links it to its line."""

from typing import Any

from django.db import migrations


def link(apps: Any, schema_editor: Any) -> None:
    transfers = apps.get_model("payments", "Transfer").objects.filter(method="bank", bank_line=None)
    for line in apps.get_model("payments", "BankFileLine").objects.select_related("file").defer("file__content"):
        transfers.filter(
            payment=line.payment_id,
            amount=line.amount,
            note=f"zengin_{line.file.transfer_on:%Y%m%d}_{line.file.number:04}.txt",
            recorded_by__company=line.file.company_id,
        ).update(bank_line=line)


class Migration(migrations.Migration):
    dependencies = [("payments", "0003_file_lines_and_loaded_amounts")]
    operations = [migrations.RunPython(link, migrations.RunPython.noop)]
