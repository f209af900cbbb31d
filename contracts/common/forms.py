"""Form fields that take what people type, and the one way that forms are drawn."""

import unicodedata
from typing import TYPE_CHECKING, Any

from django import forms
from django.db import models
from django.forms.renderers import TemplatesSetting
from django.utils.translation import gettext_lazy as _

from contracts.common.validators import FIRST_DAY, LAST_DAY, validate_year
from contracts.tabular import cells

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise

REASON_LENGTH = 2000


class Renderer(TemplatesSetting):
    form_template_name = "common/form.html"
    field_template_name = "common/field.html"


def plain(value: Any) -> Any:
    """Turn full-width letters and digits into their usual forms, and trim the space around them."""
    return unicodedata.normalize("NFKC", value).strip() if isinstance(value, str) else value


def _plain_number(value: Any) -> Any:
    if not isinstance(value, str) or not value.strip():
        return plain(value)
    try:
        return str(cells.number(value))
    except ValueError:
        return "?"  # which the field refuses in its own words


class NumberInput(forms.TextInput):
    """Text rather than type=number, which would refuse full-width digits and commas."""

    def __init__(self, attrs: dict[str, Any] | None = None) -> None:
        super().__init__({"inputmode": "decimal", "autocomplete": "off", "class": "num", **(attrs or {})})


class DecimalField(forms.DecimalField):
    widget = NumberInput

    def to_python(self, value: Any) -> Any:
        return super().to_python(_plain_number(value))


class IntegerField(forms.IntegerField):
    widget = NumberInput

    def to_python(self, value: Any) -> Any:
        return super().to_python(_plain_number(value))


class CodeField(forms.CharField):
    """An identifier, such as a registration number, which may be typed in full width."""

    def to_python(self, value: Any) -> Any:
        return super().to_python(plain(value))


class TextField(forms.CharField):
    widget = forms.Textarea({"rows": 3})


def reason_field(label: "StrOrPromise | None" = None, *, max_length: int = REASON_LENGTH, **kwargs: Any) -> TextField:
    """The free text in which a person gives a reason or an answer."""
    return TextField(label=label or _("理由"), max_length=max_length, **kwargs)


class ReasonForm(forms.Form):
    """Asks only why. A subclass that words the question differently declares its own `reason_field`."""

    reason = reason_field()


class DateField(forms.DateField):
    widget = forms.DateInput(
        {"type": "date", "min": FIRST_DAY.isoformat(), "max": LAST_DAY.isoformat()}, format="%Y-%m-%d"
    )

    def to_python(self, value: Any) -> Any:
        return _in_known_year(super().to_python(plain(value)))


class DateTimeField(forms.DateTimeField):
    widget = forms.DateTimeInput(
        {"type": "datetime-local", "min": f"{FIRST_DAY}T00:00", "max": f"{LAST_DAY}T23:59"}, format="%Y-%m-%dT%H:%M"
    )

    def to_python(self, value: Any) -> Any:
        return _in_known_year(super().to_python(plain(value)))


def _in_known_year(value: Any) -> Any:
    """In `to_python` rather than as a validator, so that no other check does arithmetic on an absurd date."""
    if value is not None:
        validate_year(value)
    return value


_FIELDS = (
    (models.DecimalField, DecimalField),
    (models.IntegerField, IntegerField),
    (models.DateTimeField, DateTimeField),
    (models.DateField, DateField),
)


def formfield(field: models.Field, **kwargs: Any) -> forms.Field | None:
    """The form field for a model's field, of the kinds above."""
    form_class = None if field.choices else next((ours for kind, ours in _FIELDS if isinstance(field, kind)), None)
    if isinstance(field, models.TextField):
        kwargs.setdefault("widget", TextField.widget)
    return field.formfield(form_class=form_class, **kwargs) if form_class else field.formfield(**kwargs)


def fields_of(model: type[models.Model], *names: str) -> dict[str, forms.Field]:
    """Form fields for the named fields of a model. Services save, so no form is a `ModelForm`."""
    return forms.fields_for_model(model, fields=names, formfield_callback=formfield)
