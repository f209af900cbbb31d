from datetime import timedelta

from celery import shared_task
from django.core.management import call_command
from django.utils import timezone

from contracts.common.models import Submission

KEEP_ANSWERS = timedelta(days=7)


@shared_task
def tidy() -> None:
    """Forget expired sessions, and the answers kept for retries that can no longer come."""
    Submission.objects.filter(created_at__lt=timezone.now() - KEEP_ANSWERS).delete()
    call_command("clearsessions")
