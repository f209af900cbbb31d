"""A contract's own fields and terms, and the steps of its life."""

import re
from collections.abc import Mapping
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from contracts.common.forms import (
    CodeField,
    DateField,
    DecimalField,
    FlagField,
    FractionField,
    IntegerField,
    PercentField,
    RatioField,
    fields_of,
    parsed,
    plain,
    reason_field,
)
from contracts.parties.forms import RegistrationNumberField
from contracts.parties.models import Company, Side, User
from contracts.registry.forms.units import agreed_paper_field, offset_field
from contracts.registry.models import Contract
from contracts.registry.rules import contract_fields, unit_fields
from contracts.tabular import cells
from contracts.terms.contract_terms import Term
from contracts.terms.faults import BadInput
from contracts.terms.forms import FORMS
from contracts.terms.identifiers import AREA_LABELS
from contracts.terms.overrides import terms_for


class RangesField(forms.CharField):
    """Days of the year, as 7/1～9/30、12/1～2/28."""

    def to_python(self, value: Any) -> Any:
        ranges = []
        for part in filter(str.strip, re.split(r"[,、;]", plain(value or ""))):
            found = re.fullmatch(r"\D*(\d\d?)\D(\d\d?)\D+(\d\d?)\D(\d\d?)\D*", part, re.ASCII)
            if not found:
                raise forms.ValidationError(_("7/1～9/30、12/1～2/28 のように入力してください。"))
            ranges.append("{:0>2}-{:0>2}/{:0>2}-{:0>2}".format(*found.groups()))
        return ranges or None


class TimeField(CodeField):
    """A time of day, cleaned to the form 14:00."""

    def to_python(self, value: Any) -> str:
        minutes = parsed(cells.clock, value)
        return "" if minutes is None else f"{minutes // 60:02}:{minutes % 60:02}"


def _term_field(form_id: str, term: Term) -> forms.Field:
    usual = contract_fields.shown(form_id, term.key, None)
    hint = (
        "" if term.type == "bool" or usual == "—" else _("空欄なら、契約書式のとおり（%(value)s）。") % {"value": usual}
    )
    if term.key == "late_interest_rate":
        hint = str(_("例: 14.6% または 0.146。")) + hint
    options: dict[str, Any] = {"label": str(term.label), "required": False, "help_text": hint}
    if term.type == "area":
        return forms.ChoiceField(
            choices=[("", "—"), *((area.template, str(area)) for area in AREA_LABELS.values())], **options
        )
    if term.type == "ranges":
        example = _("例: 7/1～9/30、12/1～2/28。")
        return RangesField(label=options["label"], required=False, help_text=f"{example}{hint}")
    if term.type in ("bool", "time"):
        return (FlagField if term.type == "bool" else TimeField)(**options)
    if term.type == "decimal" and not term.unit:
        return (FractionField if term.high == 1 else RatioField)(**options)
    return (IntegerField if term.type == "int" else DecimalField)(unit=term.unit, **options)


class ContractForm(forms.Form):
    """The fields and terms of a new contract or a draft, or the correction of those of a signed one."""

    def __init__(
        self,
        *,
        user: User,
        form_id: str,
        contract: Contract | None = None,
        rates: Mapping[str, str | None] | None = None,
        **kwargs: Any,
    ) -> None:
        """`rates` are shown in the place of the contract's own, to correct a predecessor's."""
        super().__init__(**kwargs)
        self.form_id, self.terms = form_id, terms_for(form_id)
        self.signed = contract is not None and contract.status != Contract.Status.DRAFT
        if contract is None:
            providers = Company.objects.visible_to(user).filter(side=Side.PROVIDER)
            self.fields["provider"] = forms.ModelChoiceField(
                providers, label=_("提供者（甲）"), empty_label=_("選んでください")
            )
        self.fields.update(fields_of(Contract, *([] if self.signed else ["number"]), "start", "end"))
        if FORMS[form_id].power_class == "I":
            self.fields["energy_contract"] = self._link_field(user, contract)
        self.fields.update({term.key: _term_field(form_id, term) for term in self.terms})
        for name in contract_fields.RATES:
            label = f"{contract_fields.label_of(name)}[%]"
            self.fields[name] = PercentField(label=label, required=False, help_text=_("空欄なら、各社の登録税率。"))
        if self.signed:
            self.fields["reason"] = reason_field()
        if contract:
            self._fill(contract, rates or {})

    @staticmethod
    def _link_field(user: User, contract: Contract | None) -> forms.Field:
        second = [form.id for form in FORMS.values() if form.power_class == "II"]
        choices = Contract.objects.visible_to(user).filter(form_id__in=second).select_related("provider")
        field = forms.ModelChoiceField(
            choices.filter(provider=contract.provider_id, tso=contract.tso_id) if contract else choices,
            label=contract_fields.label_of("energy_contract"),
            required=False,
            empty_label=_("なし"),
            help_text=_("この契約の設備の電力量料金を精算する契約です。"),
        )
        field.label_from_instance = lambda other: f"{other.number} {other.provider}"  # type: ignore[method-assign,assignment]
        return field

    def _fill(self, contract: Contract, rates: Mapping[str, str | None]) -> None:
        values = {**contract_fields.values_of(contract), **rates}
        self.initial = values | {"number": contract.number}
        for name in contract_fields.RATES:
            self.initial[name] = values[name] and contract_fields.percent(values[name]).removesuffix("%")
        for term in self.terms:
            if term.type in ("ranges", "int") and values[term.key] is not None:
                self.initial[term.key] = contract_fields.shown(self.form_id, term.key, values[term.key])

    def _open_terms(self) -> list[str]:
        return [term.key for term in self.terms if term.blank or not term.path]

    @property
    def main_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in ("provider", "number", "start", "end", "energy_contract") if name in self.fields]

    @property
    def term_fields(self) -> list[forms.BoundField]:
        return [self[key] for key in self._open_terms()]

    @property
    def override_fields(self) -> list[forms.BoundField]:
        keys = [term.key for term in self.terms if term.key not in self._open_terms()]
        return [self[key] for key in (*keys, *contract_fields.RATES)]

    @property
    def overrides_in_use(self) -> bool:
        return any(field.value() not in (None, "") for field in self.override_fields)

    def clean(self) -> None:
        for term in self.terms:
            try:
                contract_fields.plain(self.form_id, {term.key: self.cleaned_data.get(term.key)})
            except BadInput as bad:
                self.add_error(term.key, str(bad.faults[0].message))

    @property
    def values(self) -> dict[str, Any]:
        data = {
            name: value for name, value in self.cleaned_data.items() if name not in ("provider", "number", "reason")
        }
        return data | {name: None if data[name] is None else data[name] / 100 for name in contract_fields.RATES}


class SignForm(forms.Form):
    signed_on = DateField(label=_("締結日"))


class SignedCopyForm(forms.Form):
    file = forms.FileField(label=_("契約書のファイル"), help_text=_("押印・署名の済んだもの。相手方も見られます。"))
    note = reason_field(_("メモ"), required=False)


class CopyForm(forms.Form):
    number = forms.CharField(label=_("契約番号"), max_length=60)
    start = DateField(label=_("提供開始日"))
    end = DateField(label=_("提供終了日"))


class ChangeAnswerForm(forms.Form):
    def __init__(self, *, required: bool, on_paper: bool, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        hint = _("相手方から書面で得た回答の日付と文書名を入力してください。") if on_paper else ""
        label = _("理由") if required else _("コメント")
        self.fields["answer"] = reason_field(label, required=required or on_paper, help_text=hint)


def _paper_field(hint: Any) -> forms.Field:
    return forms.CharField(label=_("書面の名称と届け方"), max_length=200, required=False, help_text=hint)


class DemandForm(forms.Form):
    breach = reason_field(_("違反の内容と、求める履行"))
    served_on = DateField(
        label=_("催告日"), required=False, help_text=_("先に書面で催告したときは、相手方に届いた日。空欄なら今日です。")
    )
    paper = _paper_field(_("例: 7月3日付の催告書、内容証明郵便。"))


class StopRenewalForm(forms.Form):
    served_on = DateField(
        label=_("申出日"),
        required=False,
        help_text=_("先に書面で申し出たときは、その書面が届いた日。空欄なら今日です。"),
    )
    paper = _paper_field(_("例: 12月20日付の通知書、内容証明郵便。"))
    side = forms.ChoiceField(label=_("申し出た側"), required=False, choices=Side.choices, widget=forms.RadioSelect)


def _last_day_hint(contract: Contract) -> Any:
    if contract.form.life.stops_day_before_termination:
        return _("提供は、この日の前日までです。")
    return _("提供は、この日までです。")


class AgreedEndForm(forms.Form):
    def __init__(self, *, contract: Contract, table: dict[str, unit_fields.Values], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["scope"] = forms.ChoiceField(
            label=_("解約の範囲"),
            widget=forms.RadioSelect,
            choices=[("whole", _("契約の全部")), ("part", _("一部の設備"))],
        )
        self.fields["codes"] = forms.MultipleChoiceField(
            label=_("解約する設備"),
            required=False,
            widget=forms.CheckboxSelectMultiple,
            choices=[(code, f"{code} {unit_fields.full_name(unit)}") for code, unit in table.items()],
            help_text=_("一部の設備を解約するときに選びます。"),
        )
        if contract.form.life.contract_kw_fixed:
            self.fields["offset"] = offset_field(table)
        self.fields["effective_on"] = DateField(label=_("解約日"), help_text=_last_day_hint(contract))
        self.fields["paper"] = agreed_paper_field()
        self.fields["reason"] = reason_field()

    def clean(self) -> None:
        scope, codes = self.cleaned_data.get("scope"), self.cleaned_data.get("codes")
        if scope == "part" and not codes:
            self.add_error("codes", _("解約する設備を選んでください。"))
        elif scope == "whole" and codes:
            self.add_error("codes", _("契約の全部を解約するときは、設備を選ばないでください。"))


class TerminateForm(forms.Form):
    def __init__(self, *, contract: Contract, grounds: list[Contract.Ground], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        choices = [(ground.value, ground.label) for ground in grounds]
        self.fields["ground"] = forms.ChoiceField(label=_("事由"), widget=forms.RadioSelect, choices=choices)
        self.fields["effective_on"] = DateField(label=_("解除日"), help_text=_last_day_hint(contract))
        self.fields["reason"] = reason_field(_("事実の経緯"))


class SuccessionForm(forms.Form):
    registration_number = RegistrationNumberField(label=_("承継先の登録番号"), help_text=_("Tと13桁の数字。"))
    effective_on = DateField(
        label=_("承継日"),
        help_text=_(
            "この日以降に末日が来る算定期間は、承継先の名義になります。未払いがあれば、提供終了後の日でもかまいません。"
        ),
    )
    reason = reason_field(help_text=_("合併、会社分割、事業譲渡など。"))


class ProviderForm(forms.Form):
    registration_number = RegistrationNumberField(
        label=_("登録番号"), help_text=_("適格請求書発行事業者の番号（Tと13桁）。")
    )
    name = forms.CharField(label=_("会社名"), max_length=120)
    address = forms.CharField(label=_("所在地"), max_length=200, required=False)


class NewProviderForm(ProviderForm):
    percent = PercentField(label=_("収入割の税率[%]"), help_text=_("例: 1.05。収入割が課されない提供者は 0 にします。"))
    valid_from = DateField(label=_("税率の適用開始日"), help_text=_("最初の契約の提供開始日か、それより前の日。"))
