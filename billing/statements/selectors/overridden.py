"""Objections that someone else ended without answering them, and that nobody has looked at since.

The audit log tells how each ended. To review one adds an entry to it, which clears it from here.
"""

from collections.abc import Iterator

from django.db.models import CharField, QuerySet
from django.db.models.functions import Cast

from billing.statements.models import Document, Objection
from billing.statements.rules.objections import line_in
from contracts.activity.models import AuditEntry
from contracts.terms.text import msg

WITHDRAWAL, OVERRIDING = msg("異議を取下げ"), msg("帳票への同意により、他の担当者の異議を取下げ")
ANY_REISSUE = msg("再発行により異議を終了")  # what release 0.1.0 logged, whatever the reissue changed


def overridden(objections: QuerySet[Objection]) -> dict[Objection, bool]:
    """Each such objection, and whether its author was told. Release 0.1.0 told nobody."""
    return dict(_by_consent(objections)) | dict.fromkeys(_by_reissue(objections), False)


def _histories(objections: QuerySet[Objection]) -> dict[int, list[AuditEntry]]:
    ids = objections.order_by().values(key=Cast("pk", CharField()))
    entries = AuditEntry.objects.filter(subject_type=Objection._meta.label_lower, subject_id__in=ids)
    found: dict[int, list[AuditEntry]] = {}
    for entry in entries.order_by("pk"):
        found.setdefault(int(entry.subject_id), []).append(entry)
    return found


def _by_consent(objections: QuerySet[Objection]) -> Iterator[tuple[Objection, bool]]:
    """Release 0.1.0 logged an ordinary withdrawal, by the person who consented and at that very moment."""
    rows = objections.filter(
        status=Objection.Status.WITHDRAWN, document__consent__isnull=False, document__replaced_by=None
    )
    histories = _histories(rows)
    for objection in rows.select_related("document__consent", "raised_by").order_by("pk"):
        consent, history = objection.document.consent, histories.get(objection.pk, [])
        ended = [entry for entry in history if entry.after.get("status") == Objection.Status.WITHDRAWN]
        if not ended or (last := ended[-1]) != history[-1] or last.actor_id == objection.raised_by_id:
            continue
        if last.action["template"] == OVERRIDING.template:
            yield objection, True
        elif len(ended) == 1 and (last.at, last.actor_id) == (consent.given_at, consent.given_by_id):
            yield objection, False


def _by_reissue(objections: QuerySet[Objection]) -> Iterator[Objection]:
    """The disputed amount still stands in the paper in force, which the provider has neither agreed nor objected to."""
    rows = objections.filter(status=Objection.Status.CORRECTED)
    closed = [pk for pk, each in _histories(rows).items() if each[-1].action["template"] == ANY_REISSUE.template]
    rows = rows.filter(pk__in=closed).select_related("document", "raised_by").order_by("pk")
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
