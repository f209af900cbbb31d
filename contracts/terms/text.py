"""Translatable text for the packages that run without Django.

Source strings are Japanese. A `Message` is translated when it is shown, not when it is made, so a stored
fault or explanation reads in the language of whoever opens it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

_translate: Callable[[str], str] = str


def set_translator(translate: Callable[[str], str]) -> None:
    """Choose how messages are translated: the portal passes Django's `gettext`."""
    global _translate
    _translate = translate


@dataclass(frozen=True, slots=True)
class Message:
    template: str
    params: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __str__(self) -> str:
        text = _translate(self.template)
        return text % self.params if self.params else text

    def to_json(self) -> dict[str, Any]:
        params = {
            key: value.to_json() if isinstance(value, Message) else str(value) for key, value in self.params.items()
        }
        return {"template": self.template, "params": params}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Message":
        params = {
            key: cls.from_json(value) if isinstance(value, dict) else value for key, value in data["params"].items()
        }
        return cls(data["template"], params)


def msg(template: str, /, **params: Any) -> Message:
    """Mark a string for translation. Placeholders are written `%(name)s`."""
    return Message(template, params)


def period_name(period: object) -> Message:
    """A period such as `2023-07`, as people write it."""
    year, month = map(int, str(period).split("-"))
    return msg("%(year)s年%(month)s月", year=year, month=month)
