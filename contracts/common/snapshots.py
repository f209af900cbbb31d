"""A record's fields as the audit log keeps them."""

import json
from collections.abc import Mapping
from decimal import Decimal
from functools import cache
from typing import Any

from django.db import models
from django.utils import timezone

_NEVER_LOGGED = {"id", "version", "inputs_revision", "password", "last_login", "digest", "feed_digest"}
_AS_THEY_ARE = {str, int, bool, type(None)}


def _encode(value: Any) -> str:
    if isinstance(value, Decimal):
        return f"{value.normalize():f}"
    if getattr(value, "tzinfo", None):
        return value.astimezone(timezone.get_default_timezone()).isoformat(" ", "seconds")
    return str(value)


def _plain(value: Any) -> Any:
    if isinstance(value, str | int | float | list | tuple | dict):
        return json.loads(json.dumps(value, default=_encode))
    return _encode(value)


def plain_values(values: Mapping[str, Any] | None) -> dict[str, Any]:
    """The values as JSON holds them."""
    return {
        str(name): value if type(value) in _AS_THEY_ARE else _plain(value) for name, value in (values or {}).items()
    }


@cache
def _logged_fields(model: type[models.Model]) -> list[tuple[str, str]]:
    return [(field.name, field.attname) for field in model._meta.concrete_fields if field.name not in _NEVER_LOGGED]


def snapshot(record: models.Model) -> dict[str, Any]:
    """A record's fields, to pass to `log` as `before`."""
    return {
        name: value if type(value := getattr(record, attribute)) in _AS_THEY_ARE else _plain(value)
        for name, attribute in _logged_fields(record._meta.model)
    }
