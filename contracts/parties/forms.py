from typing import Any

from django import forms
from django.contrib.auth.password_validation import validate_password
from django.utils.translation import gettext_lazy as _

from contracts.common.forms import CodeField, DateField, IntegerField, PercentField, fields_of
from contracts.parties.models import (
    API_AREAS,
    ROLES_OF_SIDE,
    CalendarDay,
    Company,
    Role,
    Side,
    validate_registration_number,
)
from contracts.parties.services.people import MAX_TOKEN_DAYS
from contracts.terms.identifiers import normalize

DUTIES = {
    Role.OPERATOR: _("申出単価の登録、停止の申請・連絡、指令への応答"),
    Role.CLERK: _("契約と別紙の管理、申請の承認、計量値の取込、算定"),
    Role.FINANCE: _("帳票の発行・確認・異議、請求と支払"),
    Role.ADMINISTRATOR: _("利用者の招待と役割、会社の設定"),
    Role.VIEWER: _("閲覧と書き出しのみ"),
}


class RegistrationNumberField(CodeField):
    default_validators = [validate_registration_number]

    def to_python(self, value: Any) -> str:
        return normalize(super().to_python(value) or "")


def _roles(side: str) -> forms.Field:
    choices = [(role, f"{role.label}: {DUTIES[role]}") for role in ROLES_OF_SIDE[side]]
    return forms.MultipleChoiceField(label=_("役割"), choices=choices, widget=forms.CheckboxSelectMultiple)


class NewPersonForm(forms.Form):
    name = forms.CharField(label=_("氏名"), max_length=80)
    email = forms.EmailField(label=_("メールアドレス"), max_length=254)


class InviteForm(NewPersonForm):
    def __init__(self, *, side: str, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["roles"] = _roles(side)


class PersonForm(forms.Form):
    name = forms.CharField(label=_("氏名"), max_length=80)
    is_active = forms.BooleanField(
        label=_("利用中"),
        required=False,
        help_text=_("外すと、ログイン・APIトークン・カレンダー配信がすぐに止まります。"),
    )
    reset_totp = forms.BooleanField(
        label=_("二段階認証を解除する"), required=False, help_text=_("端末をなくした人のために使います。")
    )

    def __init__(self, *, side: str, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["roles"] = _roles(side)
        self.order_fields(["name", "roles"])


class PasswordForm(forms.Form):
    password = forms.CharField(
        label=_("パスワード"),
        help_text=_("12文字以上。"),
        strip=False,
        max_length=200,
        validators=[validate_password],
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
    )


class SetupForm(PasswordForm, NewPersonForm):
    company_name = forms.CharField(label=_("一般送配電事業者の会社名"), max_length=120)
    registration_number = RegistrationNumberField(
        label=_("登録番号"), help_text=_("適格請求書発行事業者の番号（Tと13桁）。")
    )
    field_order = ["company_name", "registration_number"]


class CompanyForm(forms.Form):
    def __init__(self, *, company: Company, **kwargs: Any) -> None:
        names = ["name", "address", "requires_totp", *(["separates_duties"] if company.side == Side.TSO else [])]
        super().__init__(initial={name: getattr(company, name) for name in names}, **kwargs)
        self.fields.update(fields_of(Company, *names))


class TaxRateForm(forms.Form):
    valid_from = DateField(label=_("適用開始日"))
    percent = PercentField(label=_("税率[%]"), help_text=_("例: 1.05。収入割が課されない提供者は 0 にします。"))


class CalendarDayForm(forms.Form):
    day = DateField(label=_("日付"))
    kind = forms.ChoiceField(
        label=_("区分"),
        choices=[*CalendarDay.Kind.choices, ("standard", _("標準のカレンダーに戻す"))],
        widget=forms.RadioSelect,
    )
    name = forms.CharField(label=_("名称"), max_length=CalendarDay.NAME_LENGTH, required=False)


class PreferencesForm(forms.Form):
    wants_mail = forms.BooleanField(label=_("お知らせをメールでも受け取る"), required=False)


class TokenForm(forms.Form):
    name = forms.CharField(label=_("用途"), max_length=80, help_text=_("例: 単価登録システム"))
    days = IntegerField(label=_("有効日数"), unit="日", min_value=1, max_value=MAX_TOKEN_DAYS, initial=90)
    read = forms.MultipleChoiceField(
        label=_("読み取りを許す範囲"), choices=API_AREAS, required=False, widget=forms.CheckboxSelectMultiple
    )
    write = forms.MultipleChoiceField(
        label=_("書き込みを許す範囲"),
        help_text=_("トークンでできるのは、あなたの役割でできることまでです。"),
        choices=API_AREAS,
        required=False,
        widget=forms.CheckboxSelectMultiple,
    )

    @property
    def scopes(self) -> list[str]:
        return [f"{area}:{access}" for access in ("read", "write") for area in self.cleaned_data.get(access, [])]

    def clean(self) -> None:
        if not self.scopes:
            self.add_error("read", _("範囲を1つ以上選んでください。"))
