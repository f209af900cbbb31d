"""The five contract forms, as term sheets. They are checked when this module is imported.

`overrides.effective_form` applies a contract's own terms to a form. docs/forms.md says how to add one.
"""

from dataclasses import replace
from datetime import time
from decimal import Decimal

from contracts.terms.form_checks import check_form, checked_forms
from contracts.terms.patches import Patch
from contracts.terms.provisions import (
    Appendix,
    Availability,
    Baseline,
    BlackStart,
    Charge,
    DocumentKind,
    Documents,
    Energy,
    Form,
    Life,
    OutagePlans,
    PaymentTerms,
    Pumping,
    QuantityNotice,
    Supply,
    SupplyClauses,
    WeeklyPrices,
)
from contracts.terms.records import Party
from contracts.terms.text import Message, msg

_REBATES = (Charge.OUTAGE_REBATE, Charge.EXCESS_OUTAGE_REBATE)
_ELECTRICAL = ("power_factor", "electrical_system", "frequency", "receiving_point")
_CHUGOKU_PAYMENT = PaymentTerms(
    clause="第15条", months_after=2, invoice_day=10, due_day=25, days_after_late_invoice=15, interest_on_subtotal=True
)

SHIKOKU_II = Form(
    id="shikoku-ii-frequency",
    title=msg("電源Ⅱ周波数調整力"),
    short_title=msg("電源Ⅱ周波数調整力（四国型）"),
    power_class="II",
    charges={
        Charge.UP_ENERGY: "第14条・第15条",
        Charge.DOWN_ENERGY: "第14条・第15条",
        Charge.START_UP: "第10条・第15条(3)",
        Charge.PUMPING: "第15条(4)",
        Charge.BLACK_START: "第15条(5)",
    },
    prices=WeeklyPrices(due=time(14), moves_before_holiday=True, by_agreement=False, clause="第16条"),
    energy=Energy(rounds_slots=True),
    pumping=Pumping(against_plan=True, monthly_charge=False),
    black_start=BlackStart(rebates_restrictions=True, overlap_clause="第1条"),
    documents=Documents(
        tso_pays=DocumentKind.PURCHASE_STATEMENT,
        consult_before_recalculation=False,
        clause="第18条",
        tax_clause="第26条・第27条",
    ),
    payments=(PaymentTerms(months_after=2, notice_day=15, invoice_days_after_notice=6, clause="第18条"),),
    quantity_notice=QuantityNotice(months_after=2, day=10),
    life=Life(may_end_with_power_i=True, clause="第20条・第21条・第24条"),
    appendix=Appendix(extras=("contract_kw", "point_number", "aggregator", "sites")),
)

CHUGOKU_II = Form(
    id="chugoku-ii-balancing",
    title=msg("電源Ⅱ需給バランス調整力"),
    short_title=msg("電源Ⅱ需給バランス調整力（中国型）"),
    power_class="II",
    charges={
        Charge.UP_ENERGY: "第14条(1)イ・第18条",
        Charge.DOWN_ENERGY: "第14条(1)ロ・第18条",
        Charge.EMERGENCY_ENERGY: "第14条(1)ハ・第18条",
        Charge.START_UP: "第14条(2)・第17条",
        Charge.PUMPING: "第14条(3)",
        Charge.BLACK_START: "第14条(4)",
    },
    prices=WeeklyPrices(
        due=time(12), moves_before_holiday=True, by_agreement=True, v3_step=Decimal("0.01"), clause="第16条"
    ),
    energy=Energy(rounds_slots=True, emergency_apart=True),
    pumping=Pumping(against_plan=False, monthly_charge=True),
    black_start=BlackStart(rebates_restrictions=False, overlap_clause="第1条"),
    documents=Documents(
        tso_pays=DocumentKind.PROVIDER_INVOICE,
        netted=tuple(Charge),
        tax_on_subtotal=True,
        tax_is_a_reading=True,
        clause="第15条",
        tax_clause="第26条",
    ),
    payments=(_CHUGOKU_PAYMENT,),
    quantity_notice=QuantityNotice(months_after=2, day=10),
    life=Life(cure_days=10, renewal_notice_months=3, further_grounds=(), clause="第20条・第21条・第24条"),
    appendix=Appendix(extras=_ELECTRICAL, band_unit="万kW", price_table="別紙2"),
)

CHUGOKU_I = Form(
    id="chugoku-i-frequency",
    title=msg("電源Ⅰ周波数調整力"),
    short_title=msg("電源Ⅰ周波数調整力（中国型）"),
    power_class="I",
    charges={
        Charge.BASE_FEE: "第9条",
        Charge.OUTAGE_REBATE: "第10条・第12条",
        Charge.EXCESS_OUTAGE_REBATE: "第11条・第12条",
    },
    availability=Availability(
        allowed_outage_days=50, rebate_in_next_month=False, capped_at_annual_fee=True, declared_beforehand=True
    ),
    outage_plans=OutagePlans(clause="第7条"),
    documents=Documents(
        tso_pays=DocumentKind.PURCHASE_STATEMENT,
        rebates=_REBATES,
        tax_on_subtotal=True,
        clause="第13条",
        tax_clause="第21条・第22条",
    ),
    payments=(
        replace(_CHUGOKU_PAYMENT, payer=Party.TSO, months_after=1, clause="第13条第2項"),
        replace(_CHUGOKU_PAYMENT, payer=Party.PROVIDER, clause="第13条第3項", offset_clause="第13条第5項"),
    ),
    life=Life(stops_day_before_termination=True, clause="第15条・第16条・第19条"),
    appendix=Appendix(extras=("contract_kw", "point_number", "remarks", "sites"), fee_table="別紙2"),
)

OKINAWA = Form(
    id="okinawa-i-gf",
    title=msg("電源Ⅰ周波数調整力（GF機能）"),
    short_title=msg("電源Ⅰ周波数調整力 GF機能（沖縄型）"),
    power_class="I",
    charges={Charge.BASE_FEE: "第9条", Charge.OUTAGE_REBATE: "第10条", Charge.EXCESS_OUTAGE_REBATE: "第11条"},
    availability=Availability(
        allowed_outage_days=None,
        rebate_in_next_month=True,
        capped_at_annual_fee=False,
        declared_beforehand=False,
        substitute_offer_by=time(12),
        substitute_relieves_first_day=False,
    ),
    outage_plans=OutagePlans(high_load=(("06-01", "09-30"),), clause="第8条"),
    documents=Documents(
        tso_pays=DocumentKind.PURCHASE_STATEMENT,
        rebates=_REBATES,
        one_rate=(Charge.BASE_FEE, *_REBATES),
        clause="第12条",
        tax_clause="第20条・第21条",
    ),
    payments=(
        PaymentTerms(months_after=1, final_months_after=2, notice_day=15, invoice_days_after_notice=6, clause="第12条"),
    ),
    life=Life(lapses_with_power_ii=True, further_grounds=("wilful", "unfiled"), clause="第14条・第15条・第18条"),
    appendix=Appendix(extras=("contract_kw", *_ELECTRICAL), output_unit="MW", fee_table="別紙3"),
).with_variant(
    "standalone",
    Patch(
        adds={
            "charges.up_energy": "第vi条・第vii条",
            "charges.down_energy": "第vi条・第vii条",
            "charges.start_up": "第iii条・第vii条",
            "prices": WeeklyPrices(due=time(14), moves_before_holiday=False, by_agreement=False, clause="第viii条"),
            "energy": Energy(rounds_slots=False),
            "quantity_notice": QuantityNotice(months_after=1),
        },
        changes={"life.lapses_with_power_ii": False},
    ),
)

WINTER = Form(
    id="winter-supply",
    title=msg("冬季追加供給力"),
    short_title=msg("冬季追加供給力"),
    charges={
        Charge.BASE_FEE: "第15条",
        Charge.SHORTFALL_REBATE: "第16条",
        Charge.ENERGY_FEE: "第13条・第17条",
        Charge.MARKET_REFUND: "第8条・第19条",
        Charge.VOLUNTARY_REFUND: "第9条・第19条",
    },
    single_period=True,
    prices=WeeklyPrices(
        due=time(14),
        moves_before_holiday=True,
        by_agreement=True,
        kinds=("V1",),
        frozen_during_activation=True,
        clause="第18条",
    ),
    supply=Supply(
        clauses=SupplyClauses(
            outside_period="第1条第3項",
            requirements="第7条",
            hours="第7条(2)",
            count_limit="第7条(3)",
            daily_limit="第7条(4)",
            response_time="第7条(5)",
            stop_order="第7条(6)",
            bid_price="第8条第4項",
            voluntary_use="第9条",
            meter_values="第11条第4項",
            delivery_report="第13条第3項",
            shortfall="第16条",
            excused_bid="第16条第3項",
            refund_report="第19条",
        )
    ),
    baseline=Baseline(),
    outage_plans=OutagePlans(always_high_load=True, clause="第10条"),
    documents=Documents(
        tso_pays=DocumentKind.PROVIDER_INVOICE,
        netted=(Charge.BASE_FEE, Charge.SHORTFALL_REBATE),
        no_business_tax=(Charge.MARKET_REFUND, Charge.VOLUNTARY_REFUND),
        clause="第20条",
        tax_clause="第28条・第29条",
    ),
    payments=(PaymentTerms(months_after=2, clause="第20条"),),
    quantity_notice=QuantityNotice(months_after=1, business_day=12),
    life=Life(
        contract_kw_fixed=True, further_grounds=("wilful", "destroyed", "unfiled"), clause="第22条・第23条・第26条"
    ),
    appendix=Appendix(extras=("contract_kw", "point_number", "sites", "response_time"), price_table="別紙2"),
).with_variant("dispatch_only", Patch(changes={"supply.dispatch_only": True, "charges.energy_fee": None}))

FORMS = checked_forms(SHIKOKU_II, CHUGOKU_II, CHUGOKU_I, OKINAWA, WINTER)


def check_forms() -> None:
    """Raise `BadForm` unless every form that is in `FORMS` now is sound and is listed under its own id."""
    for form_id, form in FORMS.items():
        check_form(form, listed_as=form_id)


def form_of(form_id: str) -> Form:
    """The form with this id, checked, since a program may have added it to `FORMS` after start-up."""
    check_form(FORMS[form_id], listed_as=form_id)
    return FORMS[form_id]


def unknown_form(form_id: str) -> Message:
    """The message for an id that is not in `FORMS`."""
    return msg(
        "契約の様式「%(form)s」はありません。%(known)s から選んでください。", form=form_id, known=", ".join(FORMS)
    )
