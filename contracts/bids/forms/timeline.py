"""Choosing the unit and the slot whose prices the timeline explains."""

from typing import Any

from django import forms
from django.db.models import QuerySet
from django.utils.translation import gettext_lazy as _

from contracts.common.formats import noted
from contracts.common.forms import DateField
from contracts.registry.models import Unit
from contracts.terms import clock


class SlotForm(forms.Form):
    day = DateField(label=_("日付"), required=False)
    slot = forms.TypedChoiceField(
        label=_("コマ"),
        required=False,
        coerce=int,
        choices=[(slot, noted(clock.slot_label(slot), slot)) for slot in range(1, clock.SLOTS_PER_DAY + 1)],
    )

    def __init__(self, units: QuerySet[Unit], *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["unit"] = forms.ModelChoiceField(units, label=_("契約設備"), required=False, empty_label=None)
        self.order_fields(["unit"])
