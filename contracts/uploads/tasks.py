from celery import shared_task
from django.utils import timezone

from contracts.uploads.services import uploads


@shared_task
def discard_abandoned() -> None:
    uploads.discard_abandoned(now=timezone.now())
