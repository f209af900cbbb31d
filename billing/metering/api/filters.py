"""The filters of the API's lists."""

from typing import Any

from django.db.models import Exists, OuterRef, QuerySet
from django_filters import BooleanFilter, CharFilter, ChoiceFilter, FilterSet

from billing.metering.models import Kind
from contracts.common.filters import DateFilter, IntegerFilter
from contracts.parties.models import Side


class DaysFilter(FilterSet):
    """Lists only each day's latest revision, unless `all_revisions` is set."""

    same: tuple[str, ...] = ("contract", "day")

    contract = IntegerFilter()
    day_from = DateFilter("day", lookup_expr="gte")
    day_to = DateFilter("day", lookup_expr="lte")
    all_revisions = BooleanFilter(method=lambda rows, _name, _value: rows)

    def filter_queryset(self, queryset: QuerySet[Any]) -> QuerySet[Any]:
        rows = super().filter_queryset(queryset)
        later = queryset.model.objects.filter(
            revision__gt=OuterRef("revision"), **{name: OuterRef(name) for name in self.same}
        )
        return rows if self.form.cleaned_data.get("all_revisions") else rows.exclude(Exists(later))


class SeriesFilter(DaysFilter):
    same = ("unit", "day", "source", "kind")

    unit = CharFilter("unit__code")
    kind = ChoiceFilter(choices=Kind.choices)
    source = ChoiceFilter(choices=Side.choices)
