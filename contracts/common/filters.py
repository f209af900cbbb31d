"""Filters for list pages and the API."""

from typing import Any

import django_filters
from django.apps import apps
from django.utils.translation import gettext_lazy as _
from drf_spectacular.utils import extend_schema_field

from contracts.common import forms


class DateFilter(django_filters.DateFilter):
    field_class = forms.DateField


@extend_schema_field(int)
class IntegerFilter(django_filters.NumberFilter):
    field_class = forms.IntegerField

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **{"min_value": -(10**18), "max_value": 10**18, **kwargs})


class VisibleFilter(django_filters.ModelChoiceFilter):
    """Offers, and accepts, only records that the person may see."""

    def __init__(self, model_label: str, field_name: str | None = None, **kwargs: Any) -> None:
        def visible(request: Any) -> Any:
            rows = apps.get_model(model_label).objects
            return rows.visible_to(request.user) if request and request.user.is_authenticated else rows.none()

        super().__init__(field_name, queryset=visible, empty_label=_("すべて"), **kwargs)


class ContractFilter(VisibleFilter):
    def __init__(self, field_name: str | None = None, **kwargs: Any) -> None:
        super().__init__("registry.Contract", field_name, label=_("契約"), **kwargs)
