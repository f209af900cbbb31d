"""The audit log: who changed what and when, each entry sealed with the digest of the one before."""

from collections.abc import Mapping
from datetime import datetime

from django.db import models, transaction
from django.utils import timezone

from contracts.activity.hooks import HasParties
from contracts.activity.models import AuditEntry, Chain
from contracts.activity.selectors.audit import seal_of
from contracts.common.snapshots import plain_values, snapshot
from contracts.parties.models import Company, User
from contracts.terms.text import Message


@transaction.atomic
def log(
    actor: User | None,
    action: Message,
    subject: models.Model,
    *,
    contract: HasParties | None = None,
    company: Company | None = None,
    before: Mapping[str, object] | None = None,
    after: Mapping[str, object] | None = None,
    at: datetime | None = None,
) -> AuditEntry:
    """Add an entry. Both parties to `contract` see it, unless `company` keeps it to one.

    `after` defaults to the subject's fields; pass `{}` for a deletion or a download. Only what differs is kept.
    """
    old, new = plain_values(before), snapshot(subject) if after is None else plain_values(after)
    changed = [
        name
        for name in {**old, **new}
        if old.get(name) != new.get(name) and {str(old.get(name)), str(new.get(name))} - {"None", ""}
    ]
    owner = contract or company
    assert owner, "an entry belongs to a contract or a company"
    key = f"{'contract' if contract else 'company'}:{owner.pk}"
    chain, _created = Chain.objects.select_for_update().get_or_create(key=key)
    entry = AuditEntry(
        chain=key,
        position=chain.length + 1,
        at=at or timezone.now(),
        actor=actor,
        actor_name=f"{actor.name}（{actor.company.name}）" if actor else "",
        contract_id=contract.pk if contract else None,
        company=company,
        action=action.to_json(),
        subject_type=subject._meta.label_lower,
        subject_id=str(subject.pk),
        subject_name=str(subject)[:300],
        before={name: old[name] for name in changed if name in old},
        after={name: new[name] for name in changed if name in new},
    )
    entry.digest = seal_of(entry, chain.head)
    entry.save()
    chain.length, chain.head = entry.position, entry.digest
    chain.save()
    return entry
