"""The forms of the outage pages. The API and uploaded files take their field checks from these."""

from collections.abc import Collection, Mapping
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.utils.translation import gettext_lazy as _

from contracts.common.formats import noted
from contracts.common.forms import (
    REASON_LENGTH,
    CodeField,
    DateField,
    DateTimeField,
    DecimalField,
    FlagField,
    ReasonForm,
    YearField,
    reason_field,
)
from contracts.outages.models import KW_DIGITS, KW_PLACES, Outage, Relief
from contracts.outages.rules.reliefs import Claim, kinds_for
from contracts.outages.rules.spans import format_span
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.selectors.outages import units_between_parties
from contracts.parties.models import Side
from contracts.registry.models import Contract
from contracts.terms.clock import FIRST_YEAR, LAST_YEAR

CONSENT = _("高負荷期に停止することに同意する")
OFFERED_HINT = _("電話などで先に申し出ていた場合だけ入力します。空なら、登録した日時になります。")


def _kw(label: Any, help_text: Any = "") -> DecimalField:
    return DecimalField(
        label=label,
        unit="kW",
        help_text=help_text,
        required=False,
        min_value=0,
        max_digits=KW_DIGITS,
        decimal_places=KW_PLACES,
    )


class _Form(forms.Form):
    def drop(self, *names: str) -> None:
        for name in names:
            self.fields.pop(name, None)


class StoppageForm(_Form):
    """An outage's times and depth. The page assesses the `ASSESSED` fields as they are typed, and shows them first."""

    ASSESSED = (
        "unit",
        "planned",
        "start",
        "end",
        "expected_end",
        "available_kw",
        "offered_at",
        "restricts_black_start",
    )

    unit: Any = forms.ModelChoiceField(None, label=_("設備"), empty_label=_("選んでください"))
    start = DateTimeField(label=_("開始"))
    end = DateTimeField(label=_("終了"), help_text=_("最終日の終わりまでなら、翌日の 0:00 にします。"))
    available_kw = _kw(_("提供可能電力[kW]"), _("停止中も一部を提供できる場合だけ入力します。"))
    restricts_black_start = FlagField(label=_("ブラックスタート機能に制約が生じる"), required=False)

    def __init__(self, *args: Any, contract: Contract, side: str, fixed_unit: bool = False, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        field: Any = self.fields["unit"]
        field.queryset = contract.units.all()
        if fixed_unit:
            self.drop("unit")
        elif len(only := field.queryset[:2]) == 1:
            field.initial = only[0].pk
        if not contract.form.black_start:
            self.drop("restricts_black_start")
        self.drop("high_load_reason" if side == Side.TSO else "high_load_consent")
        if not contract.form.outage_plans:
            self.drop("high_load_reason", "high_load_consent")
        if side == Side.TSO or not (contract.form.availability and contract.form.availability.declared_beforehand):
            self.drop("offered_at")

    @property
    def stoppage(self) -> Stoppage:
        return Stoppage.typed(self.cleaned_data)

    @property
    def assessable(self) -> bool:
        return self.is_bound and not any(name in self.errors for name in self.ASSESSED)

    def upper_fields(self) -> list[Any]:
        return [self[name] for name in self.ASSESSED if name in self.fields]

    def lower_fields(self) -> list[Any]:
        return [self[name] for name in self.fields if name not in self.ASSESSED]


class PlanForm(StoppageForm):
    high_load_reason = reason_field(
        _("高負荷期に停止する理由"), required=False, help_text=_("高負荷期に掛かる計画では必須です。")
    )
    reason = reason_field(_("作業内容"))

    def __init__(self, *args: Any, drafting: bool = False, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["reason"].required = not drafting


class DatesForm(PlanForm):
    high_load_consent = FlagField(label=CONSENT, required=False)
    reason = reason_field(_("この日程にする理由"))
    field_order = ["high_load_reason", "high_load_consent", "reason"]


class OutageCorrectionForm(StoppageForm):
    planned = forms.TypedChoiceField(
        label=_("区分"),
        choices=[("True", _("計画停止")), ("False", _("計画外停止"))],
        coerce=lambda value: value == "True",
        widget=forms.RadioSelect,
    )
    end = DateTimeField(label=_("終了"), required=False, help_text=_("まだ停止中なら空にします。"))
    reason = reason_field(_("訂正の理由"))


class ForcedOutageForm(StoppageForm):
    start = DateTimeField(label=_("停止した日時"), help_text=_("実際に提供できなくなった日時です。"))
    end = DateTimeField(label=_("復旧した日時"), required=False, help_text=_("まだ停止中なら空にします。"))
    expected_end = DateTimeField(
        label=_("復旧の見込み"), required=False, help_text=_("停止中で、見込みがあれば入力します。")
    )
    offered_at = DateTimeField(label=_("提供可能電力を乙に申し出た日時"), required=False, help_text=OFFERED_HINT)
    reason = reason_field(_("原因・状況"))


class RecoveryForm(forms.Form):
    end = DateTimeField(label=_("復旧した日時"), required=False)
    expected_end = DateTimeField(
        label=_("復旧の見込み"), required=False, help_text=_("まだ停止中で、見込みだけを知らせる場合に入力します。")
    )


class ConfirmEndsForm(forms.Form):
    outages: Any = forms.MultipleChoiceField(
        label=_("記録のとおりと確認する停止"),
        error_messages={
            "required": _("確認する停止を選んでください。"),
            "invalid_choice": _("選んだ停止が、この画面を開いた後に変更されています。最新の内容を確かめてください。"),
        },
    )

    def __init__(self, *args: Any, offered: Mapping[str, Outage], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        field: Any = self.fields["outages"]
        field.choices = [(value, f"{each} {format_span(each.start, each.end)}") for value, each in offered.items()]


class ReliefEndForm(forms.Form):
    end = DateTimeField(label=_("認める期間の終了"))
    reason = reason_field(_("訂正の理由"))


class AllowanceForm(_Form):
    exemption = forms.CharField(
        label=_("免除理由"), required=False, max_length=REASON_LENGTH, help_text=_("空にすると、免除を外します。")
    )
    exempt_start = DateTimeField(label=_("免除する期間の開始"), required=False)
    exempt_end = DateTimeField(label=_("免除する期間の終了"), required=False)
    available_until = DateTimeField(
        label=_("提供可能電力を認める期間の終了"), help_text=_("これより後は、全停止として数えます。")
    )
    reason = reason_field(_("訂正の理由"))

    def __init__(self, *args: Any, amendable: Collection[str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.drop(*self.fields.keys() - {*amendable, "reason"})


class OutputNoteForm(ReasonForm):
    reason = reason_field(_("停止中の発電実績の理由"))


class ActualsForm(forms.Form):
    start = DateTimeField(label=_("実際の開始"))
    end = DateTimeField(label=_("実際の終了"))


class WithdrawalForm(ReasonForm):
    reason = reason_field(required=False)


class ProposalApprovalForm(_Form):
    high_load_consent = FlagField(label=CONSENT, required=False, help_text=_("計画の承認とは別に記録されます。"))
    note = reason_field(_("相手方へのコメント"), required=False)

    def __init__(self, *args: Any, needs_consent: bool, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not needs_consent:
            self.drop("high_load_consent")


class OutageReliefForm(_Form):
    SUBSTITUTE = ("substitute_unit", "substitute_name", "substitute_contract", "spare_capacity")

    kind = forms.ChoiceField(label=_("種類"), widget=forms.RadioSelect)
    start = DateTimeField(label=_("開始"))
    end = DateTimeField(label=_("終了"), required=False, help_text=_("停止の終わりまでなら空にします。"))
    kw = _kw(_("提供する電力[kW]"), _("一部提供の場合に入力します。"))
    substitute_unit: Any = forms.ModelChoiceField(
        None, label=_("代替設備"), required=False, empty_label=_("一覧にない設備")
    )
    substitute_name = forms.CharField(
        label=_("代替設備の名称"), required=False, max_length=200, help_text=_("一覧にない設備の場合に入力します。")
    )
    substitute_contract = CodeField(
        label=_("代替設備の電源Ⅱ契約の番号"),
        required=False,
        max_length=60,
        help_text=_("一覧にない設備の場合に入力します。"),
    )
    spare_capacity = FlagField(label=_("電源Ⅰ・電源Ⅰ´として契約済みの容量は使わない"), required=False)
    offered_at = DateTimeField(label=_("乙に申し出た日時"), required=False, help_text=OFFERED_HINT)
    reason = reason_field(_("理由"))

    def __init__(self, *args: Any, outage: Outage, side: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        contract, fields = outage.unit.contract, dict[str, Any](self.fields)
        kinds = kinds_for(contract.form, side)
        fields["kind"].choices = [(kind.value, kind.label) for kind in kinds]
        units = units_between_parties(contract).filter(contract__end__gte=contract.start).exclude(name=outage.unit.name)
        fields["substitute_unit"].queryset = units
        fields["substitute_unit"].label_from_instance = lambda unit: noted(unit, unit.contract.number)
        if Relief.Kind.SUBSTITUTE not in kinds:
            self.drop(*self.SUBSTITUTE)
        elif not (contract.form.availability and contract.form.availability.substitute_offer_by):
            self.drop("substitute_contract", "spare_capacity")
        if side == Side.TSO:
            fields["kind"].initial = kinds[0].value
            self.drop("kw", "offered_at")

    @property
    def claim(self) -> Claim:
        return Claim(**{name: value for name, value in self.cleaned_data.items() if name != "reason"})


class AcceptanceForm(_Form):
    start = DateTimeField(label=_("認める期間の開始"))
    end = DateTimeField(
        label=_("認める期間の終了"), required=False, help_text=_("停止がこれより延びても、延びた分には及びません。")
    )
    kw = _kw(_("認める電力[kW]"))
    note = reason_field(_("相手方へのコメント"), required=False)

    def __init__(self, *args: Any, relief: Relief, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if relief.kind not in Relief.PARTIALS:
            self.drop("kw")


class CallForm(forms.Form):
    contracts: Any = forms.ModelMultipleChoiceField(None, label=_("契約"), widget=forms.CheckboxSelectMultiple)
    fiscal_year = YearField(label=_("年度（西暦）"), min_value=FIRST_YEAR, max_value=LAST_YEAR)
    due_on = DateField(label=_("提出期日"))
    note = reason_field(_("連絡事項"), required=False)

    def __init__(self, *args: Any, contracts: QuerySet[Contract], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        field: Any = self.fields["contracts"]
        field.queryset = contracts
        field.label_from_instance = lambda each: f"{each.number} {each.form.short_title} {each.provider}"


class YearForm(forms.Form):
    seen = forms.CharField(widget=forms.HiddenInput)
