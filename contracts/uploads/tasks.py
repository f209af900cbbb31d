from celery import shared_task
from django.utils import timezone

from contracts.uploads import services


@shared_task
def discard_abandoned() -> None:
    services.discard_abandoned(now=timezone.now())
