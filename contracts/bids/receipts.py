"""The one way in which prices are written. The caller holds the contract's lock and has checked them."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta

from contracts.activity.audit import log
from contracts.bids.models import Receipt, Sheet
from contracts.bids.timeline import EARLIEST, in_force
from contracts.common.models import Counter
from contracts.parties.models import User
from contracts.registry.changes import inputs_changed
from contracts.registry.models import Contract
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
    """Each contract counts by itself: providers never wait for one another, nor learn how busy the others are."""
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


def record(
    contract: Contract,
    kind: str,
    action: Message,
    sheets: Sequence[Sheet],
    earlier: Mapping[int, Sequence[Sheet]],
    *,
    actor: User,
    now: datetime,
    week: date | None = None,
    due_at: datetime | None = None,
) -> Receipt:
    """Save new sheets under one receipt, and log them beside the `earlier` ones that they replace."""
    units = {sheet.unit_id for sheet in sheets}
    receipt = open_receipt(contract, kind, actor=actor, unit_count=len(units), now=now, week=week, due_at=due_at)
    before, after = {}, {}
    for sheet in sheets:
        sheet.receipt = receipt
        name = f"{sheet.unit.code} {day_of(sheet.start)}～" if sheet.start else sheet.unit.code
        rivals = [old for old in earlier.get(sheet.unit_id, ()) if old.initial == sheet.initial]
        if old := in_force(rivals, sheet.start or EARLIEST):
            before[name] = str(old.prices)
        after[name] = str(sheet.prices)
    Sheet.objects.bulk_create(sheets, batch_size=2000)
    log(actor, action, receipt, contract=contract, before=before, after=after, at=now)
    starts = [day_of(sheet.start) for sheet in sheets if sheet.start]
    ends = [day_of(sheet.end - timedelta.resolution) for sheet in sheets if sheet.end]
    inputs_changed(contract, min(starts) if len(starts) == len(sheets) else None, max(ends, default=None))
    return receipt
