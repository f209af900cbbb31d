"""Reads of a record's comments and history, and of a person's unread notices."""

from functools import reduce
from typing import cast

from django.db import models

from contracts.activity.hooks import HasParties
from contracts.activity.models import AuditEntry, Comment, Notice
from contracts.common.visibility import Visible
from contracts.parties.models import User


def unread_count(user: User) -> int:
    return Notice.objects.visible_to(user).filter(read_at=None).count()


def thread_of(user: User, subject: models.Model) -> models.QuerySet[Comment]:
    comments = Comment.objects.visible_to(user).filter(subject_type=subject._meta.label_lower, subject_id=subject.pk)
    return comments.select_related("author__company").prefetch_related("attachments")


def history_of(user: User, subject: models.Model) -> models.QuerySet[AuditEntry]:
    return AuditEntry.objects.visible_to(user).filter(
        subject_type=subject._meta.label_lower, subject_id=str(subject.pk)
    )


def contract_of(subject: Visible) -> HasParties:
    """The contract that a record is under, or the record itself if it is a contract."""
    return cast(HasParties, reduce(getattr, filter(None, subject.contract_path.split("__")), subject))
