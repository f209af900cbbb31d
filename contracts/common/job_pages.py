"""What a person sees of a job: its progress, and then its result."""

import hashlib
from typing import Any

from django.contrib import messages
from django.core.files.storage import default_storage
from django.http import FileResponse, Http404, HttpResponse, QueryDict
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from contracts.common import page_jobs, work
from contracts.common.http import Request
from contracts.common.models import PageJob
from contracts.common.visibility import get_visible


def result_of(request: Request, job: PageJob) -> HttpResponseBase:
    """The answer that the request would have had at once, if the job is done. Otherwise the job's page."""
    if job.status != PageJob.Status.DONE:
        return redirect(job)
    for level, message in job.outcome["messages"]:
        messages.add_message(request, level, message)
    return redirect(job.outcome["url"]) if job.outcome["url"] else _file_of(job)


def export(request: Request, *, title: object, back_url: str, contract: Any = None) -> HttpResponseBase:
    """Answer a request for a file that may take long to make. The caller has asked `page_jobs.can_wait`."""
    key = "export:" + hashlib.sha256(request.get_full_path().encode()).hexdigest()
    return result_of(request, page_jobs.start(request, title=title, key=key, back_url=back_url, contract=contract))


def _file_of(job: PageJob) -> HttpResponseBase:
    try:
        response = FileResponse(default_storage.open(job.outcome["file"], "rb"))
    except FileNotFoundError:  # a backup leaves these files out
        raise Http404 from None
    for name, value in (*job.outcome["headers"].items(), ("Cache-Control", "private, no-store")):
        response[name] = value
    return response


@require_safe
@never_cache
def job_page(request: Request, pk: int) -> HttpResponseBase:
    job = get_visible(PageJob, request.user, pk=pk)
    if job.finished_at and "X-Progress" in request.headers:
        return HttpResponse(status=204)  # the page's script then opens the result
    if job.status == PageJob.Status.DONE and (job.outcome["url"] or "download" in request.GET):
        return result_of(request, job)
    sent = QueryDict(job.data)
    context = {
        "job": job,
        "errors": [message for _field, message in job.outcome.get("errors", ())],
        "slow": job.status == PageJob.Status.WAITING and request.now - job.requested_at > work.QUEUED_FOR,
        # A form opens again with what was typed.
        "typed": [(name, value) for name in sent if name != "_step" for value in sent.getlist(name)]
        if "_once" in sent
        else [],
    }
    return render(request, "common/job.html", context)
