from decimal import Decimal

import pytest
from django import forms
from django.core.validators import RegexValidator
from rest_framework import serializers

from contracts.common.forms import CodeField, DateField, DateTimeField, DecimalField, IntegerField, reason_field
from contracts.common.serializers import like, validated

FIELDS = {
    "day": (DateField(), ["2000-01-01", "2099-12-31"], ["1999-12-31", "2100-01-01", "9999-12-31", "0001-01-01"]),
    "moment": (
        DateTimeField(),
        ["2000-01-01T00:00", "1999-12-31T15:00Z", "2099-12-31T23:59"],
        ["1999-12-31T23:59", "2099-12-31T15:00Z", "9999-12-31T23:59Z", "0001-01-01T00:00+14:00", "0001-01-01T00:00"],
    ),
    "kw": (
        DecimalField(min_value=Decimal(0), max_digits=5, decimal_places=2),
        ["0", "999.99"],
        ["-1", "1000", "0.001"],
    ),
    "count": (IntegerField(min_value=1, max_value=9), ["1", "9"], ["0", "10", "1.5"]),
    "code": (CodeField(max_length=3, validators=[RegexValidator("^[A-Z]+$")]), ["ABC"], ["abc", "ABCD", "", "A\0"]),
    "reason": (reason_field(required=False), ["", "x" * 2000], ["x" * 2001]),
}


@pytest.mark.parametrize(("field", "good", "bad"), FIELDS.values(), ids=FIELDS)
def test_the_api_takes_and_refuses_what_the_page_does(field, good, bad):
    row = type("Row", (serializers.Serializer,), {"value": like(field)})
    body = type("Body", (serializers.Serializer,), {"rows": row(many=True)})
    for value in good:
        assert validated(body, {"rows": [{"value": value}]}, {})["rows"][0]["value"] == field.clean(value)
    for value in bad:
        with pytest.raises(forms.ValidationError):
            field.clean(value)
        with pytest.raises(serializers.ValidationError, match="value"):
            validated(body, {"rows": [{"value": value}]}, {})
