from celery import shared_task
from django.utils import timezone

from billing.statements.services import jobs, rechecks


@shared_task
def work(item_id: int) -> None:
    jobs.work(item_id, timezone.now())


@shared_task
def recheck(contract_id: int) -> None:
    rechecks.recheck_due(timezone.now(), contract_id)


@shared_task
def resume() -> None:
    """Scheduled: whatever the queue lost is still in the database."""
    jobs.resume_lost(timezone.now())
    rechecks.recheck_due(timezone.now())
