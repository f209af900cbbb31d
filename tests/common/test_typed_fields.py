"""A field takes what a file's cell takes."""

from datetime import date, datetime
from decimal import Decimal

import pytest
from django import forms as django_forms
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import translation

from billing.metering.forms import kwh_field
from billing.payments.forms import TransferForm
from billing.statements.filters import DocumentFilter
from contracts.bids.forms.grid import read_cell
from contracts.common import forms
from contracts.common.errors import Refusal
from contracts.dispatch.forms.records import ActivationReliefForm
from contracts.dispatch.rules.activations import exemption_of
from contracts.parties.forms import TaxRateForm
from contracts.registry.forms.contracts import _term_field
from contracts.registry.forms.units import _field
from contracts.terms.clock import JST
from contracts.terms.contract_terms import TERMS
from contracts.terms.forms import FORMS
from tests.support import api_client, make_contract

PERCENT = TaxRateForm.base_fields["percent"]
AMOUNT = TransferForm.base_fields["amount"]


def term(key):
    form = next(form for form in FORMS.values() if TERMS[key].applies_to(form))
    return _term_field(form.id, TERMS[key])


@pytest.mark.parametrize("language", ["ja", "en"])
def test_fields_read_what_people_type(language):
    new_year = date(2027, 1, 2)
    with translation.override(language):
        for field, typed, expected in [
            (forms.DateField(), "令和9年1月2日", new_year),
            (forms.DateField(), "２０２７／１／２（土）", new_year),
            (forms.DateField(), "R9.1.2", new_year),
            (forms.DateTimeField(), "令和9年1月1日 24:00", datetime(2027, 1, 2, tzinfo=JST)),
            (forms.DateTimeField(), "2027-01-02T00:00", datetime(2027, 1, 2, tzinfo=JST)),
            (forms.MonthField(), "令和5年7月分", "2023-07"),
            (forms.YearField(), "令和6年度", 2024),
            (AMOUNT, "39,200万円", 392_000_000),
            (AMOUNT, "３億９，２００万", 392_000_000),
            (DocumentFilter.base_filters["total_from"].field, "1.5億円", 150_000_000),
            (PERCENT, "１．０５％", Decimal("1.05")),
            (PERCENT, "1.05", Decimal("1.05")),
            (PERCENT, "0.0105%", Decimal("0.0105")),
            (PERCENT, "0", 0),
            (kwh_field(), "1.2MWh", 1200),
            (_field("annual_fee"), "600,000千円", 600_000_000),
            (_field("contract_kw"), "35万kW", 350_000),
            (_field("voltage_kv"), "6600V", Decimal("6.6")),
            (_field("response_minutes"), "3時間", 180),
            (_field("loss_rate"), "4.2%", Decimal("0.042")),
            (_field("meter_factor"), "98%", Decimal("0.98")),
            (_field("power_factor"), "90%", 90),
            (term("capacity_price"), "39,200万円", 392_000_000),
            (term("price_cap"), "70円/kWh", 70),
            (term("late_interest_rate"), "14.6%", Decimal("0.146")),
            (term("outage_rebate_factor"), "1.5倍", Decimal("1.5")),
            (term("price_deadline_time"), "午後2時", "14:00"),
            (term("invoice_business_day"), "第5営業日", 5),
            (term("allowed_outage_days"), "50日間", 50),
            (term("renewal_notice_months"), "3ヶ月", 3),
            (forms.NamedChoiceField(choices=[("actual", "実績")]), "実績", "actual"),
        ]:
            assert field.clean(typed) == expected, typed


def test_a_likely_slip_is_named_with_the_way_to_go_on():
    for field, typed, said in [
        (PERCENT, "0.0105", "「1.05」と、本当に 0.0105% なら % を付けて「0.0105%」"),
        (_field("power_factor"), "0.9", "「90」"),
        (_field("loss_rate"), "4.2", "「4.2%」か 0.042"),
        (term("late_interest_rate"), "1.05", "「1.05%」か 0.0105"),
        (AMOUNT, "100kW", "単位"),
        (AMOUNT, "1.00005万円", "整数"),
        (kwh_field(), "100kW", "kWh の数値"),
        (forms.DateField(), "01/02/2027", "年から"),
        (forms.DateField(), "9999-12-31", "2099年まで"),
        (forms.DateTimeField(), "2027/1/2", "時刻がありません"),
        (forms.MonthField(), "昭和50年4月", "2099年まで"),
    ]:
        with pytest.raises(django_forms.ValidationError) as raised:
            field.clean(typed)
        assert said in raised.value.messages[0], typed


def test_a_price_in_the_grid_may_carry_its_unit():
    typed = {"v1-0": "12.5円/kWh", "v3-0": "110万円", "v4_kw": "300MW"}
    assert [read_cell(*each) for each in typed.items()] == [12.5, 1_100_000, 300_000]


def test_a_checkbox_takes_a_programs_words():
    class Options(django_forms.Form):
        exempt = forms.FlagField(required=False)

    def read(**data):
        form = Options(data)
        assert 'type="checkbox"' in str(form["exempt"])
        return form.cleaned_data["exempt"] if form.is_valid() else "refused"

    assert [read(exempt=word) for word in ("on", "有", "0", "なし", "不明")] == [True, True, False, False, "refused"]
    assert read() is False


def test_a_doubtful_exemption_is_refused_on_the_page_and_by_the_service():
    assert "免除するのかどうか" in ActivationReliefForm({"exemption": "確認中"}).errors["exemption"][0]
    with pytest.raises(Refusal, match="免除するのかどうか"):
        exemption_of("△")
    assert exemption_of("免除対象ではない") == ""


def test_the_apis_upload_options_take_what_the_page_takes(world):
    body = {
        "importer": "series",
        "contract": make_contract(world).pk,
        "options": '{"kind": "実績"}',
        "file": SimpleUploadedFile("値.csv", "設備ID,日付,時刻コード,電力量[kWh]\nG1,2023/7/1,1,5\n".encode()),
    }
    answer = api_client(world.clerk).post("/api/v1/uploads/preview/", body, format="multipart").json()
    assert (answer["faults"], answer["counts"]["added"]) == ([], 1)
