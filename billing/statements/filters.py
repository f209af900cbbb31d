"""Searching documents by date, amount and counterparty together, as 電子帳簿保存法 asks. Pages and the API share it."""

from typing import Any

import django_filters
from django.db.models import Q, QuerySet
from django.utils.translation import gettext_lazy as _
from drf_spectacular.utils import extend_schema_field

from billing.statements.models import Document
from contracts.common.filters import ContractFilter, DateFilter, IntegerFilter, VisibleFilter
from contracts.common.forms import MonthField

PERIOD_PATTERN = r"20[0-9]{2}-(?:0[1-9]|1[0-2])"


class PeriodField(MonthField):
    """A settlement period's month."""


class SettlementPeriodFilter(django_filters.CharFilter):
    field_class = PeriodField


class OfPeriodFilter(django_filters.FilterSet):
    contract = ContractFilter()
    period = SettlementPeriodFilter(label=_("対象期間"))


class DocumentFilter(OfPeriodFilter):
    issued_from = DateFilter("issued_on", "gte", label=_("発行日（から）"))
    issued_to = DateFilter("issued_on", "lte", label=_("発行日（まで）"))
    total_from = IntegerFilter("total", "gte", unit="円", label=_("金額（以上）"))
    total_to = IntegerFilter("total", "lte", unit="円", label=_("金額（以下）"))
    counterparty = extend_schema_field(int)(VisibleFilter("parties.Company", label=_("取引先"), method="of_party"))
    kind = django_filters.ChoiceFilter(choices=Document.Kind.choices, label=_("書類の種類"), empty_label=_("すべて"))

    def of_party(self, rows: QuerySet[Document], name: str, company: Any) -> QuerySet[Document]:
        return rows.filter(Q(provider=company) | Q(tso=company))
