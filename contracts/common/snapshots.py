"""A record's fields as the audit log keeps them."""

import json
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from django.db import models
from django.utils import timezone

_NEVER_LOGGED = {"id", "version", "inputs_revision", "password", "last_login", "digest", "feed_digest"}


def plain_values(values: Mapping[str, Any] | None) -> dict[str, Any]:
    """The values as JSON holds them."""

    def encode(value: Any) -> str:
        if isinstance(value, Decimal):
            return f"{value.normalize():f}"
        if getattr(value, "tzinfo", None):
            return timezone.localtime(value).isoformat(" ", "seconds")
        return str(value)

    return json.loads(json.dumps(dict(values or {}), default=encode))


def snapshot(record: models.Model) -> dict[str, Any]:
    """A record's fields, to pass to `log` as `before`."""
    fields = (field for field in record._meta.concrete_fields if field.name not in _NEVER_LOGGED)
    return plain_values({field.name: field.value_from_object(record) for field in fields})
