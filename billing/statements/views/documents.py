"""Finding, reading and downloading issued papers."""

from collections.abc import Iterable
from typing import Any

from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from billing.settlement.reports.text import PAYMENT_LABELS, document_rows
from billing.statements.filters import DocumentFilter
from billing.statements.models import PROVIDER_ROLES, Consent, Document
from billing.statements.rules import figures
from billing.statements.selectors.consent import ConsentState, consent_state_of, is_open, with_consent_state
from billing.statements.selectors.periods import kept_documents
from billing.statements.services import downloads
from contracts.common import formats
from contracts.common.errors import Refusal
from contracts.common.http import Request, download
from contracts.common.lists import Column, Link, ListPage
from contracts.common.visibility import get_visible
from contracts.parties.models import Side
from contracts.registry.models import SIGNED
from contracts.terms.clock import day_of

LONG_ZIP = 50  # papers, beyond which a zip is a job


class DocumentList(ListPage):
    template_name = "statements/documents.html"
    title = _("帳票の検索")
    intro = _("発行されたすべての帳票を、日付・金額・取引先を組み合わせて探せます。帳票は変更も削除もできません。")
    empty = _("帳票はまだありません。月次精算で発行すると、ここに並びます。")
    filterset_class = DocumentFilter
    exports = (*ListPage.exports, "zip")
    search = ("number", "contract__number", "provider__name", "tso__name")

    def rows(self, **url_kwargs: Any) -> QuerySet[Document]:
        user, today = self.request.user, day_of(self.request.now)
        other = Side.PROVIDER if user.side == Side.TSO else Side.TSO

        def is_party(row: Document) -> bool:
            return getattr(row.contract, f"{user.side}_id") == user.company_id

        def standing(row: Document) -> ConsentState:
            """What the successor has agreed or objected to is not the predecessor's to know."""
            found = consent_state_of(row, today)
            return found if is_party(row) or found == ConsentState.REPLACED else ConsentState.ISSUED

        self.columns = (
            Column(_("発行日"), "issued_on"),
            Column(_("書類番号"), "number", link=lambda row: row.get_absolute_url() if is_party(row) else ""),
            Column(_("書類の種類"), "kind"),
            Column(_("取引先"), f"{other}__name"),
            Column(_("契約"), "contract__number"),
            Column(
                _("対象期間"),
                lambda row: formats.month(row.period),
                sort="period",
                link=lambda row: row.period_url if is_party(row) else "",
            ),
            Column(
                _("合計金額[円]"),
                lambda row: None if row.kind == figures.QUANTITY_NOTICE else row.total,
                sort="total",
                numeric=True,
            ),
            Column(_("状態"), lambda row: standing(row).label, tone=lambda row: standing(row).tone),
            Column(_("ファイル"), lambda row: "PDF", link=lambda row: reverse("statements:pdf", args=[row.pk])),
        )
        return with_consent_state(kept_documents(user).select_related("contract", "provider", "tso", "replaces"))

    def actions(self) -> Iterable[Link]:
        query = self.request.GET.copy()
        query["export"] = "zip"
        return [Link(_("PDFをまとめてダウンロード"), f"?{query.urlencode()}")]

    def _is_long(self, rows: QuerySet[Document], kind: str) -> bool:
        return rows.count() > LONG_ZIP if kind == "zip" else super()._is_long(rows, kind)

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
        "standing": consent_state_of(document, today),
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


def pdf(request: Request, pk: int) -> HttpResponseBase:
    document = get_object_or_404(kept_documents(request.user), pk=pk)
    try:
        return download(*downloads.pdf_of(actor=request.user, document=document, now=request.now))
    except Refusal as refusal:
        messages.error(request, str(refusal))
        return redirect(reverse("statements:documents", query={"q": document.number}))
