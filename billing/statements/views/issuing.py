"""Checking a calculation, consulting on it, and issuing it."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.settlement.reports.text import PAYMENT_LABELS
from billing.statements.forms import ConsultedForm, ReissueForm
from billing.statements.models import TSO_ROLES, Document, Run, Settlement
from billing.statements.rules import figures
from billing.statements.rules.issuing import (
    needs_consultation,
    require_second_person,
    settlement_to_issue,
    settlement_to_notify,
)
from billing.statements.selectors.issue_doubts import doubts_about_issuing
from billing.statements.selectors.periods import agreed_consultation
from billing.statements.services import consultations, issuing, quantities, runs
from contracts.common import formats
from contracts.common.doubts import Doubt
from contracts.common.flows import ActionView, Done
from contracts.common.visibility import get_visible
from contracts.parties.models import Side


class RunAction(ActionView):
    roles = TSO_ROLES
    side = Side.TSO

    def load(self, **url_kwargs: Any) -> None:
        self.run = get_visible(Run, self.request.user, pk=url_kwargs["pk"])
        self.contract, self.back_url = self.run.contract, self.run.get_absolute_url()
        self.settlement = Settlement.objects.filter(contract=self.contract, period=self.run.period).first()

    def job_title(self) -> str:
        return formats.noted(self.title, formats.month(self.run.period))

    def facts(self) -> Iterator[tuple[Any, Any]]:
        yield _("相手方"), self.contract.provider.name
        yield _("対象期間"), formats.month(self.run.period)
        if self.run.failed:
            return
        result, issued = self.run.load_result(), self.settlement and self.settlement.issue
        before = issued.run.load_result() if issued else None
        if not before:
            for payment in result.payments:
                yield str(PAYMENT_LABELS[payment.payer]), formats.yen(payment.amount)
        for kind in figures.changed_kinds(before, result):
            if kind != figures.QUANTITY_NOTICE:
                totals = [figures.document_of(each, kind).total for each in (before, result) if each]
                yield Document.Kind(kind).label, " → ".join(map(formats.yen, totals))
        notified = before or (self.settlement.notified_result() if self.settlement else None)
        if figures.QUANTITY_NOTICE in figures.changed_kinds(notified, result):
            yield Document.Kind.QUANTITY_NOTICE.label, _("あわせて発行します")


class IssuingAction(RunAction):
    """A step that puts the run's figures before the provider."""

    def doubts(self, form: Any) -> list[Doubt]:
        return doubts_about_issuing([self.run], self.request.now)[self.run.pk]


class Check(RunAction):
    title = _("算定結果を確認済みにする")
    submit_label = _("確認済みにする")
    confirm = False

    def perform(self, form: Any) -> Done:
        runs.check(actor=self.request.user, run=self.run, now=self.request.now)
        return Done(self.back_url, _("確認済みにしました。"))


class NotifyQuantities(IssuingAction):
    title = _("電力量等を先に通知する")
    intro = _("電力量等通知書だけを発行します。金額は相手方に表示されず、異議や支払の期限も始まりません。")
    submit_label = _("通知する")
    is_long = True

    def facts(self) -> Iterator[tuple[Any, Any]]:
        yield _("相手方"), self.contract.provider.name
        yield _("対象期間"), formats.month(self.run.period)

    def review(self, form: Any) -> tuple[()]:
        settlement_to_notify(self.run, self.request.now)
        require_second_person(self.request.user, self.run)
        return ()

    def perform(self, form: Any) -> Done:
        document = quantities.notify_quantities(actor=self.request.user, run=self.run, now=self.request.now)
        return Done(
            self.run.period_url, gettext("発行しました（書類番号 %(numbers)s）。") % {"numbers": document.number}
        )


class IssueRun(IssuingAction):
    title = _("帳票を発行")
    submit_label = _("発行する")
    skips_empty_form = is_long = True

    def load(self, **url_kwargs: Any) -> None:
        super().load(**url_kwargs)
        if self.settlement and self.settlement.issue and self.settlement.issue.run_id != self.run.pk:
            self.title, self.submit_label = _("帳票を訂正して再発行"), _("再発行する")
            self.form_class = ConsultedForm if needs_consultation(self.settlement) else ReissueForm

    def form_kwargs(self) -> dict[str, Any]:
        agreed = self.settlement and agreed_consultation(self.settlement)
        return {"initial": {"reason": agreed.reason}} if agreed else {}

    def review(self, form: forms.Form) -> Iterator[Any]:
        settlement = settlement_to_issue(self.run, self.request.now)
        require_second_person(self.request.user, self.run)
        yield _("発行した帳票は変更・削除できません。相手方に通知され、異議の申出期間が始まります。")
        if settlement.issue:
            yield _("訂正前の帳票も保存されます。差額は次回の支払で精算されます。")

    def perform(self, form: Any) -> Done:
        issued = issuing.issue(actor=self.request.user, run=self.run, now=self.request.now, **form.cleaned_data)
        if numbers := formats.joined(issued.documents.order_by("pk").values_list("number", flat=True)):
            return Done(issued.period_url, gettext("発行しました（書類番号 %(numbers)s）。") % {"numbers": numbers})
        return Done(issued.period_url, _("精算する金額がない期間として確定しました。"))


class Consult(IssuingAction):
    title = _("再算定の協議を申し入れる")
    intro = _("発行済みの帳票との差額を相手方に示し、再発行への同意を求めます。")
    submit_label = _("申し入れる")
    form_class = ReissueForm

    def perform(self, form: Any) -> Done:
        consultation = consultations.propose(
            actor=self.request.user, run=self.run, now=self.request.now, **form.cleaned_data
        )
        return Done(consultation.get_absolute_url(), _("協議を申し入れました。"))
