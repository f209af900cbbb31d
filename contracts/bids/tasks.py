from celery import shared_task
from django.utils import timezone

from contracts.bids.services.deadlines import watch


@shared_task
def watch_deadlines() -> None:
    watch(timezone.localtime())
