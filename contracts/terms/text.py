"""Translatable text for the packages that run without Django.

Source strings are Japanese. A `Message` is translated when it is shown, not when it is made, so a stored
fault or explanation reads in the language of whoever opens it.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypedDict

_translate: Callable[[str], str] = str
_CLAUSE = "%(clause)s"
_ARTICLE = r"第[0-9ivx]+条(?:第\d+項)?(?:\(\d+\))?"
_ARTICLES = re.compile(rf"{_ARTICLE}(?:・{_ARTICLE})*")


def set_translator(translate: Callable[[str], str]) -> None:
    """Choose how messages are translated: the portal passes Django's `gettext`."""
    global _translate
    _translate = translate


class MessageJson(TypedDict):
    """A `Message` as it is stored."""

    template: str
    params: "dict[str, str | MessageJson]"


@dataclass(frozen=True, slots=True)
class Message:
    """A Japanese template with its parameters. `str()` gives the text in the reader's language."""

    template: str
    params: Mapping[str, object] = field(default_factory=dict, hash=False)

    def __str__(self) -> str:
        text = _translate(self.template)
        if text == self.template and "条" in text and (found := _ARTICLES.search(text)):
            text = _translate(text.replace(found[0], _CLAUSE)).replace(_CLAUSE, cite(found[0]))
        return text % self.params if self.params else text

    def citing(self, clause: str) -> "Message":
        """This message with a form's clause in the place of `%(clause)s`.

        Article numbers are written into the template, which is how stored messages hold them. They are taken out
        again to look up the translation, so one entry in the catalogue serves every form.
        """
        if _ARTICLES.fullmatch(clause):
            return Message(self.template.replace(_CLAUSE, clause), self.params)
        return Message(self.template, {**self.params, "clause": clause})

    def to_json(self) -> "MessageJson":
        params: dict[str, str | MessageJson] = {
            key: value.to_json() if isinstance(value, Message) else str(value) for key, value in self.params.items()
        }
        return {"template": self.template, "params": params}

    @classmethod
    def from_json(cls, data: "MessageJson") -> "Message":
        params = {
            key: cls.from_json(value) if isinstance(value, dict) else value for key, value in data["params"].items()
        }
        return cls(data["template"], params)


def msg(template: str, /, **params: object) -> Message:
    """Mark a string for translation. Placeholders are written `%(name)s`."""
    return Message(template, params)


_CLAUSE_PARTS = (
    (re.compile(r"第(\w+?)条"), msg("第%(number)s条")),
    (re.compile(r"第(\d+)項"), msg("第%(number)s項")),
    (re.compile(r"別紙(\d+)"), msg("別紙%(number)s")),
)


def cite(clause: str) -> str:
    """A clause, stored as the contract writes it, in the reader's language.

    In English, 第13条第2項・第17条 is "Art. 13-2, Art. 17". The kana of a sub-item stays, to be found in the text.
    """
    for pattern, wording in _CLAUSE_PARTS:
        clause = pattern.sub(_translate(wording.template) % {"number": r"\g<1>"}, clause)
    return clause.replace("・", str(msg("・")))


def period_name(period: object) -> Message:
    """A period such as `2023-07`, as people write it."""
    year, month = map(int, str(period).split("-"))
    return msg("%(year)s年%(month)s月", year=year, month=month)
