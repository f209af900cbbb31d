import uuid

from django.conf import settings
from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from contracts.parties.models import Company, CompanyRecord
from contracts.registry.models import Contract


def _stored_name(upload: "Upload", _filename: str) -> str:
    return f"uploads/{upload.company_id}/{uuid.uuid4().hex}"


class Upload(CompanyRecord):
    """A file as it was sent, and what came of it. Only the sender's company sees it: it may hold others' rows."""

    class Status(models.TextChoices):
        PENDING = "pending", _("確認待ち")
        DONE = "done", _("取込済み")

    company = models.ForeignKey(Company, models.PROTECT, related_name="+")
    contract = models.ForeignKey(Contract, models.CASCADE, null=True, related_name="uploads", verbose_name=_("契約"))
    importer = models.CharField(_("取込の種類"), max_length=40)
    file = models.FileField(upload_to=_stored_name)
    filename = models.CharField(_("ファイル名"), max_length=255)
    size = models.PositiveBigIntegerField(_("サイズ"))
    sha256 = models.CharField(max_length=64)
    options = models.JSONField(default=dict)  # the importer's form as it was sent: each field's list of strings
    choices = models.JSONField(default=dict)  # the fields of `tabular.reading.Choices`
    sent_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+", verbose_name=_("担当者"))
    sent_at = models.DateTimeField(_("送信日時"))

    status = models.CharField(_("状態"), max_length=10, choices=Status, default=Status.PENDING)
    number = models.CharField(_("取込番号"), max_length=20, blank=True)
    done_at = models.DateTimeField(_("取込日時"), null=True)
    added = models.PositiveIntegerField(_("追加"), default=0)
    replaced = models.PositiveIntegerField(_("置き換え"), default=0)
    unchanged = models.PositiveIntegerField(_("変更なし"), default=0)
    report = models.JSONField(default=dict)  # the notes, warnings and skipped rows that were confirmed

    class Meta:
        verbose_name = _("ファイルの取込")
        ordering = ["-sent_at", "-pk"]
        indexes = [models.Index(fields=["company", "-sent_at"]), models.Index(fields=["sha256"])]

    def __str__(self) -> str:
        return self.number or self.filename

    def get_absolute_url(self) -> str:
        return reverse("uploads:upload", args=[self.pk])


class Remembered(CompanyRecord):
    """Names that a company has mapped by hand: columns for one importer, or units for one contract."""

    company = models.ForeignKey(Company, models.CASCADE, related_name="+")
    scope = models.CharField(max_length=60)
    names = models.JSONField(default=dict)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["company", "scope"], name="remembered_once")]

    def __str__(self) -> str:
        return self.scope
