from celery import shared_task
from django.utils import timezone

from contracts.registry.services.daily import advance_all


@shared_task
def advance_contracts() -> None:
    advance_all(now=timezone.now())
