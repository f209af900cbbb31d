"""A calculation: its result or its faults, and checking, consulting on and issuing it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import wraps
from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.settlement.engine import explain
from billing.settlement.reports.text import PAYMENT_LABELS, document_rows
from billing.statements.exports.papers import papers_of
from billing.statements.exports.trial import trial_pdf
from billing.statements.forms import ConsultedForm, ReissueForm
from billing.statements.models import ALL_ROLES, TSO_ROLES, Document, Issue, Run, Settlement
from billing.statements.rules import figures
from billing.statements.rules.issuing import (
    needs_consultation,
    require_second_person,
    settlement_to_issue,
    settlement_to_notify,
)
from billing.statements.selectors.board import rows_of
from billing.statements.selectors.periods import agreed_consultation
from billing.statements.services import consultations, downloads, issuing, quantities, runs
from contracts.common import formats
from contracts.common.errors import Refusal
from contracts.common.flows import ActionView, Done
from contracts.common.http import Request, download
from contracts.common.visibility import get_visible
from contracts.parties.models import Side
from contracts.registry.models import SIGNED
from contracts.terms.clock import Month, day_of
from contracts.terms.readings import READINGS, reading_texts
from contracts.terms.series import SeriesKind

QUANTITIES_SHOWN = 200
# The tables of a bundle, by the page on which each is corrected.
_FIXED_AT = (
    (tuple(SeriesKind), _("計量値"), "metering:missing"),
    (("jepx",), _("市場価格"), "metering:market"),
    (("prices",), _("申出単価"), "bids:contract"),
    (("outages",), _("停止"), "outages:contract"),
    (("starts", "overpower", "activations", "trades"), _("指令・運転"), "dispatch:contract"),
    (("payments",), _("支払"), "payments:contract"),
)


def _where_to_fix(run: Run, table: str) -> tuple[Any, str]:
    for tables, label, route in _FIXED_AT:
        if table in tables:
            return label, f"{reverse(route, args=[run.contract_id])}?month={run.period}"
    if table == "agreed":
        return _("協議により定めた金額"), run.period_url
    return _("契約内容"), run.contract.get_absolute_url()


def _fault_groups(run: Run) -> list[tuple[Any, str, list[str]]]:
    groups: dict[tuple[Any, str], list[str]] = {}
    for stored, fault in zip(run.faults, run.load_faults(), strict=True):
        groups.setdefault(_where_to_fix(run, stored["table"]), []).append(str(fault))
    return [(*place, faults) for place, faults in groups.items()]


def run_page(request: Request, pk: int) -> HttpResponse:
    user = request.user
    run = get_visible(Run, user, pk=pk)
    issued = Issue.objects.filter(run=run).first()
    settlement = Settlement.objects.filter(contract=run.contract, period=run.period).first()
    context = {
        "run": run,
        "contract": run.contract,
        "period": run.period,
        "issue": issued,
        "settlement": settlement,
        "is_latest": settlement and settlement.run_id == run.pk,
        "can_calculate": run.contract.status in SIGNED and user.can(*ALL_ROLES),
    }
    if run.failed:
        return render(request, "statements/run.html", context | {"fault_groups": _fault_groups(run)})
    result = run.load_result()
    # An issued run is compared with the issue before it, any other with the one in force.
    earlier = Issue.objects.filter(contract=run.contract, period=run.period)
    before = (earlier.filter(sequence__lt=issued.sequence) if issued else earlier).last()
    context |= {
        "result": result,
        "statements": [
            (document, PAYMENT_LABELS[document.payer], document_rows(document)) for document in result.documents
        ],
        "payments": [(PAYMENT_LABELS[payment.payer], payment) for payment in result.payments],
        "quantities": [(each, figures.quantity_label(each)) for each in result.quantities[:QUANTITIES_SHOWN]],
        "readings": reading_texts((each for each in result.readings if each in READINGS), run.contract.form),
        "before": before,
        "difference": before and figures.difference(before.run.load_result(), result),
        "filed": Document.objects.filter(issue__run=run).order_by("pk"),
        "previews": []
        if issued
        else [(kind, Document.Kind(kind).label) for kind in figures.changed_kinds(None, result)],
    }
    if not issued and not run.is_trial:
        context |= _next_step(request, run)
    return render(request, "statements/run.html", context)


def _next_step(request: Request, run: Run) -> dict[str, Any]:
    """What this person can do with the run, or why nothing."""
    row = rows_of(request.user, [run.contract], [Month.parse(run.period)], day_of(request.now))[0]
    step: dict[str, Any] = {"large_change": row.large_change if row.run == run else None}
    try:
        settlement = settlement_to_issue(run, request.now)
        step["consultation"] = (
            settlement.issue and settlement.issue.consultations.filter(run__figures_digest=run.figures_digest).first()
        )
        if run.contract.status in SIGNED and request.user.can(*TSO_ROLES):
            step["can_consult"] = needs_consultation(settlement)
            require_second_person(request.user, run)
            step["can_issue"] = True
            with suppress(Refusal):
                step["can_notify"] = settlement_to_notify(run, request.now)
    except Refusal as refusal:
        step["obstacle"] = str(refusal)
    return step


def sends_file(view: Callable[..., HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    """Fetch the visible run; if its file cannot be sent, say why on the run's page."""

    @wraps(view)
    def wrapped(request: Request, pk: int, **kwargs: Any) -> HttpResponseBase:
        run = get_visible(Run, request.user, pk=pk)
        try:
            return view(request, run, **kwargs)
        except Refusal as refusal:
            messages.error(request, str(refusal))
            return redirect(run)

    return wrapped


@sends_file
def bundle(request: Request, run: Run) -> HttpResponseBase:
    return download(*downloads.bundle_of(actor=request.user, run=run, now=request.now))


@sends_file
def preview(request: Request, run: Run, kind: str) -> HttpResponseBase:
    """A paper as the run would have it, marked as a trial."""
    if run.failed or kind not in figures.changed_kinds(None, run.load_result()):
        raise Http404
    explanation = explain(run.load_inputs(), run.period)
    name, content = trial_pdf(explanation, next(paper for paper in papers_of(explanation, None) if paper.kind == kind))
    return download(content, name)


class RunAction(ActionView):
    roles = TSO_ROLES
    side = Side.TSO

    def load(self, **url_kwargs: Any) -> None:
        self.run = get_visible(Run, self.request.user, pk=url_kwargs["pk"])
        self.contract, self.back_url = self.run.contract, self.run.get_absolute_url()
        self.settlement = Settlement.objects.filter(contract=self.contract, period=self.run.period).first()

    def facts(self) -> Iterator[tuple[Any, Any]]:
        yield _("相手方"), self.contract.provider.name
        yield _("対象期間"), formats.month(self.run.period)
        if self.run.failed:
            return
        result, issued = self.run.load_result(), self.settlement and self.settlement.issue
        before = issued.run.load_result() if issued else None
        for kind in figures.changed_kinds(before, result):
            if kind != figures.QUANTITY_NOTICE:
                totals = [figures.document_of(each, kind).total for each in (before, result) if each]
                yield Document.Kind(kind).label, " → ".join(map(formats.yen, totals))
        notified = before or (self.settlement.notified_result() if self.settlement else None)
        if figures.QUANTITY_NOTICE in figures.changed_kinds(notified, result):
            yield Document.Kind.QUANTITY_NOTICE.label, _("あわせて発行します")


class Check(RunAction):
    title = _("算定結果を確認済みにする")
    submit_label = _("確認済みにする")
    confirm = False

    def perform(self, form: Any) -> Done:
        runs.check(actor=self.request.user, run=self.run, now=self.request.now)
        return Done(self.back_url, _("確認済みにしました。"))


class NotifyQuantities(RunAction):
    title = _("電力量等を先に通知する")
    intro = _("電力量等通知書だけを発行します。金額は相手方に表示されず、異議や支払の期限も始まりません。")
    submit_label = _("通知する")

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


class IssueRun(RunAction):
    title = _("帳票を発行")
    submit_label = _("発行する")
    skips_empty_form = True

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
        for company in (self.contract.provider, self.contract.tso):
            if not company.registration_number:
                yield gettext("%(company)s の登録番号がないため、適格請求書等の要件を満たしません。") % {
                    "company": company
                }
        if count := len(self.run.load_result().warnings):
            yield gettext("この算定には%(count)s件の注意があります。") % {"count": count}

    def perform(self, form: Any) -> Done:
        issued = issuing.issue(actor=self.request.user, run=self.run, now=self.request.now, **form.cleaned_data)
        if numbers := formats.joined(issued.documents.order_by("pk").values_list("number", flat=True)):
            return Done(issued.period_url, gettext("発行しました（書類番号 %(numbers)s）。") % {"numbers": numbers})
        return Done(issued.period_url, _("精算する金額がない期間として確定しました。"))


class Consult(RunAction):
    title = _("再算定の協議を申し入れる")
    intro = _("発行済みの帳票との差額を相手方に示し、再発行への同意を求めます。")
    submit_label = _("申し入れる")
    form_class = ReissueForm

    def perform(self, form: Any) -> Done:
        consultation = consultations.propose(
            actor=self.request.user, run=self.run, now=self.request.now, **form.cleaned_data
        )
        return Done(consultation.get_absolute_url(), _("協議を申し入れました。"))
