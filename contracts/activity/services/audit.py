"""The audit log: who changed what and when, each entry sealed with the digest of the one before."""

import hashlib
import json
import secrets
from collections.abc import Mapping
from datetime import UTC, datetime

from django.db import connection, models, transaction
from django.utils import timezone

from contracts.activity.hooks import HasParties
from contracts.activity.models import AuditEntry, Chain
from contracts.activity.selectors.audit import seal_of
from contracts.common import bulk
from contracts.common.snapshots import plain_values, snapshot
from contracts.parties.models import Company, User
from contracts.terms.text import Message

Values = Mapping[str, object]

_sorted_json = json.JSONEncoder(sort_keys=True).encode


@transaction.atomic
def log(
    actor: User | None,
    action: Message,
    subject: models.Model,
    *,
    contract: HasParties | None = None,
    company: Company | None = None,
    before: Values | None = None,
    after: Values | None = None,
    at: datetime | None = None,
) -> AuditEntry:
    """Add an entry. Both parties to `contract` see it, unless `company` keeps it to one.

    `after` defaults to the subject's fields; pass `{}` for a deletion or a download. Only what differs is kept.
    """
    old, new = _differences(subject, before, after)
    chain = _locked_chain(_chain_key(contract, company))
    entry = AuditEntry(
        chain=chain.key,
        position=chain.length + 1,
        at=at or timezone.now(),
        actor=actor,
        actor_name=_name_of(actor),
        contract_id=contract.pk if contract else None,
        company=company,
        action=action.to_json(),
        subject_type=subject._meta.label_lower,
        subject_id=str(subject.pk),
        subject_name=str(subject)[:300],
        before=old,
        after=new,
    )
    entry.digest = seal_of(entry, chain.head)
    entry.save()
    chain.length, chain.head = entry.position, entry.digest
    chain.save()
    return entry


class Entries:
    """Many entries of one person's under one contract, each as `log` would write it.

    `add` does nearly all the work, and needs no lock. A subject may be unsaved then, but must have its id by `save`.
    An upload's number is known only under the lock, so `source` stands in for it in any text until then.
    """

    _COLUMNS = (
        "chain", "at", "actor_id", "actor_name", "contract_id", "company_id", "subject_type", "subject_name",
        "before", "action", "after", "subject_id", "position", "digest",
    )  # fmt: skip

    def __init__(self, actor: User | None, contract: HasParties, at: datetime) -> None:
        self._key, self._at = _chain_key(contract, None), at
        self._author = (actor.pk if actor else None, _name_of(actor), contract.pk)
        self.source = secrets.token_hex(16)
        self._kinds: dict[object, tuple[tuple[object, ...], str, str]] = {}
        self._waiting: list[tuple[models.Model, tuple[object, ...], tuple[str, str, str, str]]] = []

    def add(
        self,
        action: Message,
        subject: models.Model,
        *,
        company: Company | None = None,
        before: Values | None = None,
        after: Values | None = None,
    ) -> None:
        kind = (action, type(subject), company and company.pk)
        if kind not in self._kinds:
            whose, what = (*self._author, company.pk if company else None), action.to_json()
            label = subject._meta.label_lower
            self._kinds[kind] = (*whose, label), json.dumps(what), _sorted_json([*whose, what, label])[1:-1]
        shared, said, sealed = self._kinds[kind]
        name, (old, new) = str(subject)[:300], _differences(subject, before, after)
        texts = said, json.dumps(new), sealed, _sorted_json([name, old, new])[1:]
        self._waiting.append((subject, (*shared, name, json.dumps(old) if old else "{}"), texts))

    @transaction.atomic
    def save(self, source: str = "") -> None:
        """Seal the entries in the order in which they were added, and write them in one statement."""
        if not self._waiting:
            return
        chain, rows = _locked_chain(self._key), []
        at = connection.ops.adapt_datetimefield_value(self._at)
        where = json.dumps([self._at.astimezone(UTC).isoformat(), self._key])[1:-1]
        position, digest, source = chain.length, chain.head, json.dumps(source)[1:-1]
        for subject, values, texts in self._waiting:
            assert subject.pk is not None
            position, pk = position + 1, str(subject.pk)
            action, after, sealed_head, sealed_tail = [text.replace(self.source, source) for text in texts]
            # The text that `seal_of` hashes, put together from the parts that were known beforehand.
            content = f'["{digest}", {where}, {position}, {sealed_head}, "{pk}", {sealed_tail}'
            digest = hashlib.sha256(content.encode()).hexdigest()
            rows.append([self._key, at, *values, action, after, pk, position, digest])
        bulk.insert(AuditEntry, self._COLUMNS, rows)
        chain.length, chain.head = position, digest
        chain.save()


def _differences(subject: models.Model, before: Values | None, after: Values | None) -> tuple[Values, Values]:
    """What differs, as it was and as it is. A value that is missing, None or empty is no value."""
    old, new = plain_values(before), snapshot(subject) if after is None else plain_values(after)
    if not old:
        return {}, {name: value for name, value in new.items() if value not in (None, "", "None")}
    changed = [
        name
        for name in {**old, **new}
        if old.get(name) != new.get(name) and {str(old.get(name)), str(new.get(name))} - {"None", ""}
    ]
    return {name: old[name] for name in changed if name in old}, {name: new[name] for name in changed if name in new}


def _name_of(actor: User | None) -> str:
    return f"{actor.name}（{actor.company.name}）" if actor else ""


def _chain_key(contract: HasParties | None, company: Company | None) -> str:
    owner = contract or company
    assert owner, "an entry belongs to a contract or a company"
    return f"{'contract' if contract else 'company'}:{owner.pk}"


def _locked_chain(key: str) -> Chain:
    return Chain.objects.select_for_update().get_or_create(key=key)[0]
