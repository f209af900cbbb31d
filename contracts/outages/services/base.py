"""How every write of an outage begins and ends: the lock, the notice to the other party, and word to billing."""

from collections.abc import Iterable
from datetime import datetime

from contracts.activity.services.approvals import take_up
from contracts.activity.services.notices import notify, notify_counterparty
from contracts.outages.models import HANDLER, Outage, Request, Round
from contracts.outages.rules.accepted import Span, outgrown
from contracts.outages.selectors.outages import accepted_reliefs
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


def times_changed(contract: Contract, outage: Outage, was: Span, now: datetime) -> None:
    """Follow up a saved change of an outage's times.

    A clerk's word on the meter values was about the old times. Both sides are told of time that no acceptance covers.
    """
    if drop_output_note(outage, was):
        outage.save(update_fields=["output_note", "output_noted_at"])
    notify_if_outgrown(contract, outage, was, now)


def drop_output_note(outage: Outage, was: Span) -> bool:
    """Clear a clerk's word on the meter values, unsaved, if the outage reaches beyond what it `was`. Say if it did."""
    if outage.output_noted_at and (outage.start < was[0] or (was[1] and (not outage.end or outage.end > was[1]))):
        outage.output_note, outage.output_noted_at = "", None
        return True
    return False


def is_outgrown(outage: Outage, was: Span) -> bool:
    return outage.status in Outage.LIVE and bool(outgrown(outage, accepted_reliefs(outage), was))


def notify_if_outgrown(contract: Contract, outage: Outage, was: Span, now: datetime) -> None:
    if is_outgrown(outage, was):
        message = msg(
            "停止が、免除や提供可能電力を認めた期間の外に及びました。残りの期間は、改めて申請して認められるまで停止として数えます"
            "（%(contract)s %(subject)s）",
            contract=contract.number,
            subject=str(outage),
        )
        key = f"outage-outgrown:{outage.pk}:{outage.version}"
        for side, role in HANDLER.items():
            notify(contract.party(side), [role], message, key=key, url=outage.get_absolute_url(), now=now)


def _subject(record: Outage | Round) -> Message | str:
    return msg("%(year)s年度", year=record.fiscal_year) if isinstance(record, Round) else str(record)


def spans_changed(contract: Contract, spans: Iterable[tuple[datetime, datetime | None]]) -> None:
    """Tell billing which days an outage change touches. Pass the spans from both before and after the change."""
    starts, ends = zip(*spans, strict=True)
    last = None if None in ends else day_of(max(ends) - datetime.resolution)
    inputs_changed(contract, day_of(min(starts)), last)
