from collections import Counter
from typing import Any

from django.db import migrations, models


def count_stored_days(apps: Any, schema_editor: object) -> None:
    days: Counter[tuple[Any, ...]] = Counter()
    revisions: Counter[tuple[Any, ...]] = Counter()
    by_day = apps.get_model("metering", "SeriesDay").objects.values_list("contract", "source", "kind", "day")
    counted = by_day.annotate(first=models.Count("pk", filter=models.Q(revision=1)), every=models.Count("pk"))
    for contract, source, kind, day, first, every in counted.iterator():
        days[contract, source, kind, day.replace(day=1)] += first
        revisions[contract, source, kind, day.replace(day=1)] += every
    model = apps.get_model("metering", "SeriesCount")
    names = ("contract_id", "source", "kind", "month")
    rows = [model(**dict(zip(names, key, strict=True)), days=days[key], revisions=revisions[key]) for key in revisions]
    model.objects.bulk_create(rows, 2000)


class Migration(migrations.Migration):
    dependencies = [("metering", "0004_series_counts")]

    operations = [migrations.RunPython(count_stored_days, migrations.RunPython.noop)]
