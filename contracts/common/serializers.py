"""The API takes what the pages take: its fields are made from theirs, so a check is written once."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from django import forms
from django.core import validators
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from contracts.common.api import error_body
from contracts.common.containment import UNREADABLE, contained
from contracts.common.doubts import Doubt
from contracts.common.validators import validate_year

# Each kind of form field, the most particular first, with its API field and the limits that both take.
_KINDS: tuple[tuple[type[forms.Field], type[serializers.Field], tuple[str, ...]], ...] = (
    (forms.DecimalField, serializers.DecimalField, ("max_digits", "decimal_places", "min_value", "max_value")),
    (forms.IntegerField, serializers.IntegerField, ("min_value", "max_value")),
    (forms.DateTimeField, serializers.DateTimeField, ()),
    (forms.DateField, serializers.DateField, ()),
    (forms.CharField, serializers.CharField, ("min_length", "max_length")),
)
_FROM_LIMITS = (validators.BaseValidator, validators.DecimalValidator, validators.ProhibitNullCharactersValidator)


def like(form: type[forms.BaseForm] | forms.Field, name: str = "", **options: Any) -> Any:
    """The API's field for a form's field of that name, with its limits and validators. `options` are DRF's."""
    field = form if isinstance(form, forms.Field) else form.base_fields[name]  # type: ignore[attr-defined]
    kind, limits = next((kind, limits) for of, kind, limits in _KINDS if isinstance(field, of))
    given = {limit: getattr(field, limit) for limit in limits}
    if "default" not in options:
        given["required"] = field.required
    if kind is serializers.CharField:
        given["allow_blank"] = not field.required
    given["validators"] = [each for each in field.validators if not isinstance(each, _FROM_LIMITS)]
    return kind(**given | options)


def _check_years(field: Any) -> None:
    if isinstance(field, serializers.DateField):
        field.validators = [validate_year, *field.validators]
    elif isinstance(field, serializers.DateTimeField):
        in_japan = field.enforce_timezone

        def checked_in_japan(moment: datetime) -> datetime:
            validate_year(moment)  # first, since the year 1 overflows as it is given a time zone
            return in_japan(moment)

        field.enforce_timezone = checked_in_japan  # type: ignore[method-assign,assignment]
    elif isinstance(field, serializers.Serializer):
        for inner in field.fields.values():
            _check_years(inner)
    elif child := getattr(field, "child", None):
        _check_years(child)


def validated(serializer_class: type[serializers.BaseSerializer], data: object, context: Mapping[str, Any]) -> Any:
    """A request's body or query, checked. Every date in it is held to the years that the pages accept."""
    serializer = serializer_class(data=data, context=dict(context))
    _check_years(serializer)
    serializer.is_valid(raise_exception=True)
    return serializer.validated_data


def contain_rows(rows: serializers.ListSerializer) -> None:
    """In this list, a record that cannot be written out gives its id and an error in place of its fields."""
    child: Any = rows.child
    write = child.to_representation

    def write_or_explain(record: Any) -> Any:
        with contained(record):
            return write(record)
        return {"id": getattr(record, "pk", None), **error_body("unreadable", UNREADABLE)}

    child.to_representation = write_or_explain


class DoubtSerializer(serializers.Serializer):
    code = serializers.CharField(help_text="Its kind, which never changes.")
    message = serializers.CharField()
    url = serializers.SerializerMethodField(help_text="The page on which it is put right.")
    amount_yen = serializers.IntegerField(allow_null=True, help_text="What is at stake, where that is known.")

    @extend_schema_field(OpenApiTypes.URI)
    def get_url(self, doubt: Doubt) -> str:
        request = self.context.get("request")
        return request.build_absolute_uri(doubt.url) if request else doubt.url


@extend_schema_field(DoubtSerializer(many=True))
class DoubtsField(serializers.SerializerMethodField):
    """Declare `doubts = DoubtsField()`, and return the `Doubt`s from the serializer's `get_doubts`."""

    def to_representation(self, value: Any) -> Any:
        return DoubtSerializer(list(super().to_representation(value)), many=True, context=self.context).data


class WithDoubts(serializers.Serializer):
    """The answer to a step that cannot be undone. Pass the doubts that were open before it as `context["doubts"]`."""

    doubts = DoubtsField(help_text="What was in doubt when this was done.")

    def get_doubts(self, record: Any) -> Iterable[Doubt]:
        return self.context["doubts"]
