"""How every write of an outage begins and ends: the lock, the notice to the other party, and word to billing."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from contracts.activity.services.approvals import take_up
from contracts.activity.services.notices import notify_counterparty
from contracts.outages.models import HANDLER, Outage, Request
from contracts.parties.models import User
from contracts.registry.models import Contract
from contracts.registry.services.locking import inputs_changed, lock_contract
from contracts.terms.clock import day_of
from contracts.terms.text import Message, msg


def lock_outage(actor: User, outage: Outage, side: str | None = None) -> Contract:
    """Lock the contract for the actor's side's handler, and read the outage afresh."""
    contract = lock_contract(actor, outage.unit.contract_id, HANDLER[side or actor.side], side=side)
    outage.refresh_from_db()
    return contract


def lock_request(actor: User, request: Request, *, own: bool = False) -> Contract:
    """For answering the other side's open request or, with `own`, taking back one's own. Only one caller gets past."""
    outage = request.outage
    contract = lock_outage(actor, outage)
    take_up(actor, request, own=own)
    request.outage = outage
    return contract


def tell(actor: User, contract: Contract, record: Any, what: Message, now: datetime) -> None:
    """Tell the other side of a change to an outage or a round, once for each of its versions."""
    message = msg("%(what)s（%(contract)s %(subject)s）", what=what, contract=contract.number, subject=_subject(record))
    key = f"{record._meta.label_lower}:{record.pk}:{record.version}"
    notify_counterparty(
        actor,
        contract,
        [HANDLER[contract.counterparty(actor.side).side]],
        message,
        key=key,
        url=record.get_absolute_url(),
        now=now,
    )


def _subject(record: Any) -> Message | str:
    return msg("%(year)s年度", year=record.fiscal_year) if hasattr(record, "fiscal_year") else str(record)


def spans_changed(contract: Contract, spans: Iterable[tuple[datetime, datetime | None]]) -> None:
    """Pass the spans as they were and as they are."""
    starts, ends = zip(*spans, strict=True)
    last = None if None in ends else day_of(max(ends) - datetime.resolution)
    inputs_changed(contract, day_of(min(starts)), last)
