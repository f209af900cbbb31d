from celery import shared_task
from django.utils import timezone

from billing.statements.services import jobs, rechecks
from contracts.common.containment import contained


@shared_task
def work(item_id: int) -> None:
    jobs.work(item_id, timezone.now())


@shared_task
def recheck(contract_id: int) -> None:
    rechecks.recheck_due(timezone.now(), contract_id)


@shared_task
def resume() -> None:
    """Run on a schedule, to pick up the job items and rechecks whose queued tasks were lost."""
    with contained("lost job items"):
        jobs.resume_lost(timezone.now())
    rechecks.recheck_due(timezone.now())
