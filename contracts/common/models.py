from django.conf import settings
from django.db import models, transaction

from contracts.common.errors import Stale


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
