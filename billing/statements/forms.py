from collections.abc import Sequence
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from billing.statements.models import AgreedAmount, Document
from billing.statements.selectors.board import BoardRow
from billing.statements.services.agreed_amounts import MAX_YEN
from contracts.activity.forms import FilesField
from contracts.common import forms as common
from contracts.common.formats import noted, yen
from contracts.common.forms import IntegerField, reason_field
from contracts.terms.text import Message


def _yes_or_no(label: Any, yes: Any, no: Any) -> forms.ChoiceField:
    choices = [("yes", yes), ("no", no)]
    return forms.ChoiceField(label=label, choices=choices, widget=forms.RadioSelect)


class ReissueForm(common.ReasonForm):
    reason = reason_field(_("訂正の理由"), help_text=_("再発行する帳票に記載され、相手方にも表示されます。"))


class ConsultedForm(ReissueForm):
    consulted = reason_field(
        _("協議の記録"),
        help_text=_("この契約では再発行の前に協議が必要です。行った協議の日付・相手・合意した内容を記録してください。"),
    )


class ConsentForm(forms.Form):
    documents = forms.MultipleChoiceField(label=_("同意する帳票"), widget=forms.CheckboxSelectMultiple)

    def __init__(self, *, documents: Sequence[Document], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        field: Any = self.fields["documents"]
        field.choices = [(each.pk, f"{each} {yen(each.total)}") for each in documents]
        field.error_messages["invalid_choice"] = _(
            "この帳票は、すでに同意済みか訂正されています。画面を開き直してください。"
        )


class ObjectionForm(forms.Form):
    line_key = forms.ChoiceField(label=_("対象の項目"), widget=forms.RadioSelect)
    reason = reason_field(_("異議の理由"), help_text=_("どの設備・日時の何が違うかを書いてください。"))
    claimed_yen = IntegerField(label=_("正しいと考える金額[円]"), required=False, min_value=-MAX_YEN, max_value=MAX_YEN)
    attachments = FilesField(label=_("添付ファイル"), required=False)

    def __init__(self, *, lines: dict[str, tuple[Message, int]], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        field: Any = self.fields["line_key"]
        field.choices = [(key, f"{description} {yen(amount)}") for key, (description, amount) in lines.items()]


class ObjectionAnswerForm(forms.Form):
    accept = _yes_or_no(_("対応"), _("異議を認め、訂正する"), _("訂正しない"))
    text = reason_field(_("回答"))


class WithdrawalReviewForm(forms.Form):
    restore = _yes_or_no(_("この異議の扱い"), _("異議を復活させる"), _("終了のままにする"))

    def __init__(self, *, may_confirm: bool, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        field: Any = self.fields["restore"]
        if not may_confirm:
            field.choices, field.initial = field.choices[:1], "yes"


class ReplyForm(forms.Form):
    agree = _yes_or_no(_("回答"), _("この内容での再発行に同意する"), _("同意しない"))
    text = reason_field(_("コメント"), help_text=_("同意しない場合は理由を書いてください。"), required=False)


class AgreedAmountForm(forms.Form):
    description = forms.CharField(
        label=_("内容"),
        max_length=100,
        help_text=_("帳票の項目名になります。例: 調相運転費、計量器の取替工事費、需給調整市場の料金"),
    )
    payer = forms.ChoiceField(label=_("支払者"), choices=AgreedAmount.Payer.choices, widget=forms.RadioSelect)
    amount_yen = IntegerField(label=_("金額（税抜）[円]"), min_value=1, max_value=MAX_YEN)
    tax = forms.ChoiceField(label=_("課税区分"), choices=AgreedAmount.Tax.choices, widget=forms.RadioSelect)


class BulkForm(forms.Form):
    targets = forms.MultipleChoiceField(
        label=_("契約"),
        widget=forms.CheckboxSelectMultiple,
        error_messages={
            "required": _("契約を1件以上選んでください。"),
            "invalid_choice": _("画面を開いた後に算定や発行が行われた契約があります。選び直してください。"),
        },
    )

    def __init__(self, *, rows: Sequence[BoardRow], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        field: Any = self.fields["targets"]
        field.choices = [
            (row.token, noted(f"{row.contract.number} {row.contract.provider}", row.state.label)) for row in rows
        ]
