"""The filters of the API's lists."""

import django_filters

from contracts.common.filters import IntegerFilter
from contracts.outages.filters import OutageSearchFilter
from contracts.outages.models import Proposal


class UnitFilter(django_filters.FilterSet):
    contract = IntegerFilter("unit__contract")
    unit = IntegerFilter("unit")


class OutageFilter(UnitFilter, OutageSearchFilter):
    number = django_filters.CharFilter("number")


class RequestFilter(django_filters.FilterSet):
    contract = IntegerFilter("outage__unit__contract")
    outage = IntegerFilter("outage")
    status = django_filters.ChoiceFilter("status", choices=Proposal.Status.choices)


class RoundFilter(django_filters.FilterSet):
    contract = IntegerFilter("contract")
    fiscal_year = IntegerFilter("fiscal_year")
