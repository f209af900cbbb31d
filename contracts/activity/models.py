import uuid
from collections.abc import Callable
from typing import Any, ClassVar

from django.conf import settings
from django.db import models
from django.db.models import Q
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.common.errors import Forbidden
from contracts.common.models import Immutable
from contracts.common.visibility import Visible
from contracts.parties.models import User
from contracts.terms.text import Message


class Chain(models.Model):
    """The newest link of one audit chain. Each contract and each company has its own, so they never wait for one another."""

    key = models.CharField(max_length=40, primary_key=True)
    length = models.PositiveBigIntegerField(default=0)
    head = models.CharField(max_length=64, blank=True)

    def __str__(self) -> str:
        return self.key


class AuditEntry(Visible, Immutable):
    chain = models.CharField(max_length=40)
    position = models.PositiveBigIntegerField()
    at = models.DateTimeField(_("日時"))
    actor = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    actor_name = models.CharField(_("操作者"), max_length=220, blank=True)
    contract = models.ForeignKey(
        "registry.Contract", models.PROTECT, null=True, related_name="+", verbose_name=_("契約")
    )
    company = models.ForeignKey(
        "parties.Company", models.PROTECT, null=True, related_name="+"
    )  # if set, it alone sees this
    action = models.JSONField()
    subject_type = models.CharField(max_length=60)
    subject_id = models.CharField(max_length=40)
    subject_name = models.CharField(_("対象"), max_length=300)
    before = models.JSONField(default=dict)
    after = models.JSONField(default=dict)
    digest = models.CharField(max_length=64)

    class Meta:
        ordering = ["-pk"]
        constraints = [models.UniqueConstraint(fields=["chain", "position"], name="one_entry_a_position")]
        indexes = [models.Index(fields=["subject_type", "subject_id"])]

    def __str__(self) -> str:
        return str(Message.from_json(self.action))

    @classmethod
    def visibility(cls, user: Any) -> Q:
        return Q(company_id=user.company_id) | Q(company=None) & super().visibility(user)


class Notice(Visible):
    """A message to one person, shown in the portal. While `mail_due_at` is set, it also waits to be mailed."""

    recipient = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="notices")
    key = models.CharField(max_length=200)
    message = models.JSONField()
    url = models.CharField(max_length=300)
    created_at = models.DateTimeField(_("日時"))
    read_at = models.DateTimeField(null=True)
    mail_due_at = models.DateTimeField(null=True, db_index=True)
    mail_attempts = models.PositiveIntegerField(default=0)
    mail_error = models.TextField(blank=True)
    mailed_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-created_at", "-pk"]
        constraints = [models.UniqueConstraint(fields=["recipient", "key"], name="notice_once")]

    def __str__(self) -> str:
        return str(Message.from_json(self.message))

    @classmethod
    def visibility(cls, user: Any) -> Q:
        return Q(recipient=user)


class Comment(Visible, Immutable):
    """One post in the thread of an outage, an objection, a contract or anything else under a contract."""

    contract = models.ForeignKey("registry.Contract", models.PROTECT, related_name="+")
    subject_type = models.CharField(max_length=60)
    subject_id = models.PositiveBigIntegerField()
    author = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    text = models.TextField(_("コメント"), blank=True)
    created_at = models.DateTimeField()

    class Meta:
        verbose_name = _("コメント")
        ordering = ["pk"]
        indexes = [models.Index(fields=["subject_type", "subject_id"])]

    def __str__(self) -> str:
        return self.text[:60]


def attachment_path(instance: models.Model, filename: str) -> str:
    """A random name, so that a user's file name never reaches the file store."""
    return f"attachments/{uuid.uuid4().hex}"


class Attachment(Visible, Immutable):
    contract_path = "comment__contract"

    comment = models.ForeignKey(Comment, models.PROTECT, related_name="attachments")
    file = models.FileField(upload_to=attachment_path)
    name = models.CharField(max_length=255)
    size = models.PositiveBigIntegerField()
    sha256 = models.CharField(max_length=64)

    def __str__(self) -> str:
        return self.name


class Approvable(Visible):
    """A request that takes effect only once someone else has agreed to it. `services.approvals` decides on these.

    A subclass has a `status`, the fields that `decision_fields` names, and the `side` that asked.
    """

    open_status: ClassVar[str] = "pending"
    # Who decided, when, and what they wrote ("" if the request keeps no answer).
    decision_fields: ClassVar[tuple[str, str, str]] = ("decided_by", "decided_at", "answer")

    status: Any
    side: Any
    get_status_display: Callable[[], str]

    class Meta:
        abstract = True

    @property
    def is_open(self) -> bool:
        return bool(self.status == self.open_status)

    @property
    def can_be_withdrawn(self) -> bool:
        return self.is_open

    def check_decider(self, user: User) -> None:
        """Refuse a person who may not approve or reject it. Unless this is overridden, the other party decides."""
        if user.side == self.side:
            raise Forbidden(gettext("自社の申請は承認・却下できません。相手方の回答をお待ちください。"))

    def check_withdrawer(self, user: User) -> None:
        if user.side != self.side:
            raise Forbidden(
                gettext("取り下げられるのは自社の申請だけです。相手方の申請には、承認か却下で回答してください。")
            )
