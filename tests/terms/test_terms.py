import re
import subprocess
import sys
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction

import pytest

from contracts.terms import clock
from contracts.terms.contract_terms import TERMS
from contracts.terms.faults import BadInput
from contracts.terms.forms import CHUGOKU_I, FORMS, OKINAWA, SHIKOKU_II, WINTER
from contracts.terms.identifiers import area_of, normalize, point_number_fault, registration_number_fault
from contracts.terms.overrides import effective_form, missing_terms, plain_terms, terms_for
from contracts.terms.readings import READINGS
from contracts.terms.records import Activation, ActivationKind
from contracts.terms.runs import counted, merge_runs, usage
from tests.support import ROOT, jst


def test_slots_are_in_japan_time_and_spans_exclude_their_end():
    assert clock.slot_of(datetime(2023, 7, 9, 15, 29, tzinfo=UTC)) == (date(2023, 7, 10), 1)
    assert clock.slot_label(48) == "23:30–24:00"
    touched = clock.slot_numbers(jst("2023-07-10 23:29"), jst("2023-07-11 00:00"))
    assert [clock.day_and_slot(number)[1] for number in touched] == [47, 48]
    assert clock.days_touched(jst("2023-07-10 18:00"), jst("2023-07-11 00:00")) == [date(2023, 7, 10)]


def test_a_gate_is_open_at_its_very_instant():
    assert clock.first_open_slot(jst("2023-07-10 09:00:00")) == jst("2023-07-10 10:00")
    assert clock.first_open_slot(jst("2023-07-10 09:00:01")) == jst("2023-07-10 10:30")


def test_weeks_months_and_fiscal_years():
    assert clock.week_of(date(2023, 7, 7)) == date(2023, 7, 1)
    assert (clock.Month.parse("2023-12") + 2).last == date(2024, 2, 29)
    assert [clock.days_in_fiscal_year(clock.fiscal_year(date(2024, month, 1))) for month in (3, 4)] == [366, 365]
    with pytest.raises(ValueError, match="month"):
        clock.Month.parse("2023-7")


def test_identifiers():
    assert registration_number_fault(normalize("ｔ５２４０-００１０ 54140")) is None
    assert "検査用数字" in str(registration_number_fault("T1234567890123"))
    assert "13桁" in str(registration_number_fault("5240001054140"))
    assert point_number_fault("08" + "1" * 20) is None
    assert area_of("08" + "1" * 20) == "四国"
    for number, cause in (("8.12E+20", "指数表記"), ("8" + "1" * 20, "21文字"), ("11" + "1" * 20, "先頭2桁")):
        assert cause in str(point_number_fault(number))


def test_switches_choose_a_variant():
    assert effective_form(OKINAWA.id, {"standalone": False}).prices is None
    assert effective_form(OKINAWA.id, {"standalone": True}).energy.rounds_slots is False
    assert "energy_fee" not in effective_form(WINTER.id, {"dispatch_only": True}).charges


def test_a_contract_overrides_its_forms_numbers_and_no_other_contracts():
    terms = {"price_deadline_time": time(9, 30), "late_interest_rate": Decimal("0.146"), "capacity_price": 1}
    form = effective_form(SHIKOKU_II.id, plain_terms(terms))
    assert (form.prices.due, form.payments[0].interest_rate, form.supply) == (time(9, 30), Decimal("0.146"), None)
    assert SHIKOKU_II.prices.due == time(14)


def test_every_term_belongs_to_some_form():
    assert {term.key for form in FORMS for term in terms_for(form)} == set(TERMS)
    assert [term.key for term in missing_terms(effective_form(WINTER.id, {"dispatch_only": True}))] == [
        "capacity_price",
        "invoice_business_day",
        "area",
    ]


def test_every_bad_term_is_named():
    bad = {"capacity_price": "1.5", "area": "東海", "price_cap": "NaN", "dispatch_only": "yes", "colour": 1}
    bad |= {"provision_hours_from": 9, "high_load_periods": ["13-01/14-01"], "invoice_business_day": True}
    with pytest.raises(BadInput) as refused:
        effective_form(WINTER.id, bad)
    assert [fault.column for fault in refused.value.faults] == list(bad)


def test_a_high_load_period_may_span_new_year():
    plans = effective_form(CHUGOKU_I.id, {"high_load_periods": "07-01/09-30, 12-01/02-29"}).outage_plans
    days = [date(2023, 11, 30), date(2023, 12, 1), date(2024, 2, 29), date(2024, 3, 1), date(2024, 9, 30)]
    assert [plans.is_high_load(day) for day in days] == [False, True, True, False, True]


def dispatch(start, hours, kind=ActivationKind.DISPATCH):
    return Activation(kind=kind, start=jst(start), end=jst(start) + timedelta(hours=hours))


def test_touching_activations_are_one_run_counted_by_three_hours():
    later, earlier = dispatch("2023-01-10 12:00", 0.5), dispatch("2023-01-10 09:00", 3, ActivationKind.MARKET)
    (run,) = merge_runs([later, earlier])
    assert (run.start, run.end, run.counts(WINTER.supply)) == (earlier.start, later.end, 2)


@pytest.mark.parametrize(("answered", "last"), [(True, [3, 1]), (False, [1, 0])])
def test_counts_beyond_twelve_need_an_answer_even_within_one_run(answered, last):
    activations = [dispatch(f"2023-01-{day} 09:00", 3) for day in range(10, 21)]
    runs = merge_runs([*activations, dispatch("2023-01-23 09:00", 9), dispatch("2023-01-24 09:00", 1)])
    assert counted(WINTER.supply, runs, lambda run: answered) == [1] * 11 + last


def test_operating_limits():
    days = (10, 11, 12, 13, 16, 17, 18, 19, 20)
    nine = [dispatch(f"2023-01-{day} 09:00", 3) for day in days]
    assert (usage(WINTER.supply, nine).days, usage(WINTER.supply, nine).warnings) == (Fraction(6), ())
    crowded = usage(WINTER.supply, [*nine, dispatch("2023-01-20 14:00", 12)])
    assert crowded.count == 13
    for warning, cause in zip(crowded.warnings, ("提供時間外", "1日2回", "間隔", "12回", "6日分"), strict=True):
        assert cause in str(warning)


def test_the_manual_lists_every_reading():
    listed = re.findall(
        r"^\| `([a-z0-9-]+)` \|", (ROOT / "docs" / "rules.md").read_text().partition("## Readings")[2], re.M
    )
    assert listed == list(READINGS)


def test_settling_imports_no_django():
    code = (
        "import sys; from portal.cli import main; "
        "main(['settle', 'tests/cases/winter-market']); assert 'django' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True).returncode == 0
