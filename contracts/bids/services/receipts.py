"""The one way in which prices are written. The caller holds the contract's lock and has checked them."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta

from contracts.activity.services.audit import log
from contracts.bids.models import Receipt, Sheet
from contracts.bids.rules.drafts import InitialDraft, PriceLine, WeekDraft
from contracts.bids.rules.prices import Prices
from contracts.bids.rules.timeline import EARLIEST, in_force
from contracts.bids.services import deadlines
from contracts.common.models import Counter
from contracts.parties.models import User
from contracts.registry.models import Contract
from contracts.registry.services.locking import inputs_changed
from contracts.terms.clock import day_of
from contracts.terms.text import Message


def open_receipt(
    contract: Contract,
    kind: str,
    *,
    actor: User | None,
    unit_count: int,
    now: datetime,
    week: date | None = None,
    due_at: datetime | None = None,
) -> Receipt:
    """Each contract numbers its own receipts, so providers never wait for one another, nor learn how busy others are."""
    serial = Counter.take(f"prices:{contract.pk}")
    return Receipt.objects.create(
        contract=contract,
        serial=serial,
        number=f"{contract.number}-P{serial:04}",
        kind=kind,
        week=week,
        due_at=due_at,
        received_at=now,
        actor=actor,
        unit_count=unit_count,
    )


def record(draft: WeekDraft, sheets: Sequence[Sheet], action: Message, actor: User) -> Receipt:
    """Save new sheets under one receipt, and log them beside those that they replace."""
    contract, week = draft.contract, None if isinstance(draft, InitialDraft) else draft.week
    deadlines.store(draft.schedule.unstored([draft.week]))
    receipt = open_receipt(
        contract,
        draft.kind,
        actor=actor,
        unit_count=len({sheet.unit_id for sheet in sheets}),
        now=draft.now,
        week=week,
        due_at=draft.due_at if week else None,
    )
    before, after = {}, {}
    for sheet in sheets:
        sheet.receipt = receipt
        name = f"{sheet.unit.code} {day_of(sheet.start)}～" if sheet.start else sheet.unit.code
        rivals = [old for old in draft.sheets[sheet.unit_id] if old.initial == sheet.initial]
        if old := in_force(rivals, sheet.start or EARLIEST):
            before[name] = str(old.prices)
        after[name] = str(sheet.prices)
    Sheet.objects.bulk_create(sheets, batch_size=2000)
    log(actor, action, receipt, contract=contract, before=before, after=after, at=draft.now)
    # Only a request that the TSO approved can give a price to a slot before the draft's span.
    reaches_back = draft.kind == Receipt.Kind.AGREED and not week
    start, end = draft.span
    inputs_changed(contract, None if reaches_back else day_of(start), day_of(end - timedelta.resolution))
    return receipt


def record_week(draft: WeekDraft, matched: Sequence[tuple[PriceLine, Prices]], action: Message, actor: User) -> Receipt:
    draft.check_unfrozen([line for line, _prices in matched])
    sheets = [
        Sheet(unit=line.part.unit, start=line.part.start, end=line.part.end, figures=prices.to_json())
        for line, prices in matched
    ]
    return record(draft, sheets, action, actor)
