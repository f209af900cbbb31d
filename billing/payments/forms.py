from collections.abc import Iterable
from typing import Any

from django import forms
from django.db.models import Model
from django.utils.translation import gettext_lazy as _

from billing.payments.models import MAX_YEN, BankAccount, JournalAccount, LoadedDates, Payment, Transfer
from billing.payments.rules.bank_files import validate_client_code
from billing.payments.selectors.accounts import PURPOSES, fingerprint
from billing.payments.selectors.schedules import due_text
from billing.payments.services import accounts
from contracts.common import formats
from contracts.common import forms as common
from contracts.common.forms import CodeField, DateField, IntegerField, fields_of, reason_field


def _length(model: type[Model], name: str) -> int:
    """The most characters that the model's field stores."""
    return model._meta.get_field(name).max_length  # type: ignore[union-attr, return-value]


class ReceiptForm(forms.Form):
    invoiced_on = DateField(
        label=_("請求書の受領日"), help_text=_("支払う側に届いた日です。請求期限より後なら、支払期日が延びます。")
    )
    number = CodeField(label=_("請求書番号"), max_length=_length(Payment, "invoice_number"), required=False)


class TransferForm(forms.Form):
    paid_on = DateField(label=_("支払日"))
    amount = IntegerField(
        label=_("金額[円]"),
        min_value=1,
        max_value=MAX_YEN,
        help_text=_("一部だけの支払なら、その金額に直してください。"),
    )
    note = forms.CharField(
        label=_("メモ"), max_length=_length(Transfer, "note"), required=False, help_text=_("相手方にも表示されます。")
    )
    carry_excess = forms.BooleanField(label=_("未払額を超える分は、過払として次回の支払で精算する"), required=False)


class PaymentChoice(forms.ModelChoiceField):
    def label_from_instance(self, payment: Any) -> str:
        names = {"title": payment.title, "amount": formats.yen(payment.outstanding), "day": due_text(payment)}
        return _("%(title)s（未払 %(amount)s、期日 %(day)s）") % names


class OffsetForm(forms.Form):
    against = PaymentChoice(Payment.objects.none(), label=_("相殺する支払"), widget=forms.RadioSelect)
    offset_on = DateField(label=_("相殺日"))
    amount = IntegerField(
        label=_("金額[円]"),
        min_value=1,
        max_value=MAX_YEN,
        required=False,
        help_text=_("空欄なら、少ないほうの未払額の全額を相殺します。"),
    )

    def __init__(self, *, choices: Any, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["against"].queryset = choices  # type: ignore[attr-defined]


class LedgerReasonForm(common.ReasonForm):
    """The reason stands on one line of the ledger."""

    reason = reason_field(
        max_length=_length(Transfer, "reversal_reason"), widget=forms.TextInput, help_text=_("相手方にも表示されます。")
    )


class AccountForm(forms.Form):
    HINTS = {
        "bank_code": _("4桁の数字"),
        "branch_code": _("3桁の数字"),
        "account_number": _("7桁までの数字"),
        "holder": _(
            "銀行に届け出たとおりに、カナで入力します。全角・ひらがな・「株式会社」は、振込用の表記に直します。"
        ),
    }

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        for name, field in fields_of(BankAccount, *accounts.FIELDS).items():
            # Lengths are judged after conversion, which can shorten a name.
            loose = CodeField(label=field.label, max_length=120, help_text=self.HINTS.get(name, ""))
            self.fields[name] = field if name == "account_type" else loose

    def clean(self) -> dict[str, Any]:
        if not self.errors:
            account = accounts.prepare_account(self.cleaned_data)
            return {name: getattr(account, name) for name in accounts.FIELDS}
        return self.cleaned_data


class BankFileForm(forms.Form):
    payments = forms.ModelMultipleChoiceField(
        Payment.objects.none(),
        label=_("振り込む支払"),
        error_messages={"required": _("振り込む支払を選んでください。")},
    )
    transfer_on = DateField(label=_("振込指定日"))
    client_code = CodeField(
        label=_("委託者コード"),
        validators=[validate_client_code],
        help_text=_("総合振込の契約で銀行から指定された、10桁までの数字"),
    )
    line_ends = forms.BooleanField(label=_("レコードごとに改行（CRLF）を入れる"), required=False, initial=True)
    again = forms.BooleanField(label=_("出力済みの支払も含める"), required=False)

    def __init__(self, *, choices: Any, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["payments"].queryset = choices  # type: ignore[attr-defined]


class PaidOnForm(forms.Form):
    paid_on = DateField(label=_("支払日"))


class FilePaidForm(PaidOnForm):
    separate = forms.BooleanField(
        label=_("手入力された同じ額の支払は、このファイルとは別の振込である"),
        required=False,
        help_text=_("二重に振り込んでしまったときだけ選びます。過払として次回の支払で精算します。"),
    )

    def __init__(self, *, entered_by_hand: bool = True, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if not entered_by_hand and "separate" not in self.data:
            del self.fields["separate"]


class PaidAmountsForm(forms.Form):
    def __init__(self, *, rows: Iterable[LoadedDates], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        for row in rows:
            names = {"period": formats.month(row.period), "company": row.contract.party(row.payer).name}
            self.fields[f"row_{row.pk}"] = IntegerField(
                label=_("%(period)s分に %(company)s が支払った額[円]") % names,
                help_text=_("支払日 %(day)s。税込の額です。") % {"day": formats.day(row.paid_on)},
                unit="円",
                min_value=0,
                max_value=MAX_YEN,
                required=False,
            )

    def amounts(self) -> dict[int, int]:
        return {int(name.removeprefix("row_")): yen for name, yen in self.cleaned_data.items() if yen is not None}


class JournalForm(forms.Form):
    first = DateField(label=_("開始日"))
    last = DateField(label=_("終了日"))


class ChartForm(forms.Form):
    def __init__(self, *, chart: dict[str, JournalAccount], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["seen"] = forms.CharField(widget=forms.HiddenInput, initial=fingerprint(chart))
        for purpose, (label, *_usual) in PURPOSES.items():
            self.fields[f"{purpose}_name"] = forms.CharField(
                label=str(label), max_length=_length(JournalAccount, "name"), initial=chart[purpose].name
            )
            self.fields[f"{purpose}_code"] = CodeField(
                label=_("%(purpose)sの科目コード") % {"purpose": label},
                max_length=_length(JournalAccount, "code"),
                required=False,
                initial=chart[purpose].code,
            )

    def pairs(self) -> list[tuple[forms.BoundField, forms.BoundField]]:
        return [(self[f"{purpose}_name"], self[f"{purpose}_code"]) for purpose in PURPOSES]

    def accounts(self) -> dict[str, tuple[str, str]]:
        data = self.cleaned_data
        return {purpose: (data[f"{purpose}_code"], data[f"{purpose}_name"]) for purpose in PURPOSES}
