"""What every write of an outage ends with: its number, the other side's notice, and word to billing."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django.db.models import F

from contracts.activity.services.notices import notify
from contracts.common.models import Counter
from contracts.outages.models import HANDLER
from contracts.parties.models import User
from contracts.registry.models import Contract
from contracts.registry.services.locking import inputs_changed
from contracts.terms.clock import day_of
from contracts.terms.text import Message, msg


def take_numbers(contract: Contract, count: int = 1) -> list[str]:
    key = f"outage:{contract.pk}"
    first = Counter.take(key)
    if count != 1:
        Counter.objects.filter(key=key).update(value=F("value") + count - 1)
    return [f"OUT-{serial:04}" for serial in range(first, first + count)]


def tell(actor: User, contract: Contract, record: Any, what: Message, now: datetime) -> None:
    """Tell the other side of a change to an outage or a round, once for each of its versions."""
    other = contract.counterparty(actor.side)
    message = msg("%(what)s（%(contract)s %(subject)s）", what=what, contract=contract.number, subject=_subject(record))
    key = f"{record._meta.label_lower}:{record.pk}:{record.version}"
    notify(other, [HANDLER[other.side]], message, key=key, url=record.get_absolute_url(), now=now)


def _subject(record: Any) -> Message | str:
    return msg("%(year)s年度", year=record.fiscal_year) if hasattr(record, "fiscal_year") else str(record)


def spans_changed(contract: Contract, spans: Iterable[tuple[datetime, datetime | None]]) -> None:
    """Pass the spans as they were and as they are."""
    starts, ends = zip(*spans, strict=True)
    last = None if None in ends else day_of(max(ends) - datetime.resolution)
    inputs_changed(contract, day_of(min(starts)), last)
