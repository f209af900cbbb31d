"""Recording and correcting meter values and market prices."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from django.db import transaction
from django.urls import reverse
from django.utils.translation import gettext as _

from billing.metering.models import METERED, Batch, Kind
from billing.metering.rules.changes import SeriesChange, day_span, market_change, series_change
from billing.metering.rules.errors import NotMetered
from billing.metering.rules.kinds import is_metered, recordable_kinds
from billing.metering.selectors.series import last_batch_of, latest_series
from billing.metering.services.storage import append_market_days, append_series
from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.common.errors import Stale
from contracts.common.priority import giving_way
from contracts.parties.models import Role, Side, User
from contracts.registry.models import Contract, Unit
from contracts.registry.services.locking import inputs_changed, lock_contract
from contracts.terms.clock import Month
from contracts.terms.records import MarketPrice
from contracts.terms.series import MISSING, Series
from contracts.terms.text import msg
from contracts.uploads.models import Upload

WRITERS = {Side.TSO: (Role.CLERK,), Side.PROVIDER: (Role.OPERATOR, Role.FINANCE)}


@dataclass(frozen=True)
class Recorded:
    """How many unit-days a recording added, replaced and left unchanged."""

    added: int
    replaced: int
    unchanged: int

    @classmethod
    def of(cls, change: SeriesChange) -> "Recorded":
        changed, replaced = int(change.changed.sum()), int(change.replaced.sum())
        return cls(changed - replaced, replaced, len(change.revision) - changed)


def record_series(
    *,
    actor: User,
    contract: Contract,
    kind: str,
    series: Series,
    now: datetime,
    reason: str = "",
    upload: Upload | None = None,
    compared: SeriesChange | None = None,
) -> Recorded:
    """A clerk records the values that settle; a provider, its own meter's. Only days that differ get a revision.

    The values are compared before the contract is locked, and again only if others were recorded meanwhile. A caller
    that is already in a transaction passes the `series_change` that it made beforehand as `compared`.
    """
    earlier = compared or series_change(contract, kind, actor.side, series)

    def write() -> Recorded:
        locked = _lock(actor, contract, kind)
        fresh = earlier.last_batch == last_batch_of(locked)
        change = earlier if fresh else series_change(locked, kind, actor.side, series)
        _record(actor, locked, kind, change, Batch(reason=reason, upload=upload, recorded_at=now))
        return Recorded.of(change)

    return giving_way(write)


@transaction.atomic
def revise_day(
    *,
    actor: User,
    unit: Unit,
    kind: str,
    day: date,
    wh: Sequence[int | None],
    seen: int | None,
    reason: str,
    now: datetime,
) -> Recorded:
    """Set a whole day, as when agreed values replace a failed meter's. None withdraws a slot's value."""
    contract = _lock(actor, unit.contract, kind)
    stored = latest_series(contract, kind, day, day, actor.side, [unit.code])
    revision = stored.revision if len(stored.day) and stored.revision is not None else np.zeros(1, np.int32)
    if seen is not None and seen != revision[0]:
        raise Stale
    values = np.array([[MISSING if value is None else value for value in wh]], np.int64).reshape(1, 48)
    after = Series((unit.code,), np.zeros(1, np.int32), np.array([day.toordinal()], np.int32), values)
    change = SeriesChange(after, stored.wh if len(stored.day) else np.full((1, 48), MISSING), revision)
    _record(actor, contract, kind, change, Batch(reason=reason, recorded_at=now))
    return Recorded.of(change)


@transaction.atomic
def record_market_prices(
    *, actor: User, contract: Contract, prices: Iterable[MarketPrice], now: datetime, upload: Upload | None = None
) -> None:
    contract = lock_contract(actor, contract, Role.CLERK, side=Side.TSO)
    if days := market_change(contract, prices).days:
        batch = Batch.objects.create(contract=contract, actor=actor, upload=upload, recorded_at=now)
        append_market_days(days, batch)
        span = {"first_day": days[0].day, "last_day": days[-1].day}
        log(
            actor, msg("市場価格を登録（%(count)s日分）", count=len(days)), batch, contract=contract, after=span, at=now
        )
        inputs_changed(contract, days[0].day, days[-1].day)


def _lock(actor: User, contract: Contract, kind: str) -> Contract:
    contract = lock_contract(actor, contract, *WRITERS[Side(actor.side)])
    if not is_metered(contract):
        raise NotMetered(_("この契約では電力量を精算しないため、計量値は登録できません。"))
    if actor.side == Side.PROVIDER and kind not in METERED:
        raise NotMetered(_("自社計量値として登録できるのは実績だけです。"), field="kind")
    if kind not in recordable_kinds(contract, actor.side):
        raise NotMetered(_("この契約では、この種類の値は登録できません。実績か計画値を選んでください。"), field="kind")
    return contract


def _record(actor: User, contract: Contract, kind: str, change: SeriesChange, batch: Batch) -> None:
    counts = Recorded.of(change)
    if not counts.added and not counts.replaced:
        return
    batch.contract, batch.actor = contract, actor
    batch.save()
    append_series(batch, actor.side, kind, change)
    first_day, last_day = day_span(change.after.day[change.changed])
    facts = {"kind": Kind(kind).label, "first_day": first_day, "last_day": last_day, "reason": batch.reason}
    action = msg("計量値を登録（追加 %(added)s、訂正 %(replaced)s）", added=counts.added, replaced=counts.replaced)
    if actor.side == Side.PROVIDER:
        action = msg("自社計量値を登録（追加 %(added)s、訂正 %(replaced)s）", **action.params)
    log(actor, action, batch, contract=contract, after=facts, at=batch.recorded_at)
    if actor.side == Side.TSO:
        inputs_changed(contract, first_day, last_day)
        if counts.replaced:
            first_day, last_day = day_span(change.after.day[change.replaced])
            notify_counterparty(
                actor,
                contract,
                WRITERS[Side.PROVIDER],
                msg(
                    "%(number)s の計量値が訂正されました（%(first)s～%(last)s）",
                    number=contract.number,
                    first=first_day,
                    last=last_day,
                ),
                key=f"metering:{batch.pk}",
                url=f"{reverse('metering:contract', args=[contract.pk])}?month={Month.of(first_day)}",
                now=batch.recorded_at,
            )
