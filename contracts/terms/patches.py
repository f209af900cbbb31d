"""Changes to a form, held apart from it, so that they can be applied again to any form that is derived from it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Patch:
    """What a variant, or a contract's own terms, alter in a form.

    Each key is a path: `prices`, `supply.rebate_factor` or `charges.energy_fee`. `payments.due_day` sets the day in
    all the form's payment terms, and `payments.0.due_day` in the first alone.
    """

    adds: Mapping[str, object] = field(default_factory=dict)  # provisions and charges that the form does not have
    changes: Mapping[str, object] = field(default_factory=dict)  # None removes a provision or a charge
    doubtful: tuple[str, ...] = ()  # paths whose values may only be left over from another form

    @classmethod
    def between(cls, form: object, changed: object) -> "Patch":
        """The smallest patch that turns one form into another."""
        found = list(_differences(form, changed, ()))
        return cls(
            adds={path: new for path, old, new in found if old is None and _names_a_whole(path, new)},
            changes={path: new for path, old, new in found if old is not None or not _names_a_whole(path, new)},
        )

    def apply(self, form: T) -> T:
        """The patched form, whole provisions first. A path that leads nowhere is passed over; `check_form` refuses it."""
        for path, value in sorted({**self.adds, **self.changes}.items(), key=lambda entry: entry[0].count(".")):
            form = _with_value(form, path.split("."), value)
        return form

    def inherited_by(self, form: object) -> "Patch":
        """This patch for a derived form, which keeps whatever it has itself of what the patch adds."""
        return replace(self, adds={path: new for path, new in self.adds.items() if values_at(form, path) == [None]})

    def misfits(self, form: object) -> Iterator[str]:
        """Say which of the paths do not suit this form."""
        for path in self.doubtful:
            yield f"was copied from another form's variant, and has that form's {path} where its own form has another"
        for path, value in {**self.adds, **self.changes}.items():
            found = values_at(form, path)
            if not found or (path in self.changes and found == [None] and _names_a_whole(path, value)):
                yield f"changes {path}, which the form does not have"
            elif path in self.adds and found != [None]:
                yield f"adds {path}, which the form already has"


def values_at(holder: Any, path: str) -> list[Any]:
    """The values that a path leads to: none if it leads nowhere, and None for a charge or provision that is absent."""
    name, _, rest = path.partition(".")
    if not path:
        return [holder]
    if isinstance(holder, Mapping):
        return values_at(holder.get(name), rest)
    if isinstance(holder, tuple | list) and not name.isdigit():
        return [value for each in holder for value in values_at(each, path)]
    parts = _parts(holder)
    return values_at(parts[name], rest) if name in parts else []


def _names_a_whole(path: str, value: object) -> bool:
    """Whether a patch's entry stands for a whole provision or charge, and not for one field."""
    return path.startswith("charges.") or ("." not in path and (value is None or is_dataclass(value)))


def _parts(holder: Any) -> dict[str, Any]:
    """What a path can name inside a value. Only forms, provisions and their collections have parts."""
    if isinstance(holder, Mapping):
        return dict(holder)
    if isinstance(holder, tuple | list):
        return {str(index): each for index, each in enumerate(holder) if is_dataclass(each)}
    if is_dataclass(holder) and not hasattr(holder, "template"):  # a `Message` is one value
        return {each.name: getattr(holder, each.name) for each in fields(holder) if each.compare}
    return {}


def _with_value(holder: Any, path: Sequence[str], value: object) -> Any:
    if not path:
        return value
    name, *rest = path
    if isinstance(holder, Mapping):
        return {key: each for key, each in {**holder, name: value}.items() if each is not None}
    if isinstance(holder, tuple | list):
        return tuple(
            _with_value(each, rest, value) if name == str(index) else _with_value(each, path, value)
            for index, each in enumerate(holder)
        )
    parts = _parts(holder)
    return replace(holder, **{name: _with_value(parts[name], rest, value)}) if name in parts else holder


def _differences(old: Any, new: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Any, Any]]:
    before, after = _parts(old), _parts(new)
    if isinstance(old, Mapping) or (before and before.keys() == after.keys()):
        for name in before | after:
            yield from _differences(before.get(name), after.get(name), (*path, name))
    elif old != new:
        yield ".".join(path), old, new
