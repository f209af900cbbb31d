"""Convert a `Result` to JSON values and back, following the type annotations of its dataclasses."""

from collections.abc import Callable
from dataclasses import Field, fields, is_dataclass
from datetime import date
from decimal import Decimal
from enum import Enum
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from contracts.terms.faults import Fault

_hints = cache(get_type_hints)
_fields: Callable[[Any], tuple[Field[Any], ...]] = cache(fields)


def encode(value: Any) -> Any:
    if value is None or type(value) in (str, int):
        return value
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, str | int):
        return value
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Fault):
        return {"text": str(value), **value.to_json()}
    if isinstance(value, dict):
        return {str(key): encode(item) for key, item in value.items()}
    if is_dataclass(value):
        return {field.name: encode(getattr(value, field.name)) for field in _fields(type(value))}
    return [encode(item) for item in value]


def decode(kind: Any, data: Any) -> Any:
    origin, args = get_origin(kind), get_args(kind)
    if data is None:
        return None
    if origin is UnionType:
        return decode(args[0], data)
    if origin is tuple:
        return tuple(decode(args[0], item) for item in data)
    if origin is dict:
        return dict(data)
    if kind is Fault:
        return Fault.from_json(data)
    if issubclass(kind, date):
        return kind.fromisoformat(data)
    if is_dataclass(kind) and isinstance(kind, type):
        return kind(**{name: decode(hint, data[name]) for name, hint in _hints(kind).items() if name in data})
    return kind(data)
