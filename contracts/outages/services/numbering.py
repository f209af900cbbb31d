"""Outage numbers, which run without gaps under each contract."""

from django.db.models import F

from contracts.common.models import Counter
from contracts.registry.models import Contract


def take_numbers(contract: Contract, count: int = 1) -> list[str]:
    key = f"outage:{contract.pk}"
    first = Counter.take(key)
    if count != 1:
        Counter.objects.filter(key=key).update(value=F("value") + count - 1)
    return [f"OUT-{serial:04}" for serial in range(first, first + count)]
