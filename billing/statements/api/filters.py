"""The filters of the API's lists."""

import django_filters

from billing.statements.filters import SettlementPeriodFilter
from billing.statements.models import Objection
from contracts.common.filters import ContractFilter


class ObjectionFilter(django_filters.FilterSet):
    contract = ContractFilter("document__contract")
    period = SettlementPeriodFilter("document__period")
    status = django_filters.ChoiceFilter(choices=Objection.Status.choices)
