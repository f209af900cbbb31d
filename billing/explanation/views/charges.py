"""The pages that break a charge down into its units, days and slots, and that explain a document's total."""

import logging
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any
from urllib.parse import urlencode

from django.core.paginator import Paginator
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_safe

from billing.explanation.selectors import Unexplained, explanation_of, finished_run
from billing.explanation.services import log_workbook_download
from billing.explanation.views.charts import aligned, day_chart, day_of, label_of, slot_chart
from billing.settlement.engine import Explanation
from billing.settlement.exact import show
from billing.settlement.reports.text import PAYMENT_LABELS, document_rows, line_label
from billing.settlement.reports.workbook import write_workbook
from billing.settlement.results import Result
from billing.settlement.trace import Node
from billing.statements.models import Run
from billing.statements.rules.reproduction import reproduces
from contracts.common import job_pages, page_jobs
from contracts.common.charts import Line
from contracts.common.errors import Refusal
from contracts.common.http import Request, download
from contracts.tabular.writing import XLSX_TYPE
from contracts.terms.clock import SLOTS_PER_DAY, slot_number, slot_start
from contracts.terms.provisions import UnitKind
from contracts.terms.readings import reading_texts
from contracts.terms.records import Party

logger = logging.getLogger(__name__)
PAGE_SIZE = 100
LONG_WORKBOOK_UNITS = 10  # with more, the workbook is made by a job
WORKBOOK_SLOTS = 30_000  # 20 units' month, which is as much as a person will wait for; each unit has its own workbook
_DOCUMENT_READINGS = (
    "net-negative",
    "one-tax-rate",
    "common-business-tax",
    "refund-tax",
    "dated-tax-rate",
    "agreed-amounts",
    "due-after-invoice",
    "late-invoice-bank-day",
)


def explains(view: Callable[..., HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    """Make a view read-only, and have it show a plain error page when a run's stored inputs cannot be read."""

    @require_safe
    @wraps(view)
    def guarded(request: Request, **kwargs: Any) -> HttpResponseBase:
        try:
            return view(request, **kwargs)
        except Unexplained:
            logger.exception("a run cannot be explained")
            advice = _(
                "この算定の入力ファイルを読めません。算定した金額は変わりません。システム管理者に連絡してください。"
            )
            if page_jobs.job_of(request):
                raise Refusal(advice) from None
            context = {"status": 503, "title": _("内訳を表示できません"), "advice": advice}
            return render(request, "error.html", context, status=503)

    return guarded


def _url(run: Run, trail: Sequence[Node]) -> str:
    """The address of a node. The path below the charge goes in the query, since a unit's id may hold any character."""
    query = urlencode([("at", node.key) for node in trail[1:]])
    return reverse("explanation:charge", args=[run.pk, trail[0].key]) + (f"?{query}" if query else "")


def _row(run: Run, trail: Sequence[Node]) -> dict[str, Any]:
    node = trail[-1]
    return {
        "label": label_of(node),
        "url": _url(run, trail),
        "opens": bool(node.expand or node.steps),
        "amount": show(node.amount, 4),
        "quantity": "" if node.quantity is None else f"{show(node.quantity, 3)} {node.symbol}",
        "formula": node.formula,
        "worked": node.formula and (f"{node.formula} = {show(node.amount, 4)}" if node.amount else node.formula),
    }


def _chart(explanation: Explanation, trail: Sequence[Node]) -> dict[str, Any] | None:
    """Draw the node's chart. For a slot, draw its day's chart with the slot shaded."""
    drawn = next((node for node in trail[:-3:-1] if node.chart), None)
    if drawn is None or drawn.chart is None or not (chart := drawn.chart()).lines:
        return None
    if drawn is not trail[-1] and not trail[-1].key.isdigit():
        return None
    if drawn is not trail[-1]:
        marked, shade = [chart.first_slot + int(trail[-1].key) - 1], _("網掛けはこのコマです。")
    elif explanation.inputs.contract.form.supply:
        marked, shade = list(chart.marked), _("網掛けは発動のあったコマです。")
    else:
        marked, shade = list(chart.marked), _("網掛けはOP運転のコマです。")
    title, draw = _("%(name)s の30分値"), slot_chart
    if len(chart.lines[0][1]) > SLOTS_PER_DAY:
        title, draw, shade = _("%(name)s の日ごとの電力量"), day_chart, _("網掛けはOP運転のあった日です。")
    lines = [Line(label, values) for label, values in chart.lines]
    return draw(title % {"name": label_of(drawn)}, chart.first_slot, lines, marked) | {"note": shade if marked else ""}


def _neighbours(run: Run, trail: Sequence[Node]) -> dict[str, Any]:
    if len(trail) < 2:
        return {}
    siblings = [node for node in trail[-2].children() if node.expand or node.steps or node.key == trail[-1].key]
    index = [node.key for node in siblings].index(trail[-1].key)
    places = {"previous": index - 1, "next": index + 1}
    return {name: _row(run, [*trail[:-1], siblings[at]]) for name, at in places.items() if 0 <= at < len(siblings)}


def _baseline_url(run: Run, explanation: Explanation, trail: Sequence[Node]) -> str:
    contract = explanation.inputs.contract
    if not contract.form.baseline or all(unit.kind != UnitKind.LOAD for unit in contract.units):
        return ""
    query = {"run": run.pk}
    if len(trail) > 1 and (day := day_of(trail[1])):
        query["start"] = slot_number(slot_start(day, int(trail[2].key) if len(trail) > 2 else 1))
    return f"{reverse('explanation:baseline', args=[run.contract_id])}?{urlencode(query)}"


def _unreproduced(request: Request, run: Run, stored: Result, key: str, root: Node | None) -> HttpResponse:
    """A charge that comes to another amount than the run's has no breakdown: it would explain the wrong one."""
    lines = [line for document in stored.documents for line in document.lines if line.key == key]
    amount = stored.charges.get(key, 0)
    context = {
        "run": run,
        "contract": run.contract,
        "differs": True,
        "label": line_label(lines[0]) if lines else root.label if root else key,
        "amount": amount,
        "payer": PAYMENT_LABELS[Party.TSO if amount > 0 else Party.PROVIDER] if amount else "",
    }
    return render(request, "explanation/unreproduced.html", context)


@explains
def charge(request: Request, pk: int, key: str) -> HttpResponse:
    run = finished_run(request.user, pk)
    explanation, stored = explanation_of(run), run.load_result()
    found = explanation.charges.get(key)
    if stored.charges.get(key, 0) != (found.amount if found else 0):
        return _unreproduced(request, run, stored, key, found)
    try:
        trail = explanation.charges[key].descend(request.GET.getlist("at"))
    except KeyError:
        raise Http404 from None
    root, node, contract = trail[0], trail[-1], explanation.inputs.contract
    page = Paginator(node.children(), PAGE_SIZE).get_page(request.GET.get("page"))
    places = 2 if any(child.amount % 1 for child in node.children()) else 0
    context = {
        "run": run,
        "contract": run.contract,
        "crumbs": [_row(run, trail[:depth]) for depth in range(1, len(trail))],
        "node": _row(run, trail),
        "payer": PAYMENT_LABELS[Party.TSO if node.amount > 0 else Party.PROVIDER] if node.amount else "",
        "rule": root.formula,
        "clause": next((clause for each, clause in contract.form.charges.items() if each == key), ""),
        "steps": [(str(label), str(text)) for label, text in node.steps],
        "chart": _chart(explanation, trail),
        "page": page,
        "rows": [_row(run, [*trail, child]) | {"amount": aligned(child.amount, places)} for child in page],
        "total": aligned(node.amount, places),
        "has_quantities": any(child.quantity is not None for child in page),
        "has_formulas": any(child.formula for child in page),
        "readings": reading_texts(explanation.readings.get(key, ()), contract.form),
        "document": next((each for each in stored.documents if any(line.key == key for line in each.lines)), None),
        "unit": next((each.key for each in trail[1:2] if each.key in contract.versions and contract.form.energy), ""),
        "baseline_url": _baseline_url(run, explanation, trail),
        "differs": not reproduces(run, explanation),
        **_neighbours(run, trail),
    }
    return render(request, "explanation/charge.html", context)


@explains
def document(request: Request, pk: int, kind: str) -> HttpResponse:
    run = finished_run(request.user, pk)
    result = run.load_result()
    found = next((each for each in result.documents if each.kind == kind), None)
    if found is None:
        raise Http404
    payment = next((each for each in result.payments if found.kind in each.documents), None)
    context = {
        "run": run,
        "contract": run.contract,
        "document": found,
        "payer": PAYMENT_LABELS[found.payer],
        "rows": document_rows(found),
        "clause": run.contract.form.documents.tax_clause,
        "readings": reading_texts((id_ for id_ in result.readings if id_ in _DOCUMENT_READINGS), run.contract.form),
    }
    if payment:
        netted = [each for each in result.documents if each.kind in payment.documents]
        context |= {
            "payment": payment,
            "payment_label": PAYMENT_LABELS[payment.payer],
            "netted": [(each, each.total if each.payer == payment.payer else -each.total) for each in netted],
        }
    return render(request, "explanation/document.html", context)


@explains
def workbook(request: Request, pk: int) -> HttpResponseBase:
    run = finished_run(request.user, pk)
    if page_jobs.can_wait(request) and run.contract.units.count() > LONG_WORKBOOK_UNITS:
        title = _("計算内訳の書き出し")
        return job_pages.export(request, title=title, back_url=run.get_absolute_url(), contract=run.contract)
    explanation, unit = explanation_of(run), request.GET.get("unit", "")
    if unit and unit not in explanation.inputs.contract.versions:
        raise Http404
    instead = None if reproduces(run, explanation) else run.load_result()
    content = write_workbook(explanation, unit, max_slots=WORKBOOK_SLOTS, instead=instead)
    log_workbook_download(actor=request.user, run=run, now=request.now)
    name = "_".join(
        part for part in (run.contract.number, run.period, unit, _("計算内訳"), _("要確認") if instead else "") if part
    )
    return download(content, f"{name}.xlsx", content_type=XLSX_TYPE)
