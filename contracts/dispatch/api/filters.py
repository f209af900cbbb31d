"""The filters of the API's lists."""

import django_filters

from contracts.common.filters import DateFilter, IntegerFilter
from contracts.dispatch.models import Activation, Trade


class UnitRecordFilter(django_filters.FilterSet):
    contract = IntegerFilter("unit__contract")
    unit = IntegerFilter("unit")


class StartFilter(UnitRecordFilter):
    planned = django_filters.BooleanFilter()
    first_day = DateFilter("started_at", "date__gte")
    last_day = DateFilter("started_at", "date__lte")


class OverpowerFilter(UnitRecordFilter):
    first_day = DateFilter("start", "date__gte")
    last_day = DateFilter("start", "date__lte")


class ActivationFilter(django_filters.FilterSet):
    contract = IntegerFilter("contract")
    first_day = DateFilter("start", "date__gte")
    last_day = DateFilter("start", "date__lte")

    class Meta:
        model = Activation
        fields = ["kind", "status"]


class TradeFilter(django_filters.FilterSet):
    contract = IntegerFilter("contract")
    first_day = DateFilter("day", "gte")
    last_day = DateFilter("day", "lte")

    class Meta:
        model = Trade
        fields = ["market"]
