"""The filters of the list pages."""

from datetime import date

import django_filters
from django.db.models import QuerySet
from django.utils.translation import gettext_lazy as _

from contracts.common.filters import ContractFilter, DateFilter
from contracts.registry.models import ChangeRequest, Contract
from contracts.terms.forms import FORMS


def _forms() -> list[tuple[str, str]]:
    return [(form.id, str(form.short_title)) for form in FORMS.values()]


class ContractRequestFilters(django_filters.FilterSet):
    contract = ContractFilter()
    kind = django_filters.ChoiceFilter(
        label=_("申請の種類"), choices=ChangeRequest.Kind.choices, empty_label=_("すべて")
    )
    status = django_filters.ChoiceFilter(label=_("状態"), choices=ChangeRequest.Status.choices, empty_label=_("すべて"))


class ContractFilters(django_filters.FilterSet):
    form_id = django_filters.ChoiceFilter(label=_("契約の種類"), choices=_forms, empty_label=_("すべて"))
    status = django_filters.ChoiceFilter(label=_("状態"), choices=Contract.Status.choices, empty_label=_("すべて"))
    on = DateFilter(label=_("提供期間に含む日"), method="covering")

    def covering(self, rows: QuerySet[Contract], name: str, day: date) -> QuerySet[Contract]:
        return rows.filter(start__lte=day, end__gte=day).exclude(terminated_on__lt=day)
