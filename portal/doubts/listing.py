"""Which doubts a person is shown, on the page and in the API."""

from datetime import datetime
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from billing.statements.filters import PeriodField
from billing.statements.selectors.kept_doubts import listed_doubts
from billing.statements.selectors.periods import periods_of, signed_contracts
from contracts.common.containment import contained
from contracts.common.doubts import Doubt
from contracts.parties.models import User
from contracts.registry.selectors.bearing import doubts_bearing_on
from contracts.terms.clock import Month

CORRECTION, QUESTION = _("記録の不備"), _("要確認")
# Until one of these is put right, a period cannot be settled, or is paid by papers that are wrong.
URGENT = ("period_needs_correction", "start_without_v3", "start_of_a_load", "price_above_cap")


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
        """What holds up a period comes first, then the largest amounts, then faulty records. The form must be valid."""
        asked = self.cleaned_data
        contracts = [asked["contract"]] if asked["contract"] else list(self.contracts)
        if asked["period"]:
            month, periods = Month.parse(asked["period"]), []
            for contract in contracts:
                with contained(contract.number):
                    periods += [(contract, month)] if month in periods_of(contract) else []
            found = doubts_bearing_on(periods, now)
        else:
            found = listed_doubts(contracts, now)
        found = [doubt for doubt in found if asked["needs_correction"] in (None, doubt.needs_correction)]
        return sorted(
            found,
            key=lambda doubt: (
                doubt.code not in URGENT,
                -abs(doubt.amount_yen or 0),
                not doubt.needs_correction,
                doubt.subject,
            ),
        )
