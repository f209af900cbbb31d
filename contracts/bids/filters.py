"""The filters of the list pages."""

from typing import Any

from django.db.models import QuerySet
from django.utils.translation import gettext_lazy as _
from django_filters import ChoiceFilter, FilterSet

from contracts.bids.models import ChangeRequest, Receipt
from contracts.common.filters import ContractFilter, DateFilter


def _as_is(rows: QuerySet[Any], *_filter: Any) -> QuerySet[Any]:
    return rows


class RequestFilters(FilterSet):
    contract = ContractFilter()
    status = ChoiceFilter(label=_("状態"), choices=ChangeRequest.Status.choices, empty_label=_("すべて"))


class ReceiptFilters(FilterSet):
    contract = ContractFilter()
    kind = ChoiceFilter(label=_("区分"), choices=Receipt.Kind.choices, empty_label=_("すべて"))
    since = DateFilter("received_at__date", "gte", label=_("受付日（から）"))
    until = DateFilter("received_at__date", "lte", label=_("受付日（まで）"))


class BoardFilters(FilterSet):
    """The view applies these filters itself, since they are not columns of the database."""

    week = DateFilter(label=_("週"), method=_as_is)
    state = ChoiceFilter(
        label=_("登録状況"),
        choices=[("missing", _("未登録あり")), ("done", _("登録済み"))],
        empty_label=_("すべて"),
        method=_as_is,
    )
