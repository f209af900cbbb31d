"""The forms for uploading and correcting values. The API takes its field checks from these."""

from decimal import Decimal
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from billing.metering.models import METERED, Batch, Kind
from billing.metering.rules.kinds import recordable_kinds
from contracts.common.formats import number
from contracts.common.forms import DecimalField, NamedChoiceField
from contracts.common.importers import OptionsForm
from contracts.parties.models import Side
from contracts.tabular.halfhours.rows import MAX_WH
from contracts.tabular.series import kwh
from contracts.terms.clock import slot_label
from contracts.terms.series import MISSING

MAX_KWH = MAX_WH // 1000
_REASON_LENGTH = Batch._meta.get_field("reason").max_length


def watt_hours(value: Decimal | None) -> int | None:
    return None if value is None else int(value * 1000)


def kwh_field(label: str | None = None) -> DecimalField:
    """One slot's energy, within the limits that a file's cell has."""
    return DecimalField(
        label=label, unit="kWh", required=False, decimal_places=3, min_value=-MAX_KWH, max_value=MAX_KWH
    )


class SeriesOptions(OptionsForm):
    kind = NamedChoiceField(label=_("値の種類"), choices=Kind.choices, widget=forms.RadioSelect)
    reason = forms.CharField(
        label=_("理由・備考"), max_length=_REASON_LENGTH, required=False, help_text=_("訂正のときは理由を書きます。")
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        field: Any = self.fields["kind"]
        kinds = recordable_kinds(self.contract, Side.TSO)
        field.choices = [choice for choice in field.choices if choice[0] in kinds]


class OwnSeriesOptions(SeriesOptions):
    kind = NamedChoiceField(
        label=_("値の種類"), choices=[(kind.value, kind.label) for kind in METERED], widget=forms.RadioSelect
    )


class DayValuesForm(forms.Form):
    seen = forms.IntegerField(widget=forms.HiddenInput, min_value=0)
    reason = forms.CharField(
        label=_("理由"), max_length=_REASON_LENGTH, help_text=_("例: 計量器の故障のため、協議で定めた値に置き換え")
    )

    def __init__(self, *, wh: list[int], revision: int, **kwargs: Any) -> None:
        values = {f"slot{slot}": number(kwh(value)) for slot, value in enumerate(wh, 1) if value != MISSING}
        super().__init__(initial={"seen": revision, **values}, **kwargs)
        for slot in range(1, 49):
            self.fields[f"slot{slot}"] = kwh_field(slot_label(slot))

    @property
    def slots(self) -> list[forms.BoundField]:
        return [self[f"slot{slot}"] for slot in range(1, 49)]

    @property
    def wh(self) -> list[int | None]:
        return [watt_hours(self.cleaned_data[field.name]) for field in self.slots]
