"""How every write of an outage begins and ends: the lock, the notice to the other party, and word to billing."""

from collections.abc import Iterable
from datetime import datetime

from contracts.activity.services.approvals import take_up
from contracts.activity.services.notices import notify_counterparty
from contracts.outages.models import HANDLER, Outage, Request, Round
from contracts.parties.models import User
from contracts.registry.models import Contract
from contracts.registry.services.locking import inputs_changed, lock_contract
from contracts.terms.clock import day_of
from contracts.terms.text import Message, msg


def lock_outage(actor: User, outage: Outage, side: str | None = None) -> Contract:
    """Check that the actor handles outages for their side, lock the contract, and read the outage afresh."""
    contract = lock_contract(actor, outage.unit.contract_id, HANDLER[side or actor.side], side=side)
    outage.refresh_from_db()
    return contract


def lock_request(actor: User, request: Request, *, own: bool = False) -> Contract:
    """Lock the contract to answer the other side's open request or, with `own`, to withdraw one's own."""
    outage = request.outage
    contract = lock_outage(actor, outage)
    take_up(actor, request, own=own)
    request.outage = outage
    return contract


def notify_change(actor: User, contract: Contract, record: Outage | Round, what: Message, now: datetime) -> None:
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


def _subject(record: Outage | Round) -> Message | str:
    return msg("%(year)s年度", year=record.fiscal_year) if isinstance(record, Round) else str(record)


def spans_changed(contract: Contract, spans: Iterable[tuple[datetime, datetime | None]]) -> None:
    """Tell billing which days an outage change touches. Pass the spans from both before and after the change."""
    starts, ends = zip(*spans, strict=True)
    last = None if None in ends else day_of(max(ends) - datetime.resolution)
    inputs_changed(contract, day_of(min(starts)), last)
