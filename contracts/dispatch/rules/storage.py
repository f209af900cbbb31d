"""Putting a plain record into a row, and the values that a row cannot hold."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import DecimalValidator
from django.db import models

from contracts.common.errors import Refusal
from contracts.terms import records
from contracts.terms.text import Message, msg


def unstorable(row: models.Model) -> Iterator[Message]:
    """A message for each value that the database would round or cut short."""
    return (message for _name, message in _faults(row))


def _faults(row: models.Model) -> Iterator[tuple[str, Message]]:
    for field in row._meta.concrete_fields:
        value: Any = getattr(row, field.attname)
        if isinstance(field, models.DecimalField) and value is not None:
            try:
                DecimalValidator(field.max_digits, field.decimal_places)(Decimal(value).normalize())
            except ValidationError:
                yield (
                    field.name,
                    msg(
                        "%(label)s「%(value)s」は桁数が多すぎます。整数部%(whole)s桁、小数%(places)s桁までにしてください。",
                        label=field.verbose_name,
                        value=value,
                        whole=field.max_digits - field.decimal_places,
                        places=field.decimal_places,
                    ),
                )
        elif isinstance(field, models.CharField) and field.max_length and len(value or "") > field.max_length:
            yield (
                field.name,
                msg(
                    "%(label)s「%(value)s」は長すぎます。%(length)s文字までにしてください。",
                    label=field.verbose_name,
                    value=value,
                    length=field.max_length,
                ),
            )


def values_of(record: records.Record, *names: str) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}


def refuse_unstorable(row: models.Model) -> None:
    for name, message in _faults(row):
        raise Refusal(message, field=name)
