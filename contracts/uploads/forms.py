"""The form on an upload's preview, on which a person maps columns and units and answers questions."""

import hashlib
from collections.abc import Mapping
from typing import Any

from django import forms
from django.utils.translation import gettext as _

from contracts.tabular.reading import Choices, FileReading
from contracts.tabular.text import shown

KINDS = ("answers", "columns", "units")
MAPPED_NAMES = 200
LISTED_OPTIONS = 8  # more than these make a drop-down
LISTED_UNITS = 100  # with more than these, an id is typed


def digest_of_choices(values: Mapping[str, Any]) -> str:
    """Tells, without reading the file again, whether a person has changed the form since it was shown."""
    chosen = sorted((name, value) for name, value in values.items() if value and name.startswith(KINDS))
    return hashlib.sha256(repr(chosen).encode()).hexdigest()


class ChoicesForm(forms.Form):
    """A reading's questions, and a field for each of its columns and of the names that are not a unit's id."""

    def __init__(self, reading: FileReading, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.subjects: dict[str, tuple[str, str]] = {}
        for question in reading.questions:
            options = [(key, str(label)) for key, label in question.options.items()]
            field = forms.ChoiceField(choices=options, widget=forms.RadioSelect)
            if len(options) > LISTED_OPTIONS:
                field = forms.ChoiceField(choices=[("", _("選んでください")), *options])
            self._add("answers", question.key, field, question.message, question.answer)
        wanted = [("", _("（読まない）")), *reading.wanted.items()]
        for header, key in list(reading.columns.items())[:MAPPED_NAMES]:
            self._add("columns", header, forms.ChoiceField(choices=wanted), shown(header), key)
        units = [(unit, " ".join((unit, *names[:1]))) for unit, names in (reading.units or {}).items()]
        for name, unit in list((reading.matched_units | dict.fromkeys(reading.unknown_units, "")).items())[
            :MAPPED_NAMES
        ]:
            widget = forms.TextInput if len(units) > LISTED_UNITS else forms.Select
            field = forms.ChoiceField(choices=[("", _("（取り込まない）")), *units], widget=widget)
            self._add("units", name, field, shown(name), unit)

    def _add(self, kind: str, subject: str, field: forms.Field, label: object, initial: str | None) -> None:
        name = f"{kind}-{hashlib.sha256(subject.encode()).hexdigest()[:12]}"
        field.label, field.initial, field.required = str(label), initial, False
        self.fields[name], self.subjects[name] = field, (kind, subject)

    @property
    def groups(self) -> dict[str, list[forms.BoundField]]:
        return {kind: [field for field in self if self.subjects[field.name][0] == kind] for kind in KINDS}

    @property
    def shown(self) -> str:
        return digest_of_choices({name: field.initial for name, field in self.fields.items()})

    def choices(self) -> Choices:
        """The mappings and answers that the person changed. What the file reader found by itself is not remembered."""
        choices = Choices()
        for name in self.changed_data:
            if name in self.data:
                kind, subject = self.subjects[name]
                getattr(choices, kind)[subject] = self.cleaned_data[name]
        return choices
