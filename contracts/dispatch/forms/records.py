"""The forms for starts, overpower runs, activations and reports."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django import forms
from django.core.validators import MinValueValidator
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.activity.forms import FilesField
from contracts.common.formats import moment
from contracts.common.forms import DateField, DateTimeField, DecimalField, IntegerField, TextField, parsed, reason_field
from contracts.dispatch.models import Activation, Report, Trade
from contracts.dispatch.rules.limits import supply_of
from contracts.registry.models import Contract, Unit, UnitTerms
from contracts.tabular import cells
from contracts.terms.clock import SLOT, SLOTS_PER_DAY, at, day_of


def figure_field(model: type[Activation | Trade], name: str, **options: Any) -> DecimalField:
    """An optional number that takes what its column can store. The API's fields are made from it too."""
    column: Any = model._meta.get_field(name)
    least = next((each.limit_value for each in column.validators if isinstance(each, MinValueValidator)), None)
    limits = {"min_value": least, "max_digits": column.max_digits, "decimal_places": column.decimal_places}
    return DecimalField(**{"label": column.verbose_name, "required": False} | limits | options)


class UnitChoiceForm(forms.Form):
    unit = forms.ModelChoiceField(Unit.objects.none(), label=_("契約設備"), empty_label=_("選んでください"))

    def __init__(self, *args: Any, contract: Contract, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        field: Any = self.fields["unit"]
        field.queryset = contract.units.exclude(terms__kind=UnitTerms.Kind.LOAD)
        if len(only := field.queryset[:2]) == 1:
            field.initial = only[0].pk


class StartForm(UnitChoiceForm):
    planned = forms.TypedChoiceField(
        label=_("区分"),
        choices=[("False", _("実績")), ("True", _("計画"))],
        coerce=lambda value: value == "True",
        initial="False",
        widget=forms.RadioSelect,
        help_text=_("実績は、乙が指令した、または認めた起動です。計画は、甲の発電計画にあった起動です。"),
    )
    started_at = DateTimeField(label=_("起動日時"))
    stopped_at = DateTimeField(
        label=_("直前の停止日時"), help_text=_("停止していた時間で、起動費の単価（V3）が決まります。")
    )


class OverpowerForm(UnitChoiceForm):
    start = DateTimeField(label=_("開始日時"))
    end = DateTimeField(label=_("終了日時"), help_text=_("少しでも重なるコマが、V4の対象になります。"))


def _edge_label(index: int) -> str:
    next_day = index > SLOTS_PER_DAY
    hours, half = divmod(index - SLOTS_PER_DAY * next_day, 2)
    clock = f"{hours:02}:{half * 30:02}"
    return gettext("翌日 %(time)s") % {"time": clock} if next_day else clock


class EdgeField(forms.TypedChoiceField):
    """A slot's edge, as half hours from a day's midnight."""

    def __init__(self, edges: range, **kwargs: Any) -> None:
        def choices() -> list[tuple[Any, str]]:
            return [("", "—"), *((index, _edge_label(index)) for index in edges)]

        super().__init__(choices=choices, coerce=int, empty_value=None, **kwargs)


class SpanForm(forms.Form):
    kind = forms.ChoiceField(label=_("区分"), choices=Activation.Kind.choices, widget=forms.RadioSelect)
    day = DateField(label=_("対象日"))
    start = EdgeField(range(SLOTS_PER_DAY), label=_("開始"))
    end = EdgeField(range(1, 2 * SLOTS_PER_DAY), label=_("終了"))

    def __init__(self, *args: Any, contract: Contract, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if supply_of(contract).dispatch_only:
            kind: Any = self.fields["kind"]
            kind.choices, kind.initial = Activation.Kind.choices[1:], Activation.Kind.DISPATCH

    @property
    def values(self) -> dict[str, Any]:
        """The cleaned values as the services take them: each slot edge as a moment."""
        values = dict(self.cleaned_data)
        midnight = at(values.pop("day"))
        edges = (name for name, field in self.fields.items() if isinstance(field, EdgeField))
        return values | {name: midnight + SLOT * values[name] for name in edges if values[name] is not None}


class IssueForm(SpanForm):
    note = TextField(
        label=_("連絡事項"), required=False, max_length=1000, help_text=_("広域予備率の見通しなど。甲に表示されます。")
    )
    decided_at = DateTimeField(
        label=_("発動の決定日時"),
        required=False,
        help_text=_(
            "先に電話などで伝えたときに入力します。甲が確認すると、この日時より後に届いた単価は、この指令のコマには適用しません。"
        ),
    )

    def __init__(self, *args: Any, earliest: datetime | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if earliest:
            hint = gettext("発動指令は、今から発令すると %(when)s 以降に開始できます。")
            self.fields["start"].help_text = hint % {"when": moment(earliest)}


class ActivationReliefForm(forms.Form):
    excused_kw = figure_field(
        Activation,
        "excused_kw",
        help_text=_(
            "市場供出指示で、設備トラブルの連絡など正当な理由があって入札しなかった容量です。入札したものとみなします。"
        ),
    )
    exemption = reason_field(
        _("免除理由"),
        required=False,
        help_text=_(
            "乙の責による場合や、天変地異等と認めた場合に記入します。記入すると、この指令の全コマが未達時割戻の対象外になります。"
        ),
    )

    def clean_excused_kw(self) -> Decimal:
        return self.cleaned_data["excused_kw"] or Decimal(0)

    def clean_exemption(self) -> str:
        return parsed(cells.exemption, self.cleaned_data["exemption"]) or ""

    def cautions(self) -> Iterator[str]:
        if (typed := self.data.get("exemption", "").strip()) and not self.cleaned_data["exemption"]:
            yield gettext("免除理由の「%(word)s」は「なし」の意味と読み、この指令は免除しません。") % {"word": typed}


class PastForm(ActivationReliefForm, IssueForm):
    stopped_from = EdgeField(
        range(2 * SLOTS_PER_DAY),
        label=_("終了指令による終了"),
        required=False,
        help_text=_("途中で終了を指令した場合だけ選びます。"),
    )
    field_order = ["kind", "day", "start", "end", "stopped_from", "decided_at", "excused_kw", "exemption", "note"]

    @staticmethod
    def initial_of(row: Activation) -> dict[str, Any]:
        day: date = day_of(row.start)
        edges = {name: getattr(row, name) for name in ("start", "end", "stopped_from")}
        return {name: (edge - at(day)) // SLOT for name, edge in edges.items() if edge} | {
            "kind": row.kind,
            "day": day,
            "excused_kw": f"{row.excused_kw.normalize():f}",
            "exemption": row.exemption,
            "note": row.note,
            "decided_at": row.decided_at or "",
        }


class StopForm(forms.Form):
    stopped_from = forms.TypedChoiceField(label=_("終了する時刻"), coerce=datetime.fromisoformat)

    def __init__(self, *args: Any, row: Activation, times: list[datetime], now: datetime, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        field: Any = self.fields["stopped_from"]
        whole = gettext("%(when)s（開始前に取りやめる）")
        field.choices = [
            (str(each), whole % {"when": moment(each)} if each == row.start else moment(each)) for each in times
        ]
        field.initial = next((str(each) for each in times if each >= now), None)
        field.error_messages["invalid_choice"] = gettext("そのコマはすでに終わっています。時刻を選び直してください。")


class ProviderReportForm(forms.Form):
    total: forms.Field = DecimalField(
        label=_("供出実績電力量の合計[kWh]"), min_value=0, max_digits=13, decimal_places=3
    )
    attachments = FilesField(
        label=_("添付ファイル"), required=False, help_text=_("乙が定める書式があれば、添付してください。")
    )
    note = TextField(label=_("連絡事項"), required=False, max_length=5000)

    def __init__(self, *args: Any, kind: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if kind == Report.Kind.REFUND:
            self.fields["total"] = IntegerField(
                label=_("還元額の合計[円]"),
                min_value=-(10**14),
                max_value=10**14,
                help_text=_(
                    "税抜きの金額です。損失となる場合は負の値にします。30分ごとの内訳には、報告済みの入札・約定を使います。"
                ),
            )


class TradeDayForm(forms.Form):
    day = DateField(label=_("受渡日"))
