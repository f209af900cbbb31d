"""Reads. Those named `…_for` return the plain records that settlement takes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction

from django.db.models import Sum
from django.http import Http404
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from contracts.bids.hooks import FrozenSpan
from contracts.bids.models import Sheet
from contracts.bids.rules.timeline import in_force
from contracts.dispatch.models import Activation, Overpower, Start, Trade
from contracts.parties.models import User
from contracts.registry.hooks import issued_through
from contracts.registry.models import Contract
from contracts.registry.selectors import contracts_of, units_on
from contracts.terms import records
from contracts.terms.clock import DAY, JST, SLOT, at, day_of, slot_start


def trimmed(value: Decimal) -> Decimal:
    """A stored decimal without the zeros that its column pads it with."""
    return Decimal(f"{value.normalize():f}")


def starts_for(contract: Contract, first_day: date | None = None, last_day: date | None = None) -> list[records.Start]:
    rows = Start.objects.filter(unit__contract=contract).select_related("unit")
    if first_day:
        rows = rows.filter(started_at__gte=at(first_day))
    if last_day:
        rows = rows.filter(started_at__lt=at(last_day + DAY))
    return [start_record(row) for row in rows.order_by("started_at", "pk")]


def start_record(row: Start) -> records.Start:
    return records.Start(
        unit=row.unit.code,
        planned=row.planned,
        started_at=row.started_at.astimezone(JST),
        stopped_at=row.stopped_at.astimezone(JST),
        label=row.label,
    )


def overpower_for(
    contract: Contract, first_day: date | None = None, last_day: date | None = None
) -> list[records.Overpower]:
    rows = Overpower.objects.filter(unit__contract=contract).select_related("unit")
    if first_day:
        rows = rows.filter(end__gt=at(first_day))
    if last_day:
        rows = rows.filter(start__lt=at(last_day + DAY))
    return [overpower_record(row) for row in rows.order_by("start", "pk")]


def overpower_record(row: Overpower) -> records.Overpower:
    return records.Overpower(
        unit=row.unit.code, start=row.start.astimezone(JST), end=row.end.astimezone(JST), label=row.label
    )


def contract_kw_on(contract: Contract, day: date) -> Decimal:
    return trimmed(units_on(contract, day).aggregate(kw=Sum("contract_kw"))["kw"] or Decimal(0))


def activations_for(contract: Contract) -> list[records.Activation]:
    rows = contract.activations.filter(status__in=Activation.STANDING).order_by("start", "serial")
    return [record for row in rows for record in activation_records(row)]


def activation_records(row: Activation) -> list[records.Activation]:
    """What an activation comes to after any stop order: nothing, if a dispatch was stopped before it began.

    Energy that the market cleared is still owed (Art. 7(6)). So a stopped market instruction runs on to its last
    cleared slot, with the whole of the duty to bid excused (the Reading `stopped-instruction`).
    """
    ordered = records.Activation(
        kind=records.ActivationKind(row.kind),
        start=row.start.astimezone(JST),
        end=row.until.astimezone(JST),
        excused_kw=trimmed(Decimal(row.excused_kw)),
        exemption=row.exemption,
        label=row.label,
    )
    parts = [ordered]
    if row.stopped_from and row.kind == Activation.Kind.MARKET and (owed := cleared_between(row, row.until)):
        end = slot_start(owed[-1].day, owed[-1].slot) + SLOT
        parts.append(replace(ordered, start=ordered.end, end=end, excused_kw=contract_kw_on(row.contract, owed[0].day)))
    return [part for part in parts if part.start < part.end]


def trades_between(contract: Contract, start: datetime, end: datetime) -> list[Trade]:
    rows = contract.trades.filter(day__range=(day_of(start), day_of(end)))
    return [row for row in rows if start <= slot_start(row.day, row.slot) < end]


def cleared_between(activation: Activation, start: datetime) -> list[Trade]:
    """The trades that cleared from `start` to the end that was first ordered."""
    return [row for row in trades_between(activation.contract, start, activation.end) if row.cleared_kwh]


def trades_for(contract: Contract) -> list[records.Trade]:
    return trade_records(contract.trades.all())


def trade_records(rows: Iterable[Trade]) -> list[records.Trade]:
    return [
        records.Trade(
            day=row.day,
            slot=row.slot,
            market=records.Market(row.market),
            bid_kwh=trimmed(row.bid_kwh),
            cleared_kwh=trimmed(row.cleared_kwh),
            price=None if row.price is None else trimmed(row.price),
            label=row.label,
        )
        for row in rows
    ]


def frozen_spans(contract: Contract, now: datetime) -> list[FrozenSpan]:
    """The activations that are decided and not yet over. From decision to end, prices may not change (Art. 18-1)."""
    rows = contract.activations.filter(status__in=Activation.STANDING, end__gt=now).order_by("start")
    return [span for row in rows if (span := _frozen_span(row)) and span.decided_at <= now < span.end]


def decided_spans(contracts: Sequence[Contract]) -> dict[int, list[FrozenSpan]]:
    found: dict[int, list[FrozenSpan]] = {}
    for row in Activation.objects.filter(contract__in=contracts, status__in=Activation.STANDING):
        if span := _frozen_span(row):
            found.setdefault(row.contract_id, []).append(span)
    return found


def _frozen_span(row: Activation) -> FrozenSpan | None:
    parts = activation_records(row)
    return FrozenSpan(row.frozen_from, parts[0].start, parts[-1].end, row.label) if parts else None


def v3_of(start: Start, sheets: Iterable[Sheet]) -> Decimal | None:
    """The price that its unit's sheets give a start, if they give one."""
    sheet = in_force(sheets, start.started_at)
    hours = Fraction((start.started_at - start.stopped_at) // timedelta(seconds=1), 3600)
    reached = [band.price for band in sheet.prices.v3 if Fraction(band.lower) <= hours] if sheet else []
    return reached[-1] if reached else None


def start_charges(
    span: tuple[datetime, datetime], sheets: Sequence[Sheet], held: Mapping[int, Sequence[Sheet]]
) -> list[Decimal]:
    """What each start that new sheets would reprice adds to the start-up charge. `held` are the stored ones, by unit."""
    rows = Start.objects.filter(unit__in={sheet.unit_id for sheet in sheets}, started_at__range=span)
    found = []
    for row in rows:
        old = v3_of(row, held.get(row.unit_id, ()))
        new = v3_of(row, (sheet for sheet in sheets if sheet.unit_id == row.unit_id))
        if new is not None and new != old:
            found.append((new - (old or 0)) * (-1 if row.planned else 1))
    return found


def issued_warnings(contract: Contract, first_day: date) -> list[str]:
    """A warning, if a change from this day would reach back into a period that is already issued."""
    if first_day <= (issued_through(contract) or date.min):
        return [_("帳票を発行済みの期間にかかります。確定すると、その期間は再算定の対象になります。")]
    return []


def contract_with(provision: str, user: User, pk: int) -> Contract:
    """A visible contract whose form has that provision, `energy` or `supply`. Any other gives a 404."""
    contract: Contract = get_object_or_404(contracts_of(user), pk=pk)
    if not getattr(contract.form, provision):
        raise Http404
    return contract
