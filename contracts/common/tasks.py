from datetime import timedelta

from celery import shared_task
from django.core.management import call_command
from django.utils import timezone

from contracts.common import page_jobs
from contracts.common.models import Submission

KEEP_ANSWERS = timedelta(days=7)


@shared_task
def tidy() -> None:
    """Forget expired sessions, and the answers kept for retries that can no longer come."""
    Submission.objects.filter(created_at__lt=timezone.now() - KEEP_ANSWERS).delete()
    call_command("clearsessions")


@shared_task
def resume() -> None:
    """Pick up the pages' jobs whose tasks or workers were lost, and forget those that ended long ago."""
    page_jobs.resume_lost(timezone.now())
    page_jobs.forget_old(timezone.now())
