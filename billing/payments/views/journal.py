"""Downloading the journal, and editing its chart of accounts."""

from typing import Any

from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.urls import reverse_lazy
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_safe

from billing.payments import forms
from billing.payments.selectors.accounts import PURPOSES, chart_of
from billing.payments.services import journal
from billing.payments.views.actions import FinanceAction
from contracts.common.errors import Refusal
from contracts.common.flows import Done
from contracts.common.http import Request, download
from contracts.terms.clock import Month, day_of


@require_safe
def journal_page(request: Request) -> HttpResponseBase:
    last_month = Month.of(day_of(request.now)) + -1
    form = forms.JournalForm(request.GET or None, initial={"first": last_month.first, "last": last_month.last})
    if form.is_valid():
        try:
            content = journal.export_journal(actor=request.user, now=request.now, **form.cleaned_data)
            return download(content, "仕訳_{first:%Y%m%d}-{last:%Y%m%d}.csv".format(**form.cleaned_data))
        except Refusal as refusal:
            form.add_error(refusal.field, str(refusal))
    chart = [(PURPOSES[purpose][0], account) for purpose, account in chart_of(request.user.company).items()]
    return render(request, "payments/journal.html", {"form": form, "chart": chart})


class EditChart(FinanceAction):
    template_name = "payments/chart.html"
    title = _("仕訳の勘定科目")
    intro = _("自社の会計システムの科目名とコードに合わせます。")
    submit_label = _("保存する")
    form_class = forms.ChartForm
    confirm = False
    back_url = reverse_lazy("payments:journal")  # type: ignore[assignment]

    def form_kwargs(self) -> dict[str, Any]:
        return {"chart": chart_of(self.request.user.company)}

    def perform(self, form: Any) -> Done:
        journal.set_accounts(
            actor=self.request.user, accounts=form.accounts(), seen=form.cleaned_data["seen"], now=self.request.now
        )
        return Done(str(self.back_url), gettext("勘定科目を保存しました。"))
