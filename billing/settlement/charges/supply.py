"""Winter's charges: the base fee less its shortfall rebate, the energy fee, and the refunds of market profit."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

from billing.settlement.charges.delivery import ZERO, Delivery, Slot
from billing.settlement.context import Context, given
from billing.settlement.exact import cut, show, term, when
from billing.settlement.results import GrossRefund, Measure
from billing.settlement.trace import Node, Step, Text, by_day, listed, origin, slot_name, total
from contracts.terms.clock import day_and_slot, slot_start
from contracts.terms.forms import FORMS
from contracts.terms.provisions import Charge, UnitKind
from contracts.terms.records import Market
from contracts.terms.runs import Run, counted, in_provision_hours, usage
from contracts.terms.text import Message, msg

_DELIVERY_READINGS = ("baseline-per-unit", "same-day-adjustment")


def settle_supply(context: Context) -> None:
    delivery = Delivery(context)
    _capacity(context, delivery)
    if Charge.ENERGY_FEE in context.form.charges:
        _energy_fee(context, delivery)
    instructed, voluntary = _trades(delivery)
    if given(context.form.supply).dispatch_only:
        rule = msg("−Σ max(0, 供出実績電力量 × (回避可能原価 − V1))")
        _refund(context, delivery, Charge.MARKET_REFUND, rule, _avoided_costs(context, delivery))
    else:
        rule = msg("−Σ 市場供出指示による約定量 × (約定価格 − V1)")
        _refund(context, delivery, Charge.MARKET_REFUND, rule, instructed)
    share = given(context.form.supply).voluntary_refund_share
    rule = msg("−max(0, Σ 任意活用による約定量 × (約定価格 − V1)) × %(share)s", share=share)
    _refund(context, delivery, Charge.VOLUNTARY_REFUND, rule, voluntary, share=Fraction(share), floored=True)
    _measure(context, delivery)
    _warn(context, delivery)


def _node(
    slot: Slot, amount: Fraction, formula: Text, steps: Sequence[Step], quantity: Fraction, symbol: Text = "kWh"
) -> tuple[int, Node]:
    key, label = slot_name(slot.number)
    if slot.activations:
        steps = [(msg("発動の記録"), listed(map(origin, slot.activations))), *steps]
    node = Node(key=key, label=label, amount=amount, formula=formula, steps=steps, quantity=quantity, symbol=symbol)
    return slot.number, node


def _answered(delivery: Delivery, run: Run) -> bool:
    slots = [delivery.slots[number] for number in run.slots]
    if any(slot.instructed and slot.bid() > 0 for slot in slots):
        return True
    known_first = sorted(slots, key=lambda slot: not delivery.is_known(slot))
    return any(delivery.delivered(slot) > 0 for slot in known_first)


def _shortfall(delivery: Delivery, slot: Slot) -> tuple[Fraction, list[Step]]:
    capacity = delivery.capacity(slot)
    if not capacity:
        return ZERO, []
    c = show(capacity)
    steps: list[Step] = [(msg("契約電力 ÷ 2"), f"{c} kWh")]
    found: list[tuple[Message, str, Fraction]] = []
    if slot.instructed:
        spot, cleared, intraday = slot.bid(Market.SPOT), slot.cleared(Market.SPOT), slot.bid(Market.INTRADAY)
        offered, excused = max(spot, cleared + intraday), slot.excused_kw
        figures = {"spot": show(spot), "cleared": show(cleared), "intraday": show(intraday), "kwh": show(offered)}
        text = msg(
            "%(kwh)s kWh（スポット入札 %(spot)s と、スポット約定 %(cleared)s + 時間前入札 %(intraday)s の大きいほう）",
            **figures,
        )
        steps.append((msg("入札した電力量"), text))
        formula = f"({c} − {show(offered)} − {show(excused)} ÷ 2) ÷ {c}"
        found.append((msg("入札の未達"), formula, capacity - offered - excused / 2))
    owed = capacity if slot.dispatched else min(slot.cleared(), capacity)
    if owed:
        delivered = delivery.delivered(slot)
        steps += delivery.delivery_steps(slot)
        label = msg("発動指令の未達") if slot.dispatched else msg("約定分の未達")
        found.append((label, f"({show(owed)} − {show(delivered)}) ÷ {c}", owed - delivered))
    steps += [(label, f"{formula} = {show(kwh / capacity)}") for label, formula, kwh in found]
    shortfall = max(ZERO, *(kwh for _, _, kwh in found)) / capacity
    return shortfall, [*steps, (msg("未達度合い（大きいほう、0以上）"), show(shortfall))]


def _capacity(context: Context, delivery: Delivery) -> None:
    contract, terms = context.contract, given(context.form.supply)
    price, days, all_days = (
        given(terms.capacity_price),
        context.period.day_count,
        (contract.end - contract.start).days + 1,
    )
    provided = Fraction(days, all_days)
    proration = "" if provided == 1 else f" × {days} ÷ {all_days}"
    fee = Node(key="capacity", label=msg("容量価格"), amount=price * provided, formula=f"{show(price)}{proration}")
    base_fee = context.charge(Charge.BASE_FEE, msg("容量価格 × 提供した日数 ÷ 提供期間の日数"), [fee])

    counts = counted(terms, delivery.runs, lambda run: _answered(delivery, run))
    context.measure(Measure.ACTIVATIONS, sum(counts))
    n = max(terms.count_limit, sum(counts))
    rate = Fraction(terms.rebate_factor) * price / (n * terms.hours_per_count * 2)
    scaling = f"÷ ({n} × {terms.hours_per_count} × 2) × {show(price)} × {terms.rebate_factor}"
    slots, shortfalls = [], ZERO
    for slot in delivery.slots.values():
        if not slot.run or not in_provision_hours(terms, slot_start(*day_and_slot(slot.number)), contract.calendar):
            continue
        if exemption := next((each.exemption for each in slot.activations if each.exemption), ""):
            slots.append(_node(slot, ZERO, msg("免除（%(reason)s）", reason=exemption), [], ZERO, msg("コマ")))
            continue
        shortfall, working = _shortfall(delivery, slot)
        shortfalls += shortfall
        formula = f"−{show(shortfall)} {scaling}{proration}" if shortfall else msg("未達なし")
        slots.append(_node(slot, -shortfall * rate * provided, formula, working, shortfall, msg("コマ")))

    parts, exact = by_day(slots, delivery.chart), shortfalls * rate
    rebate = min(int(exact), price)
    if exact > price:
        formula = msg("割戻料金は容量価格 %(price)s円まで", price=show(price))
        parts.append(Node(key="cap", label=msg("上限による減額"), amount=(exact - price) * provided, formula=formula))
    net = int((price - rebate) * provided)
    each_run = (
        msg("%(when)s（%(count)s回）", when=when(run.start), count=count)
        for run, count in zip(delivery.runs, counts, strict=True)
    )
    steps: list[Step] = [
        (msg("数えた発動"), listed(each_run)),
        (msg("発動回数"), f"max({terms.count_limit}, {sum(counts)}) = {n}"),
        (msg("割戻額"), f"{show(shortfalls)} {scaling} = {show(exact)}"),
        (msg("切り捨てと上限の適用後"), show(rebate)),
        (msg("割戻後の基本料金（切り捨て）"), f"({show(price)} − {show(rebate)}){proration} → {show(net)}"),
    ]
    rule = msg(
        "−Σ 未達度合い ÷ (発動回数 × %(hours)s × 2) × 容量価格 × %(factor)s",
        hours=terms.hours_per_count,
        factor=terms.rebate_factor,
    )
    readings = ["runs", *_factor_reading(context), *_delivery_readings(context)]
    if any(slot.instructed for slot in delivery.slots.values()):
        readings += ["offered-once", "cleared-is-dispatched"]
    context.charge(Charge.SHORTFALL_REBATE, rule, parts, amount=net - base_fee, steps=steps, readings=readings)


def _factor_reading(context: Context) -> Sequence[str]:
    """The Reading gives the factor as 1.5, so it says nothing true of a form that has another."""
    terms = FORMS[context.form.id].supply or given(context.form.supply)
    return ["shortfall-factor"] if terms.rebate_factor == Fraction(3, 2) else []


def _delivery_readings(context: Context) -> Sequence[str]:
    return _DELIVERY_READINGS if any(unit.kind == UnitKind.LOAD for unit in context.contract.units) else ()


def _energy_fee(context: Context, delivery: Delivery) -> None:
    slots, energy = [], ZERO
    for slot in delivery.slots.values():
        if not slot.dispatched:
            continue
        delivered, cleared = delivery.delivered(slot), slot.cleared() if slot.instructed else ZERO
        if delivered > cleared:
            v1, pricing = delivery.v1(slot)
            kwh = f"({show(delivered)} − {show(cleared)})" if cleared else show(delivered)
            steps = [*delivery.delivery_steps(slot), *pricing]
            if cleared:
                steps.append((msg("市場供出指示のもとでの約定量"), f"{show(cleared)} kWh"))
            slots.append(_node(slot, (delivered - cleared) * v1, f"{kwh} × {show(v1)}", steps, delivered - cleared))
            energy += delivered - cleared
    context.measure(Measure.ADJUSTMENT, energy)
    rule = msg("Σ (発動指令のコマの供出実績電力量 − 市場供出指示による約定量) × V1")
    readings = ["weighted-v1", *_delivery_readings(context)]
    context.charge(Charge.ENERGY_FEE, rule, by_day(slots, delivery.chart), readings=readings)


@dataclass(frozen=True, slots=True)
class _Resale:
    """A slot's energy, sold to the TSO at V1 and bought back for `repurchase` yen (Art. 8-5)."""

    slot: Slot
    kwh: Fraction
    v1: Fraction
    repurchase: Fraction
    steps: Sequence[Step]


def _trades(delivery: Delivery) -> tuple[list[_Resale], list[_Resale]]:
    """Split each slot's cleared trades into the part made under a market instruction and the voluntary part."""
    instructed: list[_Resale] = []
    voluntary: list[_Resale] = []
    for slot in delivery.slots.values():
        if not (cleared := slot.cleared()):
            continue
        trades = [trade for trade in slot.trades if trade.cleared_kwh and trade.price is not None]
        proceeds = sum((Fraction(trade.cleared_kwh) * Fraction(given(trade.price)) for trade in trades), ZERO)
        v1, pricing = delivery.v1(slot)
        steps: list[Step] = [
            (
                msg("スポット市場の約定") if trade.market == Market.SPOT else msg("時間前市場の約定"),
                msg(
                    "%(kwh)s kWh × %(price)s円（%(origin)s）",
                    kwh=show(trade.cleared_kwh),
                    price=trade.price,
                    origin=origin(trade),
                ),
            )
            for trade in trades
        ]
        share = min(Fraction(1), delivery.capacity(slot) / cleared) if slot.instructed else ZERO
        if slot.instructed:
            formula = f"min(1, {show(delivery.capacity(slot))} ÷ {show(cleared)}) = {show(share)}"
            steps.append((msg("市場供出指示による割合"), formula))
        for resales, part in ((instructed, share), (voluntary, 1 - share)):
            if part:
                resales.append(_Resale(slot, cleared * part, v1, proceeds * part, [*steps, *pricing]))
    return instructed, voluntary


def _avoided_costs(context: Context, delivery: Delivery) -> list[_Resale]:
    costs = {(price.day, price.slot): price.avoidable_cost for price in context.inputs.market_prices}
    resales = []
    unpriced: dict[date, list[str]] = {}
    for slot in delivery.slots.values():
        if not slot.dispatched or not (delivered := delivery.delivered(slot)):
            continue
        v1, pricing = delivery.v1(slot)
        day, code = day_and_slot(slot.number)
        if (cost := costs.get((day, code))) is None:
            unpriced.setdefault(day, []).append(str(code))
        elif Fraction(cost) > v1:
            steps = [*delivery.delivery_steps(slot), *pricing, (msg("回避可能原価"), show(cost))]
            resales.append(_Resale(slot, delivered, v1, delivered * Fraction(cost), steps))
    for day, codes in unpriced.items():
        message = msg(
            "%(area)sエリアの回避可能原価が、%(day)s の時刻コード %(slots)s にありません。"
            "回避可能原価の列がある取引所の価格ファイルを登録してください。",
            area=Message(given(context.form.supply).area or ""),
            day=day,
            slots=", ".join(codes),
        )
        context.fault(message, "jepx")
    return resales


def _refund(
    context: Context,
    delivery: Delivery,
    charge: Charge,
    rule: Message,
    resales: Sequence[_Resale],
    *,
    share: Fraction = Fraction(1),
    floored: bool = False,
) -> None:
    slots = []
    for each in resales:
        formula = f"{show(each.kwh)} × {show(each.v1)} − {term(each.repurchase)}"
        formula = formula if share == 1 else f"({formula}) × {show(share)}"
        slots.append(_node(each.slot, (each.kwh * each.v1 - each.repurchase) * share, formula, each.steps, each.kwh))
    parts = by_day(slots, delivery.chart)
    if floored and total(parts) > 0:
        parts.append(Node(key="floor", label=msg("通算で損失のため還元なし"), amount=-total(parts)))
    if amount := context.charge(charge, rule, parts, readings=["weighted-v1", "refund-tax"]):
        context.annex.append(
            GrossRefund(
                key=charge.value,
                description=charge.label.template,
                energy_kwh=cut(sum(each.kwh for each in resales), 3),
                sale=cut(sum(each.kwh * each.v1 for each in resales), 2),
                repurchase=cut(sum(each.repurchase for each in resales), 2),
                share=cut(share, 10),
                amount=amount,
            )
        )


def _warn(context: Context, delivery: Delivery) -> None:
    provided = [each for run in delivery.runs for each in run.activations]
    used = usage(given(context.form.supply), provided, context.contract.calendar)
    for message, run in zip(used.warnings, used.about, strict=True):
        context.warn(message, "activations", run.activations[0], "開始")
    for trade in (trade for slot in delivery.slots.values() for trade in slot.trades):
        if trade.cleared_kwh > trade.bid_kwh:
            context.warn(msg("約定量が入札量を超えています。"), "trades", trade, "約定量")


def _measure(context: Context, delivery: Delivery) -> None:
    slots = [slot for slot in delivery.slots.values() if slot.run and delivery.is_known(slot)]
    context.measure(Measure.DELIVERED, sum(map(delivery.delivered, slots)))
    context.measure(Measure.CLEARED, sum(slot.cleared() for slot in delivery.slots.values()))
    own = dict.fromkeys(context.period.spans, ZERO)
    for each in (each for slot in slots for each in delivery.units(slot)):
        own[each.unit.id] += max(ZERO, each.kwh)
    for unit_id, kwh in own.items():
        context.measure(Measure.DELIVERED, kwh, context.period.spans[unit_id][-1].unit)
    for run in delivery.runs:
        if not all(delivery.is_known(delivery.slots[number]) for number in run.slots):
            message = msg(
                "%(when)s からの発動に、供出実績電力量を算定できないコマがあります。料金には影響しません。",
                when=when(run.start),
            )
            context.warn(message, "activations", run.activations[0], "開始")
