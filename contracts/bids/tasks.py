from datetime import timedelta

from celery import shared_task
from django.conf import settings
from django.utils import timezone

from contracts.bids.services.deadlines import watch


@shared_task
def watch_deadlines() -> None:
    watch(timezone.localtime(), grace=timedelta(seconds=2 * settings.CHOSEI_BID_WAIT))
