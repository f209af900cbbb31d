"""The filters of the API's lists."""

import django_filters

from billing.payments.filters import PaymentFilter
from billing.payments.models import Payment
from contracts.common.filters import DateFilter, IntegerFilter


class PaymentApiFilter(PaymentFilter):
    contract = IntegerFilter("contract_id")
    period = django_filters.CharFilter()
    kind = django_filters.ChoiceFilter(choices=Payment.Kind.choices)


class TransferFilter(django_filters.FilterSet):
    payment = IntegerFilter("payment_id")
    paid_from = DateFilter("paid_on", "gte")
    paid_to = DateFilter("paid_on", "lte")


class BankAccountFilter(django_filters.FilterSet):
    company = IntegerFilter("company_id")


class BankFileFilter(django_filters.FilterSet):
    payment = IntegerFilter("lines__payment_id")
