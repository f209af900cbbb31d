"""Holds inputs that a program built to their annotations. Settlement trusts them, as bundles and the portal keep to them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from billing.settlement.inputs import Inputs
from contracts.terms.faults import BadInput, Fault
from contracts.terms.text import msg

# Where the inputs came from, and the terms, which settlement parses itself.
_UNCHECKED = {"files", "contract_rows", "warnings", "terms"}
_PERIOD = re.compile(r"[0-9]{4}-(0[1-9]|1[0-2])")
_hints: Any = cache(get_type_hints)


def require_sound_types(inputs: Inputs) -> None:
    if not isinstance(inputs, Inputs):
        raise TypeError(f"Pass the Inputs that read_bundle returns, not {type(inputs).__name__}.")
    if faults := list(_faults(inputs, Inputs, "inputs")):
        raise BadInput(faults)


def _faults(value: Any, kind: Any, path: str) -> Iterator[Fault]:
    origin, inner = get_origin(kind), get_args(kind)
    if origin is UnionType:  # always one type or None
        yield from () if value is None else _faults(value, inner[0], path)
    elif not _is_a(value, origin or kind):
        yield _fault(value, "datetime (tzinfo)" if kind is datetime else (origin or kind).__name__, path)
    elif is_dataclass(value):
        for each in fields(value):
            if each.name not in _UNCHECKED and each.init:
                yield from _faults(getattr(value, each.name), _hints(type(value))[each.name], f"{path}.{each.name}")
    elif isinstance(value, Mapping):
        for key, each in value.items():
            yield from _faults(key, inner[0], path)
            yield from _faults(each, inner[1], f"{path}[{str(key)!r}]")
    elif isinstance(value, tuple | list | frozenset | set):
        for index, each in enumerate(value):
            yield from _faults(each, inner[0], f"{path}[{index}]")
    elif path.endswith(".period") and not _PERIOD.fullmatch(value):
        yield _fault(value, "'YYYY-MM'", path)


def _is_a(value: object, kind: type) -> bool:
    if kind is datetime:
        return isinstance(value, datetime) and value.tzinfo is not None
    if kind is Decimal:
        return type(value) is int or (isinstance(value, Decimal) and value.is_finite())
    if kind in (int, date):  # a bool is an int, and a datetime a date, only to Python
        return type(value) is kind
    if kind in (tuple, frozenset):
        return isinstance(value, tuple | list | frozenset | set)
    return isinstance(value, kind)


def _fault(value: object, wanted: str, path: str) -> Fault:
    problem = msg("%(value)s は使えません。%(type)s で指定してください。", value=f"{value!r:.60}", type=wanted)
    return Fault(problem, column=path)
