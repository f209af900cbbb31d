from decimal import Decimal
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from billing.metering.models import METERED, Kind
from contracts.common.formats import number
from contracts.common.forms import DecimalField
from contracts.common.importers import OptionsForm
from contracts.tabular.series import kwh
from contracts.terms.clock import slot_label
from contracts.terms.series import MISSING

MAX_KWH = 10**9


def watt_hours(value: Decimal | None) -> int | None:
    return None if value is None else int(value * 1000)


class SeriesOptions(OptionsForm):
    kind = forms.ChoiceField(label=_("値の種類"), choices=Kind.choices, widget=forms.RadioSelect)
    reason = forms.CharField(
        label=_("理由・備考"), max_length=200, required=False, help_text=_("訂正のときは理由を書きます。")
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        field: Any = self.fields["kind"]
        if not self.contract.form.energy:
            field.choices = [choice for choice in field.choices if choice[0] in (Kind.ACTUAL, Kind.PLAN)]


class OwnSeriesOptions(SeriesOptions):
    kind = forms.ChoiceField(
        label=_("値の種類"), choices=[(kind.value, kind.label) for kind in METERED], widget=forms.RadioSelect
    )


class DayForm(forms.Form):
    seen = forms.IntegerField(widget=forms.HiddenInput, min_value=0)
    reason = forms.CharField(
        label=_("理由"), max_length=200, help_text=_("例: 計量器の故障のため、協議で定めた値に置き換え")
    )

    def __init__(self, *, wh: list[int], revision: int, **kwargs: Any) -> None:
        values = {f"slot{slot}": number(kwh(value)) for slot, value in enumerate(wh, 1) if value != MISSING}
        super().__init__(initial={"seen": revision, **values}, **kwargs)
        for slot in range(1, 49):
            self.fields[f"slot{slot}"] = DecimalField(
                label=slot_label(slot), required=False, decimal_places=3, min_value=-MAX_KWH, max_value=MAX_KWH
            )

    @property
    def slots(self) -> list[forms.BoundField]:
        return [self[f"slot{slot}"] for slot in range(1, 49)]

    @property
    def wh(self) -> list[int | None]:
        return [watt_hours(self.cleaned_data[field.name]) for field in self.slots]
