"""Winter at its edges, with the arithmetic in the comments."""

from datetime import date, timedelta
from decimal import Decimal

import pytest

from billing.settlement.charges.delivery import Delivery
from billing.settlement.engine import open_period, settle
from contracts.terms.faults import BadInput
from contracts.terms.records import Activation, ActivationKind, Market, Trade
from tests.settlement.build import contract, flat, inputs, sheet, unit
from tests.support import jst

DAY = date(2023, 2, 10)  # a Friday; the weekdays before it are the 9th to the 6th, and the 3rd to the 1st
LOAD = unit("L1", "load", contract_kw=200, loss_rate="0.2")
GENERATOR = unit(contract_kw=200)


def winter(*units, terms=None, **fields):
    """C = 100 kWh for one unit, and a slot of full shortfall costs 4,800,000 ÷ (12 × 6) × 1.5 = 100,000."""
    terms = {"capacity_price": 4_800_000, "invoice_business_day": 10} | (terms or {})
    return contract("winter-supply", *units, start=date(2023, 1, 4), end=date(2023, 2, 28), terms=terms, **fields)


def activation(start="2023-02-10 10:00", slots=1, kind="dispatch", **fields):
    return Activation(
        kind=ActivationKind(kind), start=jst(start), end=jst(start) + timedelta(minutes=30 * slots), **fields
    )


def trade(market, bid, cleared, price, slot=21, day=DAY):
    figures = {"bid_kwh": Decimal(bid), "cleared_kwh": Decimal(cleared), "price": Decimal(price)}
    return Trade(day=day, slot=slot, market=Market(market), **figures)


def history(levels):
    return {("L1", date(2023, 2, day)): [kwh] * 48 for day, kwh in levels.items()}


def baselines(actual, *activations):
    delivery = Delivery(open_period(inputs(winter(LOAD), actual=actual, activations=activations), None))
    return [delivery.baseline(LOAD, run) for run in delivery.runs if run.day == DAY]


def verdicts(baseline):
    return {
        each.day.day: each.verdict for each in baseline.candidates if each.verdict not in ("no_values", "other_kind")
    }


def test_high_4_of_5_drops_low_days_refills_and_drops_the_oldest_of_a_tie():
    actual = history({10: 120, 9: 100, 8: 1, 7: 80, 6: 100, 5: 999, 3: 80, 2: 120, 1: 500})
    (baseline,) = baselines(actual, activation())
    assert verdicts(baseline) == {
        9: "kept",
        8: "too_low",
        7: "kept",
        6: "kept",
        3: "lowest",
        2: "kept",
        1: "not_needed",
    }
    assert (baseline.adjustment, list(baseline.values.values())) == (20, [150])  # (100 + 20) ÷ 0.8


@pytest.mark.parametrize(
    ("level", "of_the_8th", "of_the_2nd", "provisional"),
    [("20", "lowest", "not_needed", 95), ("19.999", "too_low", "kept", 100)],
)
def test_a_day_is_too_low_only_below_a_quarter_of_the_mean(level, of_the_8th, of_the_2nd, provisional):
    """(4 × 95 + 20) ÷ 5 = 80, of which 20 is exactly 25%. Just below, the 2nd refills: (3 × 95 + 115) ÷ 4 = 100."""
    (baseline,) = baselines(history({10: 95, 9: 95, 8: level, 7: 95, 6: 95, 3: 95, 2: 115}), activation())
    assert (verdicts(baseline)[8], verdicts(baseline)[2]) == (of_the_8th, of_the_2nd)
    assert set(baseline.provisional.values()) == {provisional}


def test_too_few_days_are_made_up_from_the_highest_activation_days():
    earlier = [activation(f"2023-02-0{day} 18:00") for day in (7, 6, 3)]
    (baseline,) = baselines(history({10: 50, 9: 50, 8: 50, 7: 60, 6: 60, 3: 70}), *earlier, activation())
    assert verdicts(baseline) == {9: "kept", 8: "kept", 7: "added", 6: "activation", 3: "added"}


def test_a_later_run_reuses_the_first_runs_adjustment():
    actual = history(dict.fromkeys((9, 8, 7, 6), 100)) | {("L1", DAY): [108] * 20 + [0] * 28}
    first, second = baselines(actual, activation(), activation("2023-02-10 17:00"))
    assert (second.adjusted_by, second.adjustment, list(second.values.values())) == (first.run, 8, [135])


def test_still_too_few_days_is_a_fault_unless_a_baseline_was_submitted():
    tables = {"actual": history({10: 40, 9: 100}), "activations": [activation()], "prices": [sheet("L1", v1={0: 10})]}
    with pytest.raises(BadInput, match=r"L1.*2023-02-10 10:00.*日が足りません"):
        settle(inputs(winter(LOAD), **tables))
    charges = settle(inputs(winter(LOAD), plan=history({10: 125}), **tables)).charges
    assert charges == {"base_fee": 4_800_000, "shortfall_rebate": -25_000, "energy_fee": 750}  # 125 − 40 ÷ 0.8 = 75


def test_loads_offset_each_other_only_within_a_balancing_group():
    units = [unit(id_, "load", contract_kw=2, loss_rate=0, balancing_group=group) for id_, group in ("AX", "BX", "CY")]
    actual = flat("A", 20, DAY, 1) | flat("B", 130, DAY, 1) | flat("C", 500, DAY, 1)
    plan = {key: [100] * 48 for key in actual}
    # 80 − 30 kWh, at the V1 of the only unit that delivered; the others need no price.
    given = inputs(
        winter(*units), actual=actual, plan=plan, activations=[activation()], prices=[sheet("A", v1={0: 10})]
    )
    assert settle(given).charges["energy_fee"] == 500


def test_trades_beyond_the_contract_are_voluntary_and_a_loss_is_paid_by_the_tso():
    trades = [
        trade("spot", 400, 400, 9),
        trade("spot", 100, 100, 23, slot=30),
        trade("spot", 9, 9, 99, day=date(2023, 3, 1)),
    ]
    tables = {"actual": flat("G1", 400, DAY, 1), "prices": [sheet(v1={0: 10})], "trades": trades}
    result = settle(inputs(winter(GENERATOR), activations=[activation(kind="market")], **tables))
    # A quarter of the loss of 400 is instructed; (−300 + 1,300) × 0.9 is voluntary.
    assert result.charges == {"base_fee": 4_800_000, "market_refund": 100, "voluntary_refund": -900}
    invoice = result.documents[0]
    assert [tax.base for tax in invoice.business_taxes] == [4_800_000]
    assert [(gross.sale, gross.repurchase) for gross in invoice.annex] == [(1000, 900)]


def test_energy_offered_twice_counts_once_and_an_uncleared_bid_needs_no_meter():
    trades = [trade("spot", 60, 0, 0), trade("intraday", 60, 0, 0)]
    instruction = activation(kind="market", excused_kw=Decimal(20))
    result = settle(inputs(winter(GENERATOR), activations=[instruction], trades=trades))
    assert result.charges["shortfall_rebate"] == -30_000  # (100 − 60 − 10) ÷ 100
    assert "料金には影響しません" in str(result.warnings[0])


def test_no_shortfall_when_exempt_outside_hours_or_after_an_early_end():
    activations = [activation(exemption="大雪"), activation("2023-02-10 19:30", 2), activation("2023-02-13 10:00")]
    terms = winter(GENERATOR, terminated_on=date(2023, 2, 10))
    result = settle(inputs(terms, actual=flat("G1", 0, DAY, 1), activations=activations))
    # 38 of 56 days: trunc(4,800,000 × f) = 3,257,142 and trunc(4,700,000 × f) = 3,189,285.
    assert result.charges == {"base_fee": 3_257_142, "shortfall_rebate": -67_857}


def test_dispatch_only_needs_the_avoidable_cost():
    terms = winter(GENERATOR, terms={"dispatch_only": True, "area": "中国"})
    with pytest.raises(BadInput, match=r"中国エリアの回避可能原価が、2023-02-10 の時刻コード 21"):
        settle(inputs(terms, actual=flat("G1", 9, DAY, 1), activations=[activation()], prices=[sheet(v1={0: 10})]))
