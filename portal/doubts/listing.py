"""Which doubts a person is shown, on the page and in the API."""

from datetime import datetime
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from billing.statements.filters import PeriodField
from billing.statements.selectors.doubts import bearing_on
from billing.statements.selectors.periods import periods_of, signed_contracts
from contracts.common.containment import contained
from contracts.common.doubts import Doubt
from contracts.parties.models import User
from contracts.registry.selectors import doubts_about
from contracts.terms.clock import Month

CORRECTION, QUESTION = _("要訂正"), _("要確認")


class DoubtFilter(forms.Form):
    contract: Any = forms.ModelChoiceField(None, label=_("契約"), required=False, empty_label=_("すべて"))
    needs_correction = forms.TypedChoiceField(
        label=_("区分"),
        choices=[("", _("すべて")), ("true", CORRECTION), ("false", QUESTION)],
        coerce=lambda value: value == "true",
        empty_value=None,
        required=False,
    )
    period = PeriodField(label=_("対象期間"), required=False)

    def __init__(self, data: Any, user: User) -> None:
        super().__init__(data)
        field: Any = self.fields["contract"]
        field.queryset = self.contracts = signed_contracts(user)

    def doubts(self, now: datetime) -> list[Doubt]:
        """Records to correct come first, and then the largest amounts. The form must be valid."""
        asked = self.cleaned_data
        contracts = [asked["contract"]] if asked["contract"] else list(self.contracts)
        found = doubts_about(contracts, now)
        if asked["period"]:
            month, every, found = Month.parse(asked["period"]), found, []
            for contract in contracts:
                with contained(contract.number):
                    found += bearing_on(every, contract, month) if month in periods_of(contract) else []
        found = [doubt for doubt in found if asked["needs_correction"] in (None, doubt.needs_correction)]
        return sorted(found, key=lambda doubt: (not doubt.needs_correction, -abs(doubt.amount_yen or 0), doubt.subject))
