from typing import Any

from django.conf import settings
from django.db import models, transaction
from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from contracts.common.errors import Stale
from contracts.common.visibility import Visible


class Versioned(models.Model):
    """A record that forms edit. A form carries the version it was opened at, so it cannot undo a later change."""

    version = models.PositiveIntegerField(default=1, editable=False)

    class Meta:
        abstract = True

    def advance(self, seen: int | None) -> None:
        """Refuse a form opened at another version, then count the change. The row must be locked and freshly read."""
        if seen is not None and seen != self.version:
            raise Stale
        self.version += 1


class Immutable(models.Model):
    """The database refuses to update or delete these rows; see `triggers`."""

    class Meta:
        abstract = True


class Counter(models.Model):
    key = models.CharField(max_length=120, primary_key=True)
    value = models.PositiveBigIntegerField(default=0)

    def __str__(self) -> str:
        return self.key

    @classmethod
    def take(cls, key: str) -> int:
        """The next number of a sequence. It has no gaps: the row stays locked, and a rollback gives the number back."""
        assert transaction.get_connection().in_atomic_block
        counter, _created = cls.objects.select_for_update().get_or_create(key=key)
        counter.value += 1
        counter.save(update_fields=["value"])
        return counter.value


class Work(Visible):
    """A row that records work for the background, so that none is only in the broker; see `common.work`."""

    class Status(models.TextChoices):
        WAITING = "waiting", _("待機中")
        RUNNING = "running", _("処理中")
        DONE = "done", _("完了")
        FAILED = "failed", _("失敗")

    UNFINISHED = (Status.WAITING, Status.RUNNING)

    status = models.CharField(max_length=10, choices=Status, default=Status.WAITING)
    attempts = models.PositiveIntegerField(default=0)
    overdue_at = models.DateTimeField(null=True, db_index=True)  # if unfinished by then, it is taken to be lost

    class Meta:
        abstract = True

    @property
    def tone(self) -> str:
        return {"running": "info", "done": "good", "failed": "bad"}.get(self.status, "neutral")


class PageJob(Work):
    """A request that a worker makes in a person's name, and what came of it. Only that person sees it."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    key = models.CharField(max_length=255)  # the same for a repetition of the request
    title = models.TextField()
    subject = models.TextField(blank=True)  # the contract's number
    method = models.CharField(max_length=4)
    path = models.TextField()
    data = models.TextField(blank=True)  # the query or the form, URL-encoded
    back_url = models.TextField()
    language = models.CharField(max_length=10)
    requested_at = models.DateTimeField()

    step = models.CharField(max_length=200, blank=True)
    done = models.PositiveBigIntegerField(default=0)
    total = models.PositiveBigIntegerField(default=0)  # 0 if unknown
    finished_at = models.DateTimeField(null=True)
    outcome = models.JSONField(default=dict)  # `errors`; or `url` and `messages`, and a `file` with its `headers`

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.UniqueConstraint(fields=["user", "key"], condition=Q(finished_at=None), name="page_job_once")
        ]

    def __str__(self) -> str:
        return self.title

    def get_absolute_url(self) -> str:
        return reverse("jobs:job", args=[self.pk])

    @classmethod
    def visibility(cls, user: Any) -> Q:
        return Q(user=user)


class Submission(models.Model):
    """The answer to a form or an API call, kept so that its repetition gets the same answer and does nothing."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    key = models.CharField(max_length=255)
    fingerprint = models.CharField(max_length=64)
    answer = models.JSONField(null=True)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "key"], name="submission_once")]

    def __str__(self) -> str:
        return self.key
