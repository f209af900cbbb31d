"""Where the provider stands on a statement. Deemed consent follows from the date, so no job has to grant it."""

from collections.abc import Iterable
from datetime import date

from django.db import models
from django.db.models import Exists, F, OuterRef, QuerySet
from django.db.models.functions import Cast
from django.utils.translation import gettext_lazy as _

from billing.statements.models import Consent, Document, Objection
from contracts.activity.models import AuditEntry
from contracts.terms.text import msg

WITHDRAWAL, OVERRIDING = msg("異議を取下げ"), msg("帳票への同意により、他の担当者の異議を取下げ")  # in the audit log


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


def overridden(objections: QuerySet[Objection]) -> dict[Objection, bool]:
    """Those that ended through a colleague's consent and that nobody has looked at since, as the audit log shows.

    With each comes whether its author was told. Release 0.1.0 told nobody, and logged an ordinary withdrawal.
    """
    rows = objections.filter(
        status=Objection.Status.WITHDRAWN, document__consent__isnull=False, document__replaced_by=None
    ).exclude(document__consent__given_by=F("raised_by"))
    entries = AuditEntry.objects.filter(
        subject_type=Objection._meta.label_lower, subject_id__in=rows.values(key=Cast("pk", models.CharField()))
    )
    history: dict[str, list[AuditEntry]] = {}
    for entry in entries.order_by("pk"):
        history.setdefault(entry.subject_id, []).append(entry)
    found = {}
    for objection in rows.select_related("document__consent__given_by", "raised_by").order_by("pk"):
        consent, own = objection.document.consent, history.get(str(objection.pk), [])
        ended = [entry for entry in own if entry.after.get("status") == Objection.Status.WITHDRAWN]
        if not ended or ended[-1] != own[-1]:
            continue
        last = ended[-1]
        if last.action["template"] == OVERRIDING.template:
            found[objection] = True
        elif len(ended) == 1 and (last.at, last.actor_id) == (consent.given_at, consent.given_by_id):
            found[objection] = False
    return found
