"""The API refuses what the pages refuse, and the pages cite the contract's own clauses."""

from dataclasses import replace

import pytest
from django.urls import reverse

from billing.payments import forms
from contracts.terms.forms import FORMS
from tests.payments.steps import CHUGOKU_I, issue
from tests.support import api_client, make_contract, text_of


@pytest.fixture
def payment(world):
    return issue(world, make_contract(world, CHUGOKU_I), "2023-07", "2023-08-05", provider_invoice=1_000_000)


def refused(response):
    assert response.status_code == 400
    return {detail["field"] for detail in response.json()["error"]["details"]}


@pytest.mark.parametrize(
    ("route", "form", "field", "value"),
    [
        ("invoice-receipt", forms.ReceiptForm, "invoiced_on", "9999-12-31"),
        ("invoice-receipt", forms.ReceiptForm, "number", "1" * 61),
        ("pay", forms.TransferForm, "paid_on", "0001-01-01"),
        ("pay", forms.TransferForm, "amount", 10**16 + 1),
        ("pay", forms.TransferForm, "note", "あ" * 201),
        ("offset", forms.OffsetForm, "offset_on", "2199-01-01"),
        ("offset", forms.OffsetForm, "amount", 0),
        ("interest-waiver", forms.LedgerReasonForm, "reason", "あ" * 201),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_value_is_refused_by_both(world, payment, route, form, field, value):
    extra = {"choices": payment.contract.payments.all()} if form is forms.OffsetForm else {}
    [page_error] = form(data={field: str(value)}, **extra).errors.as_data()[field]
    response = api_client(world.finance).post(reverse(f"api:payment-{route}", args=[payment.pk]), {field: value})
    assert field in refused(response) and page_error.code != "required"
    sent_nothing = api_client(world.finance).post(reverse(f"api:payment-{route}", args=[payment.pk]), {})
    assert response.json() != sent_nothing.json()


def test_the_journals_span_is_held_to_the_known_years(world):
    client, url = api_client(world.finance), reverse("api:payment-journal")
    span = {"first": "0001-01-01", "last": "9999-12-31"}
    assert refused(client.get(url, span)) == set(forms.JournalForm(span).errors) == {"first", "last"}
    assert client.get(url, {"first": "2023-04-01", "last": "2024-03-31"}).status_code == 200


@pytest.mark.parametrize("code", ["12a", "1" * 11])
def test_a_client_code_is_refused_by_both_in_the_same_words(world, payment, code):
    body = {"payments": [payment.pk], "transfer_on": "2023-08-10", "client_code": code}
    [message] = forms.BankFileForm(choices=payment.contract.payments.all(), data=body).errors["client_code"]
    response = api_client(world.finance).post(reverse("api:bank-file-list"), body)
    assert response.json()["error"]["details"] == [{"field": "client_code", "message": message}]


def test_the_offset_page_cites_the_forms_clause(world, payment, client_of, monkeypatch):
    client, url = client_of(world.finance), reverse("payments:offset", args=[payment.pk])
    assert "支払ったものとします（第13条第5項）。" in text_of(client.get(url))
    form = FORMS[CHUGOKU_I]
    revised = replace(
        form, id="revised", payments=tuple(replace(each, offset_clause="第21条") for each in form.payments)
    )
    monkeypatch.setitem(FORMS, revised.id, revised)
    payment.contract.form_id = revised.id
    payment.contract.save()
    assert "支払ったものとします（第21条）。" in text_of(client.get(url))
