"""Rules at their edges, with the arithmetic in the comments."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from billing.settlement.engine import explain, settle
from billing.settlement.inputs import Company, DatedRate
from billing.settlement.outage_cost import outage_cost
from billing.settlement.reports.text import document_rows
from contracts.terms.records import AgreedAmount, Overpower, Party, PaymentDates, Start, TaxTreatment
from tests.settlement.build import contract, flat, inputs, outage, sheet, unit
from tests.support import jst

SHIKOKU, CHUGOKU_I, CHUGOKU_II = "shikoku-ii-frequency", "chugoku-i-frequency", "chugoku-ii-balancing"
# In FY2023 D = 366 − 50 = 316, so an outage hour costs 1,264,000,000 ÷ (24 × 316) × 1.5 = 250,000 and a day 4,000,000.
PLANT = unit(contract_kw=50_000, annual_fee=1_264_000_000)
TRIP = outage("2023-07-10 18:00", "2023-07-12 06:00", available=10_000)


def idle(terms, first=date(2023, 7, 1), **tables):
    return inputs(terms, **{"actual": flat("G1", 0, first), "plan": flat("G1", 0, first)} | tables)


def test_a_slot_explains_itself_with_its_sheet_and_revision():
    prices = [replace(sheet(v1={0: 10, 200_000: 12}), label="P-0007")]
    given = inputs(
        contract(SHIKOKU, unit()), actual=flat("G1", 90_000, s3="115000.4"), plan=flat("G1", 90_000), prices=prices
    )
    given.series["actual"] = replace(given.series["actual"], revision=given.series["actual"].unit_index + 2)
    slot = explain(given, "2023-07").charges["up_energy"].descend(["G1", "2023-07-01", "3"])[-1]
    assert (slot.amount, slot.formula) == (280_000, "10,000 × 10.00 + 15,000 × 12.00")
    steps = {str(label): str(text) for label, text in slot.steps}
    assert steps["実績電力量（第2版）"] == "115,000.4 kWh"
    assert steps["1kWh未満を四捨五入"] == "25,000 kWh"
    assert steps["単価表"] == "初期登録単価（P-0007）"


def test_the_sheet_that_starts_last_holds_as_a_whole_from_the_next_slot():
    prices = [
        sheet(v1={0: 1}, v4={0: 1000}),
        sheet(start="2023-07-01 00:10", end="2023-07-01 02:00", v1={0: 10}),
        sheet(start="2023-07-01 01:00", end="2023-07-01 01:30", v1={0: 100}),
    ]
    run = Overpower(unit="G1", start=jst("2023-07-01 00:30"), end=jst("2023-07-01 02:01"))
    actual = flat("G1", 0, s1=1, s2=1, s3=1, s4=1, s5=1, s6=1)
    result = settle(idle(contract(SHIKOKU, unit()), actual=actual, prices=prices, overpower=[run]), "2023-07")
    assert result.charges == {"up_energy": 1 + 10 + 100 + 10 + 1000 + 1}
    assert {each.measure: each.value for each in result.quantities} == {"up_kwh": 5, "down_kwh": 0, "emergency_kwh": 1}


def test_a_start_falls_in_the_band_of_its_downtime():
    def start(when, stopped, planned=False):
        return Start(unit="G1", planned=planned, started_at=jst(when), stopped_at=jst(stopped))

    starts = [
        start("2023-07-02 08:00", "2023-07-02 00:00"),
        start("2023-07-03 08:00", "2023-07-03 00:01", planned=True),
        start("2023-08-01 00:00", "2023-07-30 00:00"),
    ]
    result = settle(idle(contract(SHIKOKU, unit()), starts=starts, prices=[sheet(v3={0: 100, 8: 700})]), "2023-07")
    assert result.charges == {"start_up": 600}


def test_overlapping_outages_count_once_at_the_greater_weight():
    outages = [TRIP, outage("2023-07-10 20:00", "2023-07-10 21:00"), outage("2023-07-10 01:00", exemption="系統事故")]
    # 5 h × 0.8 + 1 h × 1 = 5 h.
    assert settle(inputs(contract(CHUGOKU_I, PLANT), outages=outages), "2023-07").charges["outage_rebate"] == -1_250_000


def test_chugoku_i_ended_on_the_first_has_a_final_month_of_no_days():
    terms = contract(CHUGOKU_I, PLANT, terminated_on=date(2023, 6, 1))
    # Begun before provision: no hours, and April and May's 61 days are 11 too many.
    result = settle(inputs(terms, outages=[outage("2023-03-31 12:00")]), "2023-06")
    assert (result.final, result.charges) == (True, {"excess_outage_rebate": -44_000_000})


def test_outage_cost_covers_the_whole_year():
    overhaul = outage("2023-10-01 00:00", "2023-11-20 00:00", planned=True)
    cost = outage_cost(contract(CHUGOKU_I, PLANT), [TRIP, overhaul])
    assert cost.by_month == {"2023-07": 1_200_000, "2024-03": 6_400_000}  # 4.8 hours; 50 + 1.6 − 50 days
    assert (cost.total, cost.allowances["G1"].left_days) == (7_600_000, Decimal("-1.6"))
    black_start = contract(SHIKOKU, unit(black_start_annual_fee=12 * 3100))
    assert outage_cost(black_start, [replace(TRIP, restricts_black_start=True), overhaul]).by_month == {"2023-07": 300}


def test_an_amendment_prorates_its_month_and_leaves_earlier_ones():
    before = contract(CHUGOKU_I, replace(PLANT, monthly_fee=3100))
    amended = replace(PLANT, start=date(2023, 8, 11), monthly_fee=6200, annual_fee=2 * PLANT.annual_fee)
    joined = replace(PLANT, id="G2", start=date(2023, 8, 31), end=date(2023, 9, 15), monthly_fee=9300)
    after = replace(before, units=(replace(before.units[0], end=date(2023, 8, 10)), amended, joined))
    outages = [TRIP, outage("2023-08-11 23:00", "2023-08-12 00:00"), outage("2023-08-01 09:00", unit_id="G2")]
    assert settle(inputs(after, outages=outages), "2023-07") == settle(inputs(before, outages=[TRIP]), "2023-07")
    august = settle(inputs(after, outages=outages), "2023-08")
    assert august.charges == {"base_fee": 1000 + 4200 + 300, "outage_rebate": -500_000}
    assert "dated-units" in august.readings
    assert settle(inputs(after), "2023-09").charges == {"base_fee": 6200 + 4650}


@pytest.mark.parametrize(("end", "twelfth"), [(date(2024, 6, 30), "2024-06"), (date(2024, 3, 31), "2024-03")])
def test_the_twelfth_month_takes_the_remainder(end, twelfth):
    terms = contract(CHUGOKU_I, replace(PLANT, annual_fee=1211), start=date(2023, 7, 1), end=end)
    fees = {str(month): settle(inputs(terms), month).charges["base_fee"] for month in terms.periods}
    assert fees.pop(twelfth) == 111
    assert set(fees.values()) == {100}


def test_okinawa_takes_the_tsos_rate_when_rebates_exceed_the_base_fee():
    terms = contract("okinawa-i-gf", replace(PLANT, monthly_fee=987_000), terms={"allowed_outage_days": 50})
    purchase, rebate = settle(inputs(terms, outages=[TRIP]), "2023-08").documents
    assert (purchase.business_tax, rebate.subtotal, rebate.business_tax) == (13_000, 1_200_000, 15_805)


def test_tax_rates_are_those_of_the_periods_last_day():
    provider = Company(name="見本", tax_rates=(DatedRate(date(2019, 10, 31), Decimal("0.5")),))
    terms = contract(
        CHUGOKU_I, replace(PLANT, monthly_fee=1000), start=date(2019, 4, 1), end=date(2020, 3, 31), provider=provider
    )
    assert [settle(inputs(terms), month).documents[0].total for month in ("2019-09", "2019-10")] == [1080, 2200]


@pytest.mark.parametrize(
    ("span", "rate", "tax"),
    [
        ({"end": date(2019, 9, 30)}, "0.08", 80_000),
        ({"end": date(2019, 10, 1)}, "0.10", 100_000),
        ({"end": date(2019, 10, 30), "terminated_on": date(2019, 9, 30)}, "0.08", 40_000),  # 30 of 60 days
    ],
)
def test_consumption_tax_rises_for_a_period_whose_last_day_is_1_october_2019(span, rate, tax):
    """Only a Winter period can begin in September and end in October."""
    fields = {"provider": Company(name="見本"), "terms": {"capacity_price": 1_000_000, "invoice_business_day": 10}}
    terms = contract("winter-supply", unit(contract_kw=200), start=date(2019, 9, 1), **span, **fields)
    (invoice,) = settle(inputs(terms)).documents
    assert (invoice.consumption_tax_rate, invoice.consumption_tax) == (Decimal(rate), tax)


def agreed(payer, amount, tax):
    return AgreedAmount(
        period="2023-07", description="協議", payer=Party(payer), amount_yen=amount, tax=TaxTreatment(tax)
    )


def test_agreed_amounts_join_their_payers_document_under_their_own_taxes():
    amounts = [agreed("tso", 98_950, "both"), agreed("tso", 5000, "none"), agreed("provider", 20_000, "consumption")]
    result = settle(
        idle(contract(SHIKOKU, unit()), agreed=[*amounts, replace(amounts[0], period="2023-08")]), "2023-07"
    )
    purchase, invoice = result.documents
    # 98,950 × 0.0105 ÷ 0.9895 = 1,050, and consumption tax is on 100,000.
    assert (purchase.subtotal, purchase.business_tax, purchase.consumption_tax, purchase.total) == (
        103_950,
        1050,
        10_000,
        115_000,
    )
    assert (invoice.kind, invoice.business_tax, invoice.total) == ("tso_invoice", 0, 22_000)
    assert [(payment.payer, payment.amount) for payment in result.payments] == [("tso", 93_000)]
    assert sum(row.amount for row in document_rows(purchase) if not row.is_sum) == purchase.total


def test_chugoku_ii_nets_to_the_provider_paying_with_interest_on_the_subtotal():
    amounts = [agreed("tso", 13_000, "both"), agreed("provider", 1_000_000, "both")]
    paid = PaymentDates(period="2023-07", payer=Party.PROVIDER, paid_on=date(2023, 12, 7))
    result = settle(idle(contract(CHUGOKU_II, unit()), agreed=amounts, payments=[paid]), "2023-07")
    (document,), (payment,) = result.documents, result.payments
    assert [line.amount for line in document.lines] == [-13_000, 1_000_000]
    assert (document.kind, document.business_tax, document.total) == ("tso_invoice", 13_000, 1_100_000)
    assert (payment.due_on, payment.late_interest) == (date(2023, 9, 25), 19_740)  # 987,000 × 10% × 73 ÷ 365
    assert "net-negative" in result.readings


def test_untidy_records_are_warned_of():
    terms = contract(SHIKOKU, unit(kind="pumped", rated_kw=100, pump_rate=0))
    stop = outage("2023-07-01 00:00", "2023-07-01 01:00")
    prices = [sheet(v1={0: 1}), sheet(start="2023-07-08 00:00", end="2023-07-15 00:00", v1={0: 1, 50: 1})]
    tables = {"actual": flat("G1", 0, s2=51), "demand_actual": flat("G1", 1), "demand_plan": flat("G1", 1)}
    result = settle(idle(terms, outages=[stop, stop], prices=prices, **tables), "2023-07")
    assert result.charges == {"up_energy": 51}
    for warning, cause in zip(result.warnings, ("重なって", "定格出力", "停止中", "発電と揚水", "区切り"), strict=True):
        assert cause in str(warning)


def test_chugoku_ii_settles_black_start_for_the_months_that_it_provided():
    # A twelfth is 1,000 11/12. From May: that × (2 + 15 ÷ 31) − 2 × 1,000 = 486.1. With April it would be 487.06.
    dates = {"start": date(2023, 5, 1), "terminated_on": date(2023, 7, 15)}
    terms = contract("chugoku-ii-balancing", unit(black_start_annual_fee=12_011), **dates)
    result = settle(inputs(terms, actual=flat("G1", 0), plan=flat("G1", 0)), "2023-07")
    assert result.charges == {"black_start": 486}
    assert "black-start-year" in result.readings
