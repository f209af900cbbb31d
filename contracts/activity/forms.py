from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from contracts.common.forms import TextField


class _FilesInput(forms.FileInput):
    allow_multiple_selected = True


class FilesField(forms.FileField):
    widget = _FilesInput

    def clean(self, data: Any, initial: Any = None) -> list[Any]:
        clean_one = super().clean
        return [clean_one(file, initial) for file in data or []]


class CommentForm(forms.Form):
    text = TextField(label=_("コメント"), required=False, max_length=5000)
    files = FilesField(label=_("添付ファイル"), required=False)  # type: ignore[assignment]
