"""Where the provider stands on a statement. Deemed consent follows from the date, so no job has to grant it."""

from collections.abc import Iterable
from datetime import date

from django.db import models
from django.db.models import Exists, OuterRef, QuerySet
from django.utils.translation import gettext_lazy as _

from billing.statements.models import Consent, Document, Objection


class ConsentState(models.TextChoices):
    ISSUED = "issued", _("発行済み")
    WAITING = "waiting", _("確認待ち")
    OBJECTED = "objected", _("異議あり")
    AGREED = "agreed", _("同意済み")
    DEEMED = "deemed", _("みなし同意")
    REPLACED = "replaced", _("訂正前")

    @property
    def tone(self) -> str:
        return {"waiting": "info", "objected": "bad", "agreed": "good", "deemed": "good"}.get(self.value, "neutral")


def with_consent_state(documents: QuerySet[Document]) -> QuerySet[Document]:
    """Annotate the documents, so that `consent_state_of` needs no query for each."""
    return documents.annotate(
        is_replaced=Exists(Document.objects.filter(replaces=OuterRef("pk"))),
        is_agreed=Exists(Consent.objects.filter(document=OuterRef("pk"))),
        is_objected=Exists(Objection.objects.filter(document=OuterRef("pk"), status__in=Objection.UNRESOLVED)),
    )


def consent_state_of(document: Document, today: date) -> ConsentState:
    flags = vars(
        document if hasattr(document, "is_replaced") else with_consent_state(Document.objects.all()).get(pk=document.pk)
    )
    if flags["is_replaced"]:
        return ConsentState.REPLACED
    if flags["is_objected"]:
        return ConsentState.OBJECTED
    if flags["is_agreed"]:
        return ConsentState.AGREED
    if document.consent_by is None:
        return ConsentState.ISSUED
    return ConsentState.DEEMED if today > document.consent_by else ConsentState.WAITING


def is_open(document: Document, today: date) -> bool:
    """Whether the provider can still agree or object."""
    return document.is_statement and consent_state_of(document, today) in (
        ConsentState.ISSUED,
        ConsentState.WAITING,
        ConsentState.OBJECTED,
    )


def all_agreed(documents: Iterable[Document], today: date) -> bool:
    """Whether a period's statements are agreed. An invoice needs no consent once the statements beside it have it."""
    found = {consent_state_of(document, today) for document in documents if document.is_statement} - {
        ConsentState.REPLACED
    }
    return found != {ConsentState.ISSUED} and not found & {ConsentState.WAITING, ConsentState.OBJECTED}
