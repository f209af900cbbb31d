"""A variant is a patch on its own form, and an unsound form is refused with its name, the fault and the fix."""

import re
import subprocess
import sys
from dataclasses import asdict, replace
from datetime import time
from decimal import Decimal

import pytest

from billing.settlement.bundle.reading import read_bundle
from billing.settlement.engine import settle
from contracts.terms import forms
from contracts.terms.contract_terms import TERMS, Term
from contracts.terms.faults import BadInput
from contracts.terms.form_checks import BadForm, check_form, checked_forms
from contracts.terms.forms import CHUGOKU_I, CHUGOKU_II, FORMS, OKINAWA, SHIKOKU_II, WINTER, check_forms
from contracts.terms.overrides import effective_form
from contracts.terms.patches import Patch
from contracts.terms.provisions import Charge, DocumentKind, Supply
from contracts.terms.text import msg
from tests.support import CASES, ROOT

DOC = (ROOT / "docs" / "forms.md").read_text("utf-8")
DISPATCH_ONLY = WINTER.variants["dispatch_only"]
TRIPLE = {"id": "sixth", "supply": Supply(rebate_factor=3)}


@pytest.fixture
def settle_under(monkeypatch):
    def run(form, case, period=None):
        monkeypatch.setitem(FORMS, form.id, form)
        inputs = read_bundle(CASES / case)
        return settle(replace(inputs, contract=replace(inputs.contract, form_id=form.id)), period)

    return run


def changed(form, path, value):
    return Patch(changes={path: value}).apply(form)


def with_copied_variant(own_factor, variants_factor):
    variant = replace(DISPATCH_ONLY, id="sixth", supply=Supply(dispatch_only=True, rebate_factor=variants_factor))
    return replace(WINTER, id="sixth", supply=Supply(rebate_factor=own_factor), variants={"dispatch_only": variant})


def with_whole_variant():
    bare = replace(WINTER, variants={})
    charges = {charge: clause for charge, clause in bare.charges.items() if charge != Charge.ENERGY_FEE}
    return replace(bare, variants={"dispatch_only": replace(bare, charges=charges, supply=Supply(dispatch_only=True))})


@pytest.mark.parametrize(
    "form",
    [
        replace(WINTER, supply=Supply(rebate_factor=3)),
        replace(WINTER, **TRIPLE),
        replace(WINTER, **TRIPLE, variants=dict(WINTER.variants)),
        replace(with_copied_variant(2, 2), **TRIPLE),
        replace(with_whole_variant(), **TRIPLE),
    ],
    ids=["same id", "new id", "copied variants", "edited variant", "whole variant"],
)
def test_a_variant_bills_at_its_own_forms_factor(settle_under, form):
    """At 1.5 this case's rebate is 4,307,338 yen and a fraction; `shortfall_rebate_factor` is a second way to 3."""
    inputs = read_bundle(CASES / "winter-dispatch-only")
    terms = {**inputs.contract.terms, "shortfall_rebate_factor": 3}
    by_term = settle(replace(inputs, contract=replace(inputs.contract, terms=terms)))
    result = settle_under(form, "winter-dispatch-only")
    assert result.charges == {"base_fee": 14_101_065, "shortfall_rebate": -8_614_677, "market_refund": -944_750}
    assert result.documents == by_term.documents
    assert "shortfall-factor" not in result.readings  # which says that the factor is 1.5


def test_a_copied_variant_that_keeps_its_parents_factor_is_a_question():
    """Whether the 1.5 was meant or forgotten cannot be told, and the two readings are 4,307,339 yen apart."""
    with pytest.raises(BadForm, match=r"copied from another form's variant, and has that form's supply\.rebate_factor"):
        check_form(with_copied_variant(3, Decimal("1.5")))
    stated = with_copied_variant(3, 2)
    check_form(stated)
    assert stated.variants["dispatch_only"].supply.rebate_factor == 2


def test_a_patch_sets_a_field_of_a_provision_that_it_also_replaces():
    patch = Patch(changes={"supply.rebate_factor": 3, "supply": Supply(dispatch_only=True)})
    assert patch.apply(WINTER).supply == Supply(dispatch_only=True, rebate_factor=3)


def test_forms_that_a_program_could_derive_under_0_1_0_are_sound():
    notice = replace(CHUGOKU_II.quantity_notice, months_after=2)
    okinawa = replace(OKINAWA, quantity_notice=notice)
    for form in (okinawa, replace(SHIKOKU_II, pumping=None), replace(SHIKOKU_II, id="ii-2024.1")):
        check_form(form)
    assert okinawa.variants["standalone"].quantity_notice == notice
    assert asdict(WINTER)["variants"]["dispatch_only"]["supply"]["dispatch_only"] is True


def test_okinawas_variant_follows_its_form(settle_under):
    payments = (replace(OKINAWA.payments[0], months_after=2),)
    form = replace(OKINAWA, id="sixth", payments=payments, charges={**OKINAWA.charges, Charge.BASE_FEE: "第99条"})
    result = settle_under(form, "okinawa-standalone", "2024-07")
    assert (result.payments[0].amount, result.payments[0].notice_by.isoformat()) == (495_983_084, "2024-09-15")
    assert result.documents[0].lines[0].clause == "第99条"
    assert effective_form("sixth", {"standalone": True}).id == "sixth"


def test_a_variant_given_as_a_whole_form_is_taken_as_written():
    bare = replace(CHUGOKU_I, variants={})
    payments = (bare.payments[0], replace(bare.payments[1], due_day=20))
    whole = replace(bare, payments=payments, outage_plans=None, title=msg("見本"))
    form = replace(bare, variants={"standalone": whole})
    made = form.variants["standalone"]
    assert (made.payments, made.outage_plans, made.title) == (payments, None, whole.title)
    later = changed(form, "payments.invoice_day", 5).variants["standalone"]
    assert [(terms.invoice_day, terms.due_day) for terms in later.payments] == [(5, 25), (5, 20)]


def test_a_contract_cannot_switch_on_two_variants(monkeypatch):
    monkeypatch.setitem(TERMS, "short", Term("short", "bool", msg("短縮")))
    monkeypatch.setitem(FORMS, WINTER.id, WINTER.with_variant("short", Patch(changes={"life.cure_days": 7})))
    form = effective_form(WINTER.id, {"short": True, "capacity_price": 1})
    assert (form.life.cure_days, TERMS["short"].value_in(form), TERMS["dispatch_only"].value_in(form)) == (
        7,
        True,
        False,
    )
    with pytest.raises(BadInput, match="同時に選べません"):
        effective_form(WINTER.id, {"short": True, "dispatch_only": True})


@pytest.mark.parametrize(("form", "charge"), [(form, charge) for form in FORMS.values() for charge in form.charges])
def test_a_form_that_omits_any_charge_is_refused(form, charge):
    with pytest.raises(BadForm, match=f"Form '{form.id}': .* Add Charge.{charge.name} to charges"):
        check_form(changed(form, f"charges.{charge}", None))


@pytest.mark.parametrize(
    ("form", "path", "value", "fault"),
    [
        (SHIKOKU_II, "charges.pumping", " ", "pumping, which has no clause"),
        (SHIKOKU_II, "charges.pumpng", "第1条", "Give it a value of type"),
        (SHIKOKU_II, "prices", None, "energy cannot work without prices"),
        (SHIKOKU_II, "prices.kinds", ("V1", "V2"), "need the price V3"),
        (SHIKOKU_II, "prices.step", Decimal("0.001"), "whole sen"),
        (SHIKOKU_II, "prices.due", "14:00", "prices.due is '14:00'. Give it a value of type time"),
        (SHIKOKU_II, "prices.clause", "", "prices.clause is empty"),
        (SHIKOKU_II, "title", "見本", "type Message"),
        (SHIKOKU_II, "id", "a/b", "letters, digits and hyphens"),
        (SHIKOKU_II, "single_period", True, "charged only once"),
        (SHIKOKU_II, "payments", (), "no terms"),
        (SHIKOKU_II, "payments.invoice_day", 10, "two rules for the invoice"),
        (SHIKOKU_II, "payments.notice_day", None, "no notice to count from"),
        (SHIKOKU_II, "payments.interest_rate", 10, "from 0 to 1"),
        (SHIKOKU_II, "payments.interest_rate", 0.1, "type Decimal"),
        (SHIKOKU_II, "payments.months_after", -1, "from 0 to 24"),
        (SHIKOKU_II, "quantity_notice.business_day", 5, "both a day and a business_day"),
        (SHIKOKU_II, "documents.tso_pays", DocumentKind.TSO_INVOICE, "which the provider pays"),
        (SHIKOKU_II, "documents.rebates", (Charge.OUTAGE_REBATE,), "which the form does not charge"),
        (SHIKOKU_II, "life.further_grounds", ("willful",), "'willful', which nothing acts on"),
        (SHIKOKU_II, "appendix.output_unit", "kWh", "Choose from"),
        (CHUGOKU_II, "documents.rebates", (Charge.DOWN_ENERGY,), "both documents.rebates and documents.netted"),
        (CHUGOKU_II, "documents.no_business_tax", (Charge.START_UP,), "taxed as one"),
        (CHUGOKU_I, "payments", CHUGOKU_I.payments[:1], "one for each party"),
        (CHUGOKU_I, "payments.1.invoice_day", None, "only one party's payments"),
        (CHUGOKU_I, "payments.due_day", 1, "comes before its invoice_day"),
        (CHUGOKU_I, "documents.rebates", (Charge.BASE_FEE,), "not owed by the provider"),
        (CHUGOKU_I, "availability.allowed_outage_days", 365, "from 0 to 364"),
        (CHUGOKU_I, "appendix.extras", (), 'Add "contract_kw"'),
        (OKINAWA, "outage_plans.high_load", (("6-1", "9-30"),), "pairs of days"),
        (WINTER, "supply", None, "variant 'dispatch_only': it changes supply.dispatch_only, which the form does not"),
        (WINTER, "baseline", None, "supply cannot work without baseline"),
        (WINTER, "single_period", False, "Set single_period=True"),
        (WINTER, "availability", CHUGOKU_I.availability, "each charge the base fee"),
        (WINTER, "supply.hours_per_count", 0, "from 1 to 24"),
        (WINTER, "supply.hours_to", time(8), "provision hours are empty"),
        (WINTER, "supply.rebate_factor", Decimal("NaN"), "type Decimal"),
        (WINTER, "supply.area", "Shikoku", "Japanese name of an area"),
        (WINTER, "supply.clauses.hours", "", "supply.clauses.hours is empty"),
        (WINTER, "baseline.adjustment_to_hours", 5, "same-day adjustment is empty"),
    ],
)
def test_an_unsound_form_is_refused(form, path, value, fault):
    with pytest.raises(BadForm, match=re.escape(fault)):
        check_form(changed(form, path, value))


@pytest.mark.parametrize(
    ("term", "patch", "fault"),
    [
        ("nothing", Patch(), "no contract term switches it on"),
        ("standalone", Patch(adds={"prices": CHUGOKU_II.prices}), "it adds prices, which the form already has"),
        ("standalone", Patch(changes={"id": "other"}), "its id is 'other'"),
        ("standalone", Patch(changes={"life.cure_dys": 3}), "it changes life.cure_dys"),
        ("standalone", Patch(changes={"charges.base_fee": None}), "it changes charges.base_fee"),
        ("standalone", Patch(changes={"life.cure_days": 0}), "life.cure_days is 0"),
    ],
)
def test_an_unsound_variant_is_refused(term, patch, fault):
    with pytest.raises(BadForm, match=f"Form '{SHIKOKU_II.id}', variant '{term}': {fault}"):
        check_form(SHIKOKU_II.with_variant(term, patch))


def test_ids_must_be_distinct_and_match_their_keys(monkeypatch):
    with pytest.raises(BadForm, match="two forms have this id"):
        checked_forms(WINTER, replace(WINTER))
    monkeypatch.setitem(FORMS, "sixth", WINTER)
    for check in (check_forms, lambda: effective_form("sixth")):
        with pytest.raises(BadForm, match="FORMS lists it as 'sixth'"):
            check()


def test_a_form_added_later_is_refused_before_it_settles_with_the_words_of_the_docs(settle_under):
    form = changed(replace(SHIKOKU_II, id="example-ii-balancing"), "charges.pumping", None)
    with pytest.raises(BadForm) as refused:
        settle_under(form, "shikoku-one-slot", "2023-07")
    assert f"```text\n{refused.value}\n```" in DOC


def test_the_variant_of_the_docs_is_sound():
    names = dict(vars(forms))
    exec(re.search(r"(VARIED = .*?)```", DOC, re.DOTALL)[1], names)
    check_form(names["VARIED"])
    variant = names["VARIED"].variants["dispatch_only"]
    assert (variant.id, variant.supply.rebate_factor, variant.life.cure_days) == ("example-supply", 3, 14)


@pytest.mark.parametrize("command", [["deadlines", "--help"], ["settle", "tests/cases/winter-market"], ["check"]])
def test_no_command_starts_with_an_unsound_form(command):
    """A spoilt default makes Winter's own definition unsound."""
    program = f"""
from contracts.terms import provisions
provisions.Baseline.__init__.__kwdefaults__["lookback_days"] = -1
from portal.cli import main
main({command!r})
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert "Form 'winter-supply': baseline.lookback_days is -1" in done.stderr
