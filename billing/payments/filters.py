"""The filters of the list pages."""

from typing import Any

import django_filters
from django.utils.translation import gettext_lazy as _

from billing.payments.models import Payment
from billing.payments.selectors.payments import UNPAID, in_state
from contracts.common.filters import ContractFilter, DateFilter
from contracts.parties.models import Side
from contracts.terms.clock import day_of


class PaymentFilter(django_filters.FilterSet):
    contract = ContractFilter()
    payer = django_filters.ChoiceFilter(label=_("支払者"), choices=Side.choices, empty_label=_("すべて"))
    state = django_filters.ChoiceFilter(
        label=_("状態"),
        choices=[("unpaid", _("未払のものすべて")), *Payment.State.choices],
        empty_label=_("すべて"),
        method="by_state",
    )
    due_from = DateFilter("due_on", "gte", label=_("支払期日（から）"))
    due_to = DateFilter("due_on", "lte", label=_("支払期日（まで）"))

    def by_state(self, rows: Any, name: str, state: str) -> Any:
        return rows.filter(UNPAID if state == "unpaid" else in_state(state, day_of(self.request.now)))


class ContractPaymentFilter(PaymentFilter):
    contract = None  # type: ignore[assignment]
