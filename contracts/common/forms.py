"""Form fields that take what a file's cells take, and the one way that forms are drawn."""

import re
import unicodedata
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any, TypeVar

from django import forms
from django.db import models
from django.forms.renderers import TemplatesSetting
from django.utils import translation
from django.utils.text import format_lazy
from django.utils.translation import gettext_lazy as _

from contracts.common.formats import number
from contracts.common.validators import validate_year
from contracts.tabular import cells
from contracts.tabular.headers import normal
from contracts.tabular.numbers import refuse_pointed_yen

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise

T = TypeVar("T")

REASON_LENGTH = 2000


class Renderer(TemplatesSetting):
    form_template_name = "common/form.html"
    field_template_name = "common/field.html"


def plain(value: Any) -> Any:
    """Turn full-width letters and digits into their usual forms, and trim the space around them."""
    return unicodedata.normalize("NFKC", value).strip() if isinstance(value, str) else value


def parsed(parse: Callable[[Any], T], value: Any) -> T | None:
    """What a cell's parser makes of a typed value. None if nothing was typed."""
    if value is None or not str(value).strip():
        return None
    try:
        return parse(value)
    except cells.CellError as error:
        raise forms.ValidationError(str(error), code="invalid") from None


class NumberInput(forms.TextInput):
    """Text rather than type=number, which would refuse full-width digits, commas and units."""

    def __init__(self, attrs: dict[str, Any] | None = None) -> None:
        super().__init__({"inputmode": "decimal", "autocomplete": "off", "class": "num", **(attrs or {})})


class _Quantity(forms.Field):
    """A number that may be typed with any unit of the field's kind. The field's own is `unit`, or its label's [kW]."""

    def __init__(self, *args: Any, unit: str | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._unit, self._first_label = unit, self.label

    @property
    def unit(self) -> str:
        if self._unit is not None:
            return self._unit
        with translation.override("ja"):
            found = re.search(r"\[(.+)\]", str(self._first_label))
        return found[1] if found else ""

    def read(self, value: Any) -> Decimal:
        if isinstance(value, str) and self.unit == "円":
            refuse_pointed_yen(value)
        if cells.has_unit(value):
            return cells.quantity(value, self.unit)
        bare = cells.number(value)
        if self.unit == "%" and 0 < bare * 100 <= (getattr(self, "max_value", None) or 100):  # likely a fraction
            problem = _(
                "この欄の単位は %% です。%(percent)s%% のことなら「%(percent)s」と、"
                "本当に %(rate)s%% なら %% を付けて「%(rate)s%%」と入力してください。"
            )
            raise forms.ValidationError(problem % {"rate": number(bare), "percent": number(bare * 100)}, code="invalid")
        return bare

    def to_python(self, value: Any) -> Any:
        return super().to_python(parsed(self.read, value))


class DecimalField(_Quantity, forms.DecimalField):
    widget = NumberInput


class IntegerField(_Quantity, forms.IntegerField):
    widget = NumberInput


class YearField(IntegerField):
    def read(self, value: Any) -> Decimal:
        return Decimal(cells.year(value))


class RatioField(DecimalField):
    """A multiplier, typed as 1.5, 1.5倍 or 150%."""

    def read(self, value: Any) -> Decimal:
        return cells.share(plain(value).removesuffix("倍") if isinstance(value, str) else value)


class FractionField(DecimalField):
    """A share of the whole, typed as 0.0105 or 1.05%."""

    def read(self, value: Any) -> Decimal:
        return cells.fraction(value)


class PercentField(DecimalField):
    """A tax rate in percent: 1.05 means 1.05%."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(min_value=0, max_value=20, decimal_places=6, unit="%", **kwargs)


class CheckboxInput(forms.CheckboxInput):
    """Named as Django's is, because templates tell a checkbox by its class's name."""

    def value_from_datadict(self, data: Any, files: Any, name: str) -> Any:
        """A word in doubt stays text, for the field to refuse. Django's own takes every word but "false" for yes."""
        try:
            return cells.flag(data.get(name))
        except cells.CellError:
            return data.get(name)


class FlagField(forms.BooleanField):
    """A checkbox, for which a program may send 有, なし or any other word that a cell takes."""

    widget = CheckboxInput

    def to_python(self, value: Any) -> bool:
        return bool(parsed(cells.flag, value))


class NamedChoiceField(forms.ChoiceField):
    """A choice for which a program may send the name on the page, such as 実績, in place of its key."""

    def to_python(self, value: Any) -> Any:
        with translation.override("ja"):
            keys = {normal(str(name)): key for key, label in self.widget.choices for name in (label, key)}
        return super().to_python(keys.get(normal(str(value)), value))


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


class CalendarInput(forms.TextInput):
    """Text, since a browser's own date input takes neither 和暦 nor a paste. `calendar.js` adds its calendar."""

    EXAMPLES = {"date": "2023-07-01", "datetime-local": "2023-07-01 18:00", "month": "2023-07"}

    def __init__(self, kind: str) -> None:
        example = format_lazy("{} {}", _("例:"), self.EXAMPLES[kind])
        super().__init__({"data-calendar": kind, "placeholder": example, "autocomplete": "off"})

    def format_value(self, value: Any) -> str | None:
        if isinstance(value, datetime):
            return f"{value:%Y-%m-%d %H:%M}"
        return super().format_value(value)


class DateField(forms.DateField):
    widget = CalendarInput("date")

    def to_python(self, value: Any) -> Any:
        return _in_known_year(cells.day, value)


class DateTimeField(forms.DateTimeField):
    widget = CalendarInput("datetime-local")

    def to_python(self, value: Any) -> Any:
        return _in_known_year(cells.moment, value)


class MonthField(forms.CharField):
    """A month, cleaned to the form 2023-07."""

    widget = CalendarInput("month")

    def to_python(self, value: Any) -> str:
        first = _in_known_year(lambda typed: date.fromisoformat(f"{cells.month(typed)}-01"), value)
        return f"{first:%Y-%m}" if first else ""


def _in_known_year(parse: Callable[[Any], date], value: Any) -> Any:
    """In `to_python` rather than as a validator, so that no other check does arithmetic on an absurd date."""
    try:
        found = parsed(parse, value)
    except forms.ValidationError:
        if year := re.match(r"([0-9]{4})[-/年]", str(plain(value))):
            validate_year(date(int(year[1]) or 1, 1, 1))
        raise
    if found is not None:
        validate_year(found)
    return found


_FIELDS = (
    (models.BooleanField, FlagField),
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
