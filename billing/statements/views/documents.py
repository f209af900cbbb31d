"""Finding, reading and downloading issued papers."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from billing.settlement.report import PAYMENT_LABELS, document_rows
from billing.statements import downloads, figures
from billing.statements.consent import is_open, standing_of, with_standing
from billing.statements.filters import DocumentFilter
from billing.statements.models import PROVIDER_ROLES, Consent, Document
from contracts.common import formats
from contracts.common.errors import Refusal
from contracts.common.http import Request, download
from contracts.common.lists import Column, Link, ListPage
from contracts.common.visibility import get_visible
from contracts.parties.models import Side
from contracts.registry.changes import SIGNED
from contracts.terms.clock import day_of

View = Callable[..., HttpResponseBase]


def sends_file(model: Any) -> Callable[[View], View]:
    """Fetch the visible record; if its file cannot be sent, say why on the record's page."""

    def decorate(view: View) -> View:
        @wraps(view)
        def wrapped(request: Request, pk: int, **kwargs: Any) -> HttpResponseBase:
            record = get_visible(model, request.user, pk=pk)
            try:
                return view(request, record, **kwargs)
            except Refusal as refusal:
                messages.error(request, str(refusal))
                return redirect(record)

        return wrapped

    return decorate


class Documents(ListPage):
    template_name = "statements/documents.html"
    title = _("帳票の検索")
    intro = _("発行されたすべての帳票を、日付・金額・取引先を組み合わせて探せます。帳票は変更も削除もできません。")
    empty = _("帳票はまだありません。月次精算で発行すると、ここに並びます。")
    filterset_class = DocumentFilter
    exports = (*ListPage.exports, "zip")
    search = ("number", "contract__number", "contract__provider__name", "contract__tso__name")

    def rows(self, **url_kwargs: Any) -> QuerySet[Document]:
        today = day_of(self.request.now)
        other = Side.PROVIDER if self.request.user.side == Side.TSO else Side.TSO
        self.columns = (
            Column(_("発行日"), "issued_on"),
            Column(_("書類番号"), "number", link=Document.get_absolute_url),
            Column(_("書類の種類"), "kind"),
            Column(_("取引先"), f"contract__{other}__name"),
            Column(_("契約"), "contract__number"),
            Column(
                _("対象期間"), lambda row: formats.month(row.period), sort="period", link=lambda row: row.period_url
            ),
            Column(
                _("合計金額[円]"),
                lambda row: None if row.kind == figures.QUANTITY_NOTICE else row.total,
                sort="total",
                numeric=True,
            ),
            Column(_("状態"), lambda row: standing_of(row, today).label, tone=lambda row: standing_of(row, today).tone),
            Column(_("ファイル"), lambda row: "PDF", link=lambda row: reverse("statements:pdf", args=[row.pk])),
        )
        rows = Document.objects.visible_to(self.request.user)
        return with_standing(rows.select_related("contract__provider", "contract__tso", "replaces"))

    def actions(self) -> Iterable[Link]:
        query = self.request.GET.copy()
        query["export"] = "zip"
        return [Link(_("PDFをまとめてダウンロード"), f"?{query.urlencode()}")]

    def _export(self, rows: QuerySet[Document], kind: str) -> HttpResponseBase:
        if kind != "zip":
            return super()._export(rows, kind)
        request = self.request
        try:
            archive = downloads.zip_of(
                actor=request.user, documents=list(rows[: downloads.MAX_IN_ZIP + 1]), now=request.now
            )
        except Refusal as refusal:
            messages.error(request, str(refusal))
            return redirect("statements:documents")
        return download(archive, f"{_('帳票')}_{request.GET.get('period') or day_of(request.now)}.zip")


def document_page(request: Request, pk: int) -> HttpResponse:
    document, today = get_visible(Document, request.user, pk=pk), day_of(request.now)
    may_answer = document.contract.status in SIGNED and request.user.can(*PROVIDER_ROLES, side=Side.PROVIDER)
    context = {
        "document": document,
        "contract": document.contract,
        "period": document.period,
        "standing": standing_of(document, today),
        "consent": Consent.objects.filter(document=document).first(),
        "replacement": Document.objects.filter(replaces=document).first(),
        "objections": document.objections.all(),
        "can_answer": may_answer and is_open(document, today),
    }
    if document.issue and document.is_statement:
        stated = figures.document_of(document.issue.run.load_result(), document.kind)
        context |= {"run": document.issue.run, "stated": stated, "direction": PAYMENT_LABELS[stated.payer]}
        context["rows"] = document_rows(stated) if stated.lines else []
        if document.replaces and document.replaces.issue:
            before = figures.document_of(document.replaces.issue.run.load_result(), document.kind)
            context["changes"] = figures.line_changes(before, stated)
    return render(request, "statements/document.html", context)


@sends_file(Document)
def pdf(request: Request, document: Document) -> HttpResponseBase:
    return download(*downloads.pdf_of(actor=request.user, document=document, now=request.now))
