"""The filters of the list pages."""

import django_filters
from django.utils.translation import gettext_lazy as _

from contracts.common.filters import ContractFilter, DateFilter


class LogFilter(django_filters.FilterSet):
    contract = ContractFilter()
    since = DateFilter("at", "date__gte", label=_("この日から"))
    until = DateFilter("at", "date__lte", label=_("この日まで"))
