"""Checking that the audit log is as it was written."""

import hashlib
import json
from collections.abc import Iterator
from datetime import UTC

from contracts.activity.models import AuditEntry, Chain
from contracts.terms.text import Message, msg

_SEALED = (
    "chain", "position", "actor_id", "actor_name", "contract_id", "company_id",
    "action", "subject_type", "subject_id", "subject_name", "before", "after",
)  # fmt: skip


def seal_of(entry: AuditEntry, previous: str) -> str:
    """An entry's digest, which covers the digest of the entry before it."""
    content = [previous, entry.at.astimezone(UTC).isoformat(), *(getattr(entry, name) for name in _SEALED)]
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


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
        if entry.position != position + 1 or entry.digest != seal_of(entry, previous):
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
