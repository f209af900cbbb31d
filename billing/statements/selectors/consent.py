"""Where the provider stands on a statement. Deemed consent follows from the date, so no job has to grant it."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from django.db import models
from django.db.models import Exists, OuterRef, QuerySet
from django.utils.translation import gettext_lazy as _

from billing.statements.models import Consent, Document, Objection


class Standing(models.TextChoices):
    ISSUED = "issued", _("発行済み")
    WAITING = "waiting", _("確認待ち")
    OBJECTED = "objected", _("異議あり")
    AGREED = "agreed", _("同意済み")
    DEEMED = "deemed", _("みなし同意")
    REPLACED = "replaced", _("訂正前")

    @property
    def tone(self) -> str:
        return {"waiting": "info", "objected": "bad", "agreed": "good", "deemed": "good"}.get(self.value, "neutral")


def with_standing(documents: QuerySet[Document]) -> QuerySet[Any]:
    """Adds what `standing_of` reads."""
    return documents.annotate(
        is_replaced=Exists(Document.objects.filter(replaces=OuterRef("pk"))),
        is_agreed=Exists(Consent.objects.filter(document=OuterRef("pk"))),
        is_objected=Exists(Objection.objects.filter(document=OuterRef("pk"), status__in=Objection.UNRESOLVED)),
    )


def standing_of(document: Document, today: date) -> Standing:
    flags = vars(
        document if hasattr(document, "is_replaced") else with_standing(Document.objects.all()).get(pk=document.pk)
    )
    if flags["is_replaced"]:
        return Standing.REPLACED
    if flags["is_objected"]:
        return Standing.OBJECTED
    if flags["is_agreed"]:
        return Standing.AGREED
    if document.consent_by is None:
        return Standing.ISSUED
    return Standing.DEEMED if today > document.consent_by else Standing.WAITING


def is_open(document: Document, today: date) -> bool:
    """Whether the provider can still agree or object."""
    return document.is_statement and standing_of(document, today) in (
        Standing.ISSUED,
        Standing.WAITING,
        Standing.OBJECTED,
    )


def all_agreed(documents: Iterable[Document], today: date) -> bool:
    """Of a period's statements. An invoice needs no consent of its own once the statements beside it have theirs."""
    found = {standing_of(document, today) for document in documents if document.is_statement} - {Standing.REPLACED}
    return found != {Standing.ISSUED} and not found & {Standing.WAITING, Standing.OBJECTED}
