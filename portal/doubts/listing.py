"""Which doubts a person is shown, on the page, in the API and as a to-do item."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from django import forms
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from billing.statements.filters import PeriodField
from billing.statements.selectors.doubts import bearing_on
from billing.statements.selectors.periods import periods_of, signed_contracts
from contracts.common.agenda import Todo
from contracts.common.containment import NAMED, contained
from contracts.common.doubts import Doubt
from contracts.common.formats import joined
from contracts.parties.models import Role, Side, User
from contracts.registry.selectors import doubts_about, live_contracts_of
from contracts.terms.clock import Month
from contracts.terms.text import msg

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


def todos(user: User, now: datetime) -> Iterator[Todo]:
    if not user.can(Role.CLERK, side=Side.TSO):
        return
    if found := [doubt for doubt in doubts_about(list(live_contracts_of(user)), now) if doubt.needs_correction]:
        numbers = sorted({doubt.subject for doubt in found})
        yield Todo(
            key="doubts:correct",
            title=msg("訂正が必要な記録（%(count)s件）を直す", count=f"{len(found):,}"),
            subject=joined(numbers[:NAMED]) + "…" * (len(numbers) > NAMED),
            url=reverse("doubts:index", query={"needs_correction": "true"}),
        )
