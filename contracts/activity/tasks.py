from celery import shared_task
from django.utils import timezone

from contracts.activity.services import notices


@shared_task
def send_mail() -> None:
    notices.send_due_mail(timezone.now())


@shared_task
def remind() -> None:
    notices.remind(timezone.localtime())
