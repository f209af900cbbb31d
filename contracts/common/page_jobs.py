"""A page's long work as a job: the request is recorded, and a worker makes it again in the person's name.

So rights and forms are checked by the same code, when the work runs. Only a request that does nothing when it is
repeated may be a job, since a worker can die between doing the work and saying so.
"""

import logging
import time
import uuid
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from celery import shared_task
from django.conf import settings
from django.contrib.messages.storage.base import BaseStorage
from django.core.exceptions import PermissionDenied, ValidationError
from django.core.files.base import ContentFile, File
from django.core.files.storage import default_storage
from django.db import connection
from django.db.models import Q, QuerySet
from django.http import Http404, QueryDict
from django.urls import resolve
from django.utils import timezone, translation
from django.utils.translation import gettext as _

from contracts.common import jobs, work
from contracts.common.containment import contained
from contracts.common.errors import Refusal
from contracts.common.files import saving_files
from contracts.common.hooks import Hook
from contracts.common.http import Request
from contracts.common.models import PageJob
from contracts.common.progress import reported_to
from contracts.terms.faults import BadInput
from contracts.terms.text import Message, msg

logger = logging.getLogger(__name__)
WAIT = 3.0  # seconds for which a request waits for its job, before it shows the progress page
PICKED_UP_IN = 0.5  # seconds, after which a job that no Celery worker has begun is run on this host
KEPT = timedelta(days=1)
FAILURE_KEPT = timedelta(days=30)  # its notice leads to it
SHOWN_FAULTS = 20


class Overtaken(Refusal):
    """The view has a page to show instead of a result, such as a confirmation with a doubt that has arisen since."""

    def __init__(self) -> None:
        super().__init__(
            _("受付の後に確認が必要なことが増えたため、何も登録していません。画面に戻って確かめてください。")
        )


@Hook
def tell(user: Any, message: Message, key: str, url: str) -> None:
    """Send the person a notice."""


def job_of(request: Request) -> PageJob | None:
    """The job that is making this request, if one is."""
    return getattr(request, "job", None)


def can_wait(request: Request) -> bool:
    """Whether a browser is asking. A program would not know a progress page, so it gets its result however long it takes."""
    return "text/html" in request.headers.get("Accept", "")


def start(request: Request, *, title: object, key: str, back_url: str, contract: Any = None) -> PageJob:
    """Have the request made as a job, and wait a moment for it. A second click joins the job of the first, by `key`."""
    data = request.POST.copy() if request.method == "POST" else request.GET.copy()
    data.pop("csrfmiddlewaretoken", None)
    job, is_new = PageJob.objects.get_or_create(
        user=request.user,
        key=key,
        finished_at=None,
        defaults={
            "title": str(title),
            "subject": contract.number if contract else "",
            "method": str(request.method),
            "path": request.path_info,
            "data": data.urlencode(),
            "back_url": back_url,
            "language": translation.get_language() or settings.LANGUAGE_CODE,
            "requested_at": request.now,
            "overdue_at": request.now + work.QUEUED_FOR,
        },
    )
    if settings.CHOSEI_JOBS == "inline" or not can_wait(request):
        run(job.pk)
    elif is_new:
        jobs.enqueue(run, job.pk)
    began, may_run_here = time.monotonic(), is_new and settings.CHOSEI_JOBS == "celery"
    while True:
        job.refresh_from_db()
        waited = time.monotonic() - began
        if job.finished_at or (waited >= WAIT and (can_wait(request) or waited >= work.LEASE.total_seconds())):
            return job
        if may_run_here and job.status == PageJob.Status.WAITING and waited >= PICKED_UP_IN:
            may_run_here = False
            jobs.run_beside(run, job.pk)
        time.sleep(0.05)


@shared_task(awaited=True)
def run(job_id: int) -> None:
    with work.claimed(PageJob, job_id, timezone.now()) as mine:
        if mine is None:
            return
        job = mine.select_related("user__company").get()
        with translation.override(job.language), reported_to(partial(_note_progress, mine)):
            outcome = _outcome(job)
        status = PageJob.Status.FAILED if "errors" in outcome else PageJob.Status.DONE
        mine.update(status=status, overdue_at=None, finished_at=timezone.now(), outcome=outcome)
        if "errors" in outcome and (timezone.now() - job.requested_at).total_seconds() > WAIT:
            _tell_of_failure(job)


def _tell_of_failure(job: PageJob) -> None:
    """The person may have left the page, in the belief that the work would be done."""
    message = msg("「%(title)s」を処理できませんでした。", title=f"{job.subject} {job.title}".strip())
    tell(job.user, message, f"page-job:{job.pk}", job.get_absolute_url())


def _note_progress(mine: QuerySet[PageJob], step: str, done: int, total: int) -> None:
    """A step is committed at once, so it shows while the work's transaction is open. Within that, none is noted."""
    if not connection.in_atomic_block:
        mine.update(step=step[:200], done=done, total=total)


def _failed(*errors: object, field: str | None = None) -> dict[str, Any]:
    return {"errors": [[field, str(error)] for error in errors]}


def _outcome(job: PageJob) -> dict[str, Any]:
    try:
        return _answer_to(job)
    except Refusal as refusal:
        return _failed(refusal, field=refusal.field)
    except BadInput as bad:
        return _failed(*bad.faults[:SHOWN_FAULTS])
    except ValidationError as invalid:
        by_field = invalid.update_error_dict({}).items()
        return {"errors": [[name, text] for name, errors in by_field for text in ValidationError(errors).messages]}
    except (PermissionDenied, Http404):
        return _failed(_("この操作の権限がなくなったか、対象がなくなりました。何も登録していません。"))
    except Exception:
        logger.exception("job %s failed", job.pk)
        return _failed(_("システムの障害で処理できませんでした。結果を確かめてから、やり直してください。"))


class _Messages(BaseStorage):
    """Gathers the banners that a view asks for, to be shown with the job's result."""

    def _get(self, *args: Any, **kwargs: Any) -> tuple[list[Any], bool]:
        return [], True


def _answer_to(job: PageJob) -> dict[str, Any]:
    """Call the view, and keep where it sends the person, and the file that it gives."""
    if not job.user.is_active:
        raise PermissionDenied
    request: Any = Request()
    request.method, request.path, request.path_info = job.method, job.path, job.path
    setattr(request, job.method, QueryDict(job.data))
    request.user, request.job, request.now = job.user, job, timezone.localtime()
    request.resolver_match, request._messages = (match := resolve(job.path)), _Messages(request)
    response = match.func(request, *match.args, **match.kwargs)
    outcome = {"url": response.get("Location"), "messages": [[each.level, str(each)] for each in request._messages]}
    if response.has_header("Content-Disposition"):
        content = File(response.file_to_stream) if response.streaming else ContentFile(response.content)
        with content, saving_files():
            outcome["file"] = default_storage.save(f"jobs/{uuid.uuid4().hex}", content)
        outcome["headers"] = {name: response[name] for name in ("Content-Type", "Content-Disposition")}
    elif not outcome["url"]:
        raise Overtaken
    return outcome


def resume_lost(now: datetime) -> None:
    def give_up(job: PageJob) -> None:
        with translation.override(job.language):
            problem = _("処理が途中で繰り返し止まりました。結果を確かめてから、やり直してください。")
        job.finished_at, job.outcome = now, _failed(problem)
        _tell_of_failure(job)

    work.resume(PageJob.objects.all(), now, queue=partial(jobs.enqueue, run), give_up=give_up)


def forget_old(now: datetime) -> None:
    """Delete the jobs that ended long ago, with their files."""
    done = Q(status=PageJob.Status.DONE, finished_at__lt=now - KEPT)
    for job in PageJob.objects.filter(done | Q(finished_at__lt=now - FAILURE_KEPT)):
        with contained(job):
            if name := job.outcome.get("file"):
                default_storage.delete(name)
            job.delete()
