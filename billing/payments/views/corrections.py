"""The pages on which stored payments that are listed as wrong are put right."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.payments import forms
from billing.payments.models import Payment
from billing.payments.selectors.figures import figures_of
from billing.payments.selectors.loaded import unknown_amounts
from billing.payments.services import loading, recalculation
from billing.payments.views.actions import FinanceAction
from contracts.common.errors import Refusal
from contracts.common.flows import Done
from contracts.common.formats import day, yen
from contracts.common.visibility import get_visible
from contracts.parties.models import Role
from contracts.registry.models import Contract


class ContractCorrection(FinanceAction):
    roles = (Role.FINANCE, Role.CLERK)

    def load(self, **url_kwargs: Any) -> None:
        self.contract = get_visible(Contract, self.request.user, pk=url_kwargs["contract_pk"])
        self.back_url = reverse("payments:contract", args=[self.contract.pk])

    @property
    def call(self) -> dict[str, Any]:
        return {"actor": self.request.user, "contract": self.contract, "now": self.request.now}


class Recalculate(ContractCorrection):
    template_name = "payments/recalculate.html"
    title = _("支払を計算し直す")
    intro = _(
        "いまの契約条件とカレンダーで、支払期日、延滞利息、過払を計算し直します。"
        "通知しすぎた延滞利息は返します。変更は履歴に残り、両社の経理担当に知らせます。"
    )
    submit_label = _("計算し直す")
    skips_empty_form = True

    def context(self, form: Any) -> dict[str, Any]:
        changes = []
        with suppress(Refusal):  # sending the form shows it
            changes = recalculation.preview_recalculation(**self.call)
        return {"changes": [(new, rows) for old, new in changes if (rows := list(self.differences(old, new)))]}

    def differences(self, old: Payment | None, new: Payment) -> Iterator[tuple[Any, str, str]]:
        before = self.figures(old) if old else {}
        for label, value in self.figures(new).items():
            if before.get(label) != value:
                yield label, before.get(label, day(None)), value

    def figures(self, payment: Payment) -> dict[str, str]:
        figures = figures_of(payment, self.today)
        return {label: yen(value) if isinstance(value, int) else value for label, value in figures.items()}

    def perform(self, form: Any) -> Done:
        changes = recalculation.recalculate_payments(**self.call)
        return Done(self.back_url, gettext("%(count)s件の支払を計算し直しました。") % {"count": len(changes)})


class EnterPaidAmounts(ContractCorrection):
    template_name = "payments/loaded_amounts.html"
    title = _("取り込んだ支払の金額を入力する")
    intro = _(
        "通帳や当時の請求書で確かめた額を入力します。帳票の額との差は、差額として精算します。"
        "まだ分からないものは空欄にしておけます。"
    )
    submit_label = _("金額を確定する")
    form_class = forms.PaidAmountsForm

    def form_kwargs(self) -> dict[str, Any]:
        return {"rows": unknown_amounts([self.contract])}

    def review(self, form: Any) -> Iterator[str]:
        yield gettext("確定した額は、この画面では直せません。")

    def perform(self, form: Any) -> Done:
        loading.enter_paid_amounts(amounts=form.amounts(), **self.call)
        return Done(self.back_url, gettext("支払われた額を確定しました。"))
