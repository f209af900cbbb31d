"""Objections that release 0.1.0 ended by a colleague's consent or by any reissue, and that nobody has looked at since.

The audit log tells how each ended. To review one adds an entry to it, which clears it from here.
"""

from collections.abc import Iterator

from django.db.models import CharField, F, QuerySet
from django.db.models.functions import Cast

from billing.statements.models import Document, Objection
from billing.statements.rules.objections import line_in
from contracts.activity.models import AuditEntry
from contracts.terms.text import Message, msg

# As that release logged them, so neither may be reworded.
ANY_WITHDRAWAL, ANY_REISSUE = msg("異議を取下げ"), msg("再発行により異議を終了")


def overridden(objections: QuerySet[Objection]) -> list[Objection]:
    return [*_by_consent(objections), *_by_reissue(objections)]


def _ended_by(action: Message, objections: QuerySet[Objection]) -> dict[int, AuditEntry]:
    """The last entry of each objection's history, by the objection's id, where it is that action."""
    ids = objections.order_by().values(key=Cast("pk", CharField()))
    entries = AuditEntry.objects.filter(subject_type=Objection._meta.label_lower, subject_id__in=ids)
    last = {int(entry.subject_id): entry for entry in entries.order_by("pk")}
    return {pk: entry for pk, entry in last.items() if entry.action["template"] == action.template}


def _by_consent(objections: QuerySet[Objection]) -> Iterator[Objection]:
    """It was logged as an ordinary withdrawal, by the person who consented and at that very moment."""
    rows = objections.filter(
        status=Objection.Status.WITHDRAWN, document__consent__isnull=False, document__replaced_by=None
    )
    rows = rows.exclude(raised_by=F("document__consent__given_by"))
    ended = _ended_by(ANY_WITHDRAWAL, rows)
    for objection in rows.filter(pk__in=ended).select_related("document__consent", "raised_by").order_by("pk"):
        consent, entry = objection.document.consent, ended[objection.pk]
        if (entry.at, entry.actor_id) == (consent.given_at, consent.given_by_id):
            yield objection


def _by_reissue(objections: QuerySet[Objection]) -> Iterator[Objection]:
    """The disputed amount still stands in the paper in force, which the provider has neither agreed nor objected to."""
    rows = objections.filter(status=Objection.Status.CORRECTED)
    rows = rows.filter(pk__in=_ended_by(ANY_REISSUE, rows)).select_related("document", "raised_by").order_by("pk")
    papers = Document.objects.filter(
        contract__in=rows.values("document__contract"),
        period__in=rows.values("document__period"),
        replaces__isnull=False,
        replaced_by=None,
        consent=None,
    )
    papers = papers.select_related("issue__run").prefetch_related("objections")
    in_force = {(each.contract_id, each.period, each.kind): each for each in papers}
    for objection in rows:
        paper = in_force.get((objection.document.contract_id, objection.document.period, objection.document.kind))
        if paper and paper.issue:
            key, amount = line_in(paper.issue.run.load_result(), objection)
            if amount == objection.line_yen and all(each.line_key != key for each in paper.objections.all()):
                yield objection
