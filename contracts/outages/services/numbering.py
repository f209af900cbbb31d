"""Outage numbers, which run without gaps under each contract."""

import itertools
from collections.abc import Iterator

from django.db.models import F

from contracts.common.models import Counter
from contracts.registry.models import Contract


def take_numbers(contract: Contract, count: int = 1) -> list[str]:
    key = _key(contract)
    first = Counter.take(key)
    if count != 1:
        Counter.objects.filter(key=key).update(value=F("value") + count - 1)
    return [_number(serial) for serial in range(first, first + count)]


def next_numbers(contract: Contract) -> Iterator[str]:
    """The numbers that `take_numbers` will give next, unless someone else takes any first."""
    last = Counter.objects.filter(key=_key(contract)).values_list("value", flat=True).first() or 0
    return map(_number, itertools.count(last + 1))


def _key(contract: Contract) -> str:
    return f"outage:{contract.pk}"


def _number(serial: int) -> str:
    return f"OUT-{serial:04}"
