"""The filters of the API's lists."""

import django_filters

from contracts.bids.models import ChangeRequest, Receipt
from contracts.common.filters import DateFilter, IntegerFilter


class SheetFilters(django_filters.FilterSet):
    contract = IntegerFilter("unit__contract")
    unit = IntegerFilter()
    receipt = IntegerFilter()
    week = DateFilter("receipt__week")


class ReceiptFilters(django_filters.FilterSet):
    contract = IntegerFilter()
    week = DateFilter()
    kind = django_filters.ChoiceFilter(choices=Receipt.Kind.choices)


class RequestFilters(django_filters.FilterSet):
    contract = IntegerFilter()
    week = DateFilter()
    status = django_filters.ChoiceFilter(choices=ChangeRequest.Status.choices)
