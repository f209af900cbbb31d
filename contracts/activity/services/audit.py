"""The audit log: who changed what and when, each entry sealed with the digest of the one before."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime

from django.db import models, transaction
from django.utils import timezone

from contracts.activity.hooks import HasParties
from contracts.activity.models import AuditEntry, Chain
from contracts.common.snapshots import plain_values, snapshot
from contracts.parties.models import Company, User
from contracts.terms.text import Message, msg

_SEALED = (
    "chain", "position", "actor_id", "actor_name", "contract_id", "company_id",
    "action", "subject_type", "subject_id", "subject_name", "before", "after",
)  # fmt: skip


def _seal(entry: AuditEntry, previous: str) -> str:
    content = [previous, entry.at.astimezone(UTC).isoformat(), *(getattr(entry, name) for name in _SEALED)]
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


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
    """Both parties to `contract` see the entry, unless `company` keeps it to one.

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
    entry.digest = _seal(entry, chain.head)
    entry.save()
    chain.length, chain.head = entry.position, entry.digest
    chain.save()
    return entry


def chain_faults() -> Iterator[Message]:
    """Every place where the log was altered, thinned or cut short."""
    heads = {chain.key: chain for chain in Chain.objects.all()}
    reached: dict[str, tuple[int, str]] = {}
    for entry in AuditEntry.objects.order_by("chain", "position").iterator():
        head = heads.get(entry.chain)
        if (
            head
            and entry.position > head.length
            and Chain.objects.filter(key=head.key, length__gte=entry.position).exists()
        ):
            continue  # written since the check began
        position, previous = reached.get(entry.chain, (0, ""))
        if entry.position != position + 1 or entry.digest != _seal(entry, previous):
            yield msg(
                "監査ログ %(chain)s の %(position)s 件目が改変されたか、その前の記録が失われています。",
                chain=entry.chain,
                position=entry.position,
            )
        reached[entry.chain] = (entry.position, entry.digest)
    for key in sorted(heads.keys() | reached.keys()):
        head = heads.get(key) or Chain.objects.filter(key=key).first() or Chain()
        if reached.get(key, (0, "")) != (head.length, head.head):
            yield msg("監査ログ %(chain)s の末尾が、記録された件数・ハッシュ値と一致しません。", chain=key)
