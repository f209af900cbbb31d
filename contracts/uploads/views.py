"""The pages of an upload (choosing a file, the preview, the receipt), its template, and the list of uploads."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.http import Http404
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views import View
from django.views.decorators.http import require_safe

from contracts.common import job_pages, page_jobs
from contracts.common.errors import Forbidden, Refusal
from contracts.common.flows import ActionView, Done
from contracts.common.http import Request, download
from contracts.common.importers import PREVIEW_ROWS, Importer
from contracts.common.lists import Column, ListPage
from contracts.common.models import PageJob
from contracts.common.visibility import get_visible
from contracts.registry.models import Contract
from contracts.tabular.limits import MEGABYTE
from contracts.tabular.writing import to_csv, to_xlsx
from contracts.terms.faults import BadInput, Fault
from contracts.terms.text import Message
from contracts.uploads.filters import HistoryFilter
from contracts.uploads.forms import ChoicesForm, digest_of_choices
from contracts.uploads.models import Upload
from contracts.uploads.selectors.importers import all_importers, importer_for, title_of
from contracts.uploads.selectors.kept_previews import kept_preview, key_of, packed
from contracts.uploads.selectors.previews import Inspection, importer_of, inspect
from contracts.uploads.services import uploads

LONG_BYTES = 50_000


def _importer(request: Request, key: str, contract_pk: int | None) -> Importer[object]:
    contract = None if contract_pk is None else get_visible(Contract, request.user, pk=contract_pk)
    return importer_for(key, user=request.user, contract=contract, now=request.now)


def _route(name: str, key: str, contract_pk: int | None) -> str:
    return (
        reverse(f"uploads:{name}", args=[contract_pk, key])
        if contract_pk
        else reverse(f"uploads:{name}-own", args=[key])
    )


class NewUpload(ActionView):
    template_name = "uploads/new.html"
    submit_label = _("内容を確認する")
    confirm = False

    def load(self, key: str = "", contract_pk: int | None = None, **_kwargs: Any) -> None:
        self.importer = _importer(self.request, key, contract_pk)
        self.contract, self.intro, self.back_url = self.importer.contract, self.importer.help, self.importer.done_url()
        self.title = gettext("ファイルの取込：%(title)s") % {"title": self.importer.title}
        self.template_url = _route("template", key, contract_pk)

    def form_class(self, **kwargs: Any) -> forms.Form:  # type: ignore[override]
        form = self.importer.form(initial=self.request.GET.dict(), **kwargs)
        self.option_names = list(form.fields)
        form.fields["file"] = forms.FileField(
            label=gettext("ファイル"),
            help_text=gettext("Excel（xlsx、xls）か CSV。%(limit)s MB まで。")
            % {"limit": self.importer.max_bytes // MEGABYTE},
            widget=forms.FileInput({"accept": ".csv,.tsv,.txt,.xlsx,.xlsm,.xls"}),
        )
        return form

    def perform(self, form: Any) -> Done:
        upload, content = uploads.draft(
            actor=self.request.user,
            contract=self.contract,
            importer=self.importer.key,
            file=form.cleaned_data["file"],
            options={name: self.request.POST.getlist(name) for name in self.option_names if name in self.request.POST},
            now=self.request.now,
        )
        return Done(uploads.receive(upload=upload, content=content).get_absolute_url(), "")


@require_safe
def template(request: Request, key: str, contract_pk: int | None = None) -> HttpResponseBase:
    importer = _importer(request, key, contract_pk)
    headers, rows = importer.template()
    name = gettext("%(title)s_ひな形") % {"title": importer.title}
    if request.GET.get("format") == "csv":
        return download(to_csv(headers, rows), f"{name}.csv")
    return download(to_xlsx(headers, rows, title=importer.title), f"{name}.xlsx")


def _is_long(upload: Upload) -> bool:
    kind = all_importers().get(upload.importer)
    return upload.size > LONG_BYTES and kind is not None and not kind.is_bid()


class UploadPage(View):
    """The preview while an upload is pending, and its receipt afterwards. A large file is read and committed by jobs."""

    request: Request

    def get(self, request: Request, pk: int) -> HttpResponseBase:
        upload = get_visible(Upload, request.user, pk=pk)
        if job := page_jobs.job_of(request):
            return self._read_for(job, upload)
        if upload.status != Upload.Status.PENDING:
            return self._receipt(upload)
        if not _is_long(upload):
            return self._preview(upload)
        committing = PageJob.objects.visible_to(request.user).filter(key=f"commit:{pk}", finished_at=None).first()
        if committing:
            return redirect(committing)
        try:
            found = self._kept(upload)
        except Forbidden:
            return self._preview(upload)
        if found is None:
            job = self._start(upload, gettext("取込内容の確認：%(title)s"), key_of(upload))
            if job.status != PageJob.Status.DONE:
                return redirect(job)
            found = self._kept(upload, str(job.pk))
        return self._preview(upload, found=found)

    def _kept(self, upload: Upload, job_id: str = "") -> Inspection | None:
        request = self.request
        return kept_preview(upload, user=request.user, now=request.now, job_id=job_id or request.GET.get("read", ""))

    def _start(self, upload: Upload, title: str, key: str) -> PageJob:
        title %= {"title": upload.filename}
        back_url = upload.get_absolute_url()
        return page_jobs.start(self.request, title=title, key=key, back_url=back_url, contract=upload.contract)

    def _read_for(self, job: PageJob, upload: Upload) -> HttpResponseBase:
        """The preview as a file for the job to keep, and the address at which it is shown."""
        if upload.status != Upload.Status.PENDING:
            return redirect(upload)
        response = download(packed(inspect(upload, user=job.user, now=self.request.now)), "preview")
        response["Location"] = f"{upload.get_absolute_url()}?read={job.pk}"
        return response

    def _inspect(self, upload: Upload) -> Inspection:
        kept = self._kept(upload) if _is_long(upload) else None
        return kept or inspect(upload, user=self.request.user, now=self.request.now)

    def post(self, request: Request, pk: int) -> HttpResponseBase:
        upload, job = get_visible(Upload, request.user, pk=pk), page_jobs.job_of(request)
        who: dict[str, Any] = {"actor": request.user, "upload": upload, "now": job.requested_at if job else request.now}
        if upload.status != Upload.Status.PENDING:
            return redirect(upload)
        seal, skip = request.POST.get("seal", ""), "skip_unusable" in request.POST
        if job:
            return redirect(uploads.commit(**who, seal=seal, skip_unusable=skip))
        try:
            match request.POST.get("do"):
                case "commit" if request.POST.get("shown") in (None, digest_of_choices(request.POST)):
                    if _is_long(upload) and page_jobs.can_wait(request):
                        return self._commit_as_job(upload)
                    uploads.commit(**who, seal=seal, skip_unusable=skip)
                case "discard":
                    uploads.discard(**who)
                    messages.success(request, gettext("取込をやめました。何も変更していません。"))
                    return redirect(_route("new", upload.importer, upload.contract_id))
                case _:
                    found = self._inspect(upload)
                    form = ChoicesForm(found.reading, data=request.POST)
                    if not form.is_valid():
                        return self._preview(upload, form=form, found=found)
                    uploads.choose(**who, choices=form.choices())
                    if request.POST.get("do") == "commit":
                        messages.warning(request, gettext("指定が変わったため、読み直しました。まだ確定していません。"))
        except Refusal as refusal:
            return self._preview(upload, [refusal])
        except BadInput as bad:
            return self._preview(upload, bad.faults[:20])
        except ValidationError as invalid:
            return self._preview(upload, invalid.messages)
        return redirect(upload)

    def _commit_as_job(self, upload: Upload) -> HttpResponseBase:
        importer_of(upload, user=self.request.user, now=self.request.now)  # refuses at once whoever may not
        job = self._start(upload, gettext("ファイルの取込：%(title)s"), f"commit:{upload.pk}")
        failed = job.status == PageJob.Status.FAILED  # the preview may be what was refused, so only a current one shows
        if failed and (found := kept_preview(upload, user=self.request.user, now=self.request.now)):
            return self._preview(upload, [message for _field, message in job.outcome["errors"]], found=found)
        return job_pages.result_of(self.request, job)

    def _preview(
        self,
        upload: Upload,
        refusals: Iterable[object] = (),
        form: ChoicesForm | None = None,
        found: Inspection | None = None,
    ) -> HttpResponseBase:
        context = self._common(upload)
        try:
            found = found or inspect(upload, user=self.request.user, now=self.request.now)
        except Forbidden:
            if self.request.method == "POST":
                raise
            return render(self.request, "uploads/receipt.html", context)
        reading, preview = found.reading, found.preview
        if self.request.GET.get("export"):
            return _export_problems(upload, reading.problems())
        rows = preview.rows[:PREVIEW_ROWS] if preview else []
        numeric = {place for row in rows for place, cell in enumerate(row) if type(cell) in (int, Decimal)}
        context |= {
            "found": found,
            "reading": reading,
            "preview": preview,
            "faults": sorted(reading.faults, key=lambda fault: fault.row or 0),
            "skipped": reading.skipped,
            "refusals": refusals,
            "form": form or ChoicesForm(reading),
            "options": found.options,
            "headers": [(header, place in numeric) for place, header in enumerate(preview.headers if preview else ())],
            "rows": [[(cell, place in numeric) for place, cell in enumerate(row)] for row in rows],
        }
        return render(self.request, "uploads/preview.html", context)

    def _receipt(self, upload: Upload) -> HttpResponseBase:
        kind, report = all_importers().get(upload.importer), upload.report
        importer = kind and kind(user=self.request.user, contract=upload.contract, now=self.request.now)
        if importer:
            importer.upload = upload
        context = self._common(upload) | {
            "done": True,
            "options": report.get("options"),
            "importer": importer,
            "notes": [Message.from_json(note) for note in report["notes"]],
            "warnings": [Fault.from_json(fault) for fault in report["warnings"]],
            "skipped": [Fault.from_json(fault) for fault in report["skipped"]],
        }
        return render(self.request, "uploads/receipt.html", context)

    @staticmethod
    def _common(upload: Upload) -> dict[str, Any]:
        again = _route("new", upload.importer, upload.contract_id)
        return {"upload": upload, "title": title_of(upload.importer), "again_url": again}


def _export_problems(upload: Upload, problems: list[Fault]) -> HttpResponseBase:
    headers = [gettext("行"), gettext("列"), gettext("内容")]
    content = to_xlsx(headers, [[fault.row, fault.column, str(fault.message)] for fault in problems])
    return download(content, gettext("%(name)s_確認事項.xlsx") % {"name": upload.filename})


@require_safe
def original(request: Request, pk: int) -> HttpResponseBase:
    upload = get_visible(Upload, request.user, pk=pk)
    try:
        return download(upload.file.open("rb"), upload.filename, content_type="application/octet-stream")
    except FileNotFoundError:
        raise Http404 from None


class UploadList(ListPage):
    title = _("取込の履歴")
    intro = _("自社が送ったファイルと、その結果です。確認待ちのファイルは7日後に消えます。")
    empty = _("まだファイルを取り込んでいません。各画面の「取り込む」から始められます。")
    filterset_class = HistoryFilter
    search = ("filename", "number")
    columns = (
        Column(_("送信日時"), "sent_at"),
        Column(_("ファイル名"), "filename", link=Upload.get_absolute_url),
        Column(_("取込の種類"), lambda upload: title_of(upload.importer), sort="importer"),
        Column(_("契約"), "contract__number"),
        Column(_("状態"), "status", tone=lambda upload: "good" if upload.number else "warn"),
        Column(_("取込番号"), "number"),
        Column(_("追加"), "added", numeric=True),
        Column(_("置き換え"), "replaced", numeric=True),
        Column(_("担当者"), "sent_by__name"),
    )

    def rows(self, **_kwargs: Any) -> QuerySet[Upload]:
        return Upload.objects.visible_to(self.request.user).select_related("contract", "sent_by").defer("report")
