"""A calculation: its result or its faults, and its files."""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from billing.settlement.engine import explain
from billing.settlement.reports.text import PAYMENT_LABELS, document_rows
from billing.statements.exports.papers import papers_of
from billing.statements.exports.trial import trial_pdf
from billing.statements.models import ALL_ROLES, TSO_ROLES, Document, Issue, Run, Settlement
from billing.statements.rules import figures
from billing.statements.rules.issuing import (
    needs_consultation,
    require_second_person,
    settlement_to_issue,
    settlement_to_notify,
)
from billing.statements.rules.reproduction import proposing, reproduces
from billing.statements.rules.rule_effects import open_effect
from billing.statements.selectors.issue_doubts import doubts_about_issuing
from billing.statements.services import downloads
from contracts.common.errors import Refusal
from contracts.common.http import Request, download
from contracts.common.visibility import get_visible
from contracts.registry.models import SIGNED
from contracts.terms.clock import day_of
from contracts.terms.faults import BadInput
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
        "rule_effect": open_effect(settlement),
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
        "today": day_of(request.now),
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
    step: dict[str, Any] = {"doubts": doubts_about_issuing([run], request.now)[run.pk]}
    try:
        settlement = settlement_to_issue(run, request.now)
        step["consultation"] = settlement.issue and proposing(run, settlement.issue.consultations.all()).first()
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
    try:
        explanation = explain(run.load_inputs(), run.period)
    except (BadInput, OSError):
        explanation = None
    if explanation is None or not reproduces(run, explanation):
        raise Refusal(_("保存された入力からこの算定の結果を再現できないため、見本は作れません。算定し直してください。"))
    name, content = trial_pdf(explanation, next(paper for paper in papers_of(explanation, None) if paper.kind == kind))
    return download(content, name)
