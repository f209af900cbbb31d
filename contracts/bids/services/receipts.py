"""The one way in which prices are written. The caller holds the contract's lock and has checked them."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta

from django.utils import timezone

from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.bids.hooks import frozen_spans
from contracts.bids.models import Receipt, Sheet
from contracts.bids.rules.band_spans import band_spans_of
from contracts.bids.rules.drafts import InitialDraft, PriceLine, WeekDraft
from contracts.bids.rules.prices import Prices
from contracts.bids.rules.rightful import Cause, Misapplied
from contracts.bids.rules.timeline import EARLIEST, in_force
from contracts.bids.selectors.misapplied import misapplied_in
from contracts.bids.services import deadlines
from contracts.common.models import Counter
from contracts.common.priority import is_urgent
from contracts.parties.models import Role, User
from contracts.registry.models import Contract
from contracts.registry.services.locking import inputs_changed
from contracts.terms.clock import DAY, JST, at, day_of
from contracts.terms.text import Message, msg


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
        recorded_at=timezone.now() if is_urgent() else None,
        actor=actor,
        unit_count=unit_count,
    )


def record(draft: WeekDraft, sheets: Sequence[Sheet], action: Message, actor: User) -> Receipt:
    """Save new sheets under one receipt, and log them beside those that they replace."""
    contract = draft.contract
    week = None if isinstance(draft, InitialDraft) or draft.span[1] > draft.week_span[1] else draft.week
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
        sheet.receipt, sheet.arrived_at = receipt, draft.now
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
    if draft.terms.frozen_during_activation:
        decided = [(span.start, span.end) for span in frozen_spans(contract, draft.now)]
        hold_decided_prices(contract, [span for span in decided if span[0] < end and start < span[1]], actor, draft.now)
    return receipt


def hold_decided_prices(
    contract: Contract, spans: Sequence[tuple[datetime, datetime]], actor: User, now: datetime
) -> None:
    """In those spans, give each activation the prices of its decision, and release the slots of one that is gone."""
    if spans and (terms := contract.form.prices) and terms.frozen_during_activation:
        opens, closes = at(contract.start), at(contract.last_day + DAY)
        merged: list[tuple[datetime, datetime]] = []
        for start, end in sorted(spans):
            if merged and start <= merged[-1][1]:
                start, end = merged[-1][0], max(end, merged.pop()[1])
            merged.append((start, end))
        parts = [
            part
            for start, end in merged
            for part in band_spans_of(contract, terms, max(start, opens), min(end, closes))
        ]
        found = misapplied_in([contract], parts)
        record_patches(contract, [each for each in found if each.cause in (Cause.FROZEN, Cause.LAPSED)], actor, now)


def record_patches(contract: Contract, found: Sequence[Misapplied], actor: User, now: datetime) -> Receipt | None:
    """Lay the rightful prices over the sheets in force, under one receipt, and tell both parties."""
    if not found:
        return None
    count = len({each.unit.pk for each in found})
    receipt = open_receipt(contract, Receipt.Kind.RESTORED, actor=actor, unit_count=count, now=now)
    sheets, before, after = [], {}, {}
    for each in found:
        base = each.sheet.root
        # A patch on initial prices runs on with them, in case the contract is renewed.
        end = None if base.end is None and each.end == at(contract.last_day + DAY) else each.end
        sheets.append(
            Sheet(receipt=receipt, unit=each.unit, start=each.start, end=end, figures=each.prices.to_json(), base=base)
        )
        name = f"{each.unit.code} {each.start.astimezone(JST):%Y-%m-%d %H:%M}～"
        before[name], after[name] = str(each.sheet.prices), str(each.prices)
    Sheet.objects.bulk_create(sheets, batch_size=2000)
    log(actor, msg("単価を契約に合わせて是正"), receipt, contract=contract, before=before, after=after, at=now)
    news = msg(
        "%(contract)s の%(count)s設備の単価を、契約に合わせて是正しました。", contract=contract.number, count=count
    )
    key, url = f"prices:{receipt.pk}", receipt.get_absolute_url()
    notify_counterparty(None, contract, [Role.OPERATOR, Role.CLERK], news, key=key, url=url, now=now)
    last = max(each.end for each in found) - timedelta.resolution
    inputs_changed(contract, day_of(min(each.start for each in found)), day_of(last))
    return receipt


def record_week(draft: WeekDraft, matched: Sequence[tuple[PriceLine, Prices]], action: Message, actor: User) -> Receipt:
    draft.check_unfrozen([line for line, _prices in matched])
    sheets = [
        Sheet(unit=line.part.unit, start=line.part.start, end=line.part.end, figures=prices.to_json())
        for line, prices in matched
    ]
    return record(draft, sheets, action, actor)
