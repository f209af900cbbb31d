"""One bad payment stops no list, and no total is shown that would leave it out."""

import io
from datetime import date

import pytest
import time_machine
from django.urls import reverse
from openpyxl import load_workbook

from billing.payments.models import Payment
from contracts.activity.models import Notice
from contracts.activity.services.notices import remind
from contracts.common.agenda import events_for, todos_for
from contracts.registry.models import Contract
from tests.payments.steps import SHIKOKU, fresh, issue, noon, receive_invoice
from tests.support import api_client, make_company, make_contract, text_of

pytestmark = pytest.mark.bad_records

NOW = noon("2023-09-08")
WARNING = "表示できない項目があります"


@pytest.fixture
def pair(world):
    """Two invoiced payments of the TSO's, to two providers. The first is the one to be spoilt."""
    payments = []
    with time_machine.travel(NOW.timestamp()):
        for provider, yen in (
            (make_company("provider", "別の発電", 77, "0.01"), 5_000_000),
            (world.provider, 1_000_000),
        ):
            contract = make_contract(world, SHIKOKU, provider=provider)
            payment = issue(world, contract, "2023-07", "2023-09-01", purchase_statement=yen)
            receive_invoice(world, payment, "2023-09-04")
            payments.append(fresh(payment))
        yield payments


def lose_the_form(payment):
    """The payment is made overdue, because it is the interest that needs the form."""
    Payment.objects.filter(pk=payment.pk).update(due_on=date(2023, 9, 5))
    Contract.objects.filter(pk=payment.contract_id).update(form_id="unknown")


def test_a_total_that_would_leave_out_a_payment_shows_no_figure(world, pair, client_of):
    client = client_of(world.finance)
    assert "6,600,000円" in text_of(client.get(reverse("payments:balances")))
    lose_the_form(pair[0])
    for route in ("payments:balances", "payments:index"):
        text = text_of(client.get(reverse(route)))
        assert WARNING in text and f"（{pair[0].number}）" in text
        assert "出金予定 —" in text and "差引残高 —" in text
        assert "1,100,000" in text and "1,100,000円" not in text  # in its own row, and not as the total


def test_the_export_and_the_api_mark_the_unknown_balance(world, pair, client_of):
    lose_the_form(pair[0])
    content = client_of(world.finance).get(reverse("payments:balances"), {"export": "xlsx"}).content
    rows = {name: cells for name, *cells in load_workbook(io.BytesIO(content)).active.values}
    assert set(rows["別の発電"]) == {"表示できません"} and rows[world.provider.name][-1] == -1_100_000
    found = {each["name"]: each for each in api_client(world.finance).get(reverse("api:payment-balances")).json()}
    assert found["別の発電"]["error"]["code"] == "unreadable" and "net" not in found["別の発電"]
    assert found[world.provider.name]["net"] == -1_100_000


def test_a_bank_file_can_still_be_begun_for_the_other_payments(world, pair, client_of):
    lose_the_form(pair[0])
    response = client_of(world.finance).get(reverse("payments:new_bank_file"))
    assert [row[0] for row in response.context["rows"]] == [pair[1]] and WARNING in text_of(response)


@pytest.mark.parametrize("day", [None, date.max, date(2199, 1, 1), date(1950, 1, 1), date.min], ids=str)
def test_the_good_payment_keeps_its_todo_its_event_and_its_reminder(world, pair, client_of, day):
    bad, good = pair
    if day:
        Payment.objects.filter(pk=bad.pk).update(due_on=day, invoice_by=day, amount=10**18)
    else:
        lose_the_form(bad)
    key = f"payments:{good.pk}:due"
    assert key in [todo.key for todo in todos_for(world.finance, NOW)]
    assert key in [event.key for event in events_for(world.finance, NOW)]
    client = client_of(world.finance)
    for route in ("payments:index", "payments:balances", "payments:new_bank_file", "statements:board"):
        assert client.get(reverse(route), {"month": "2023-07"}).status_code == 200
    assert client.get(good.get_absolute_url()).status_code == 200
    listed = api_client(world.finance).get(reverse("api:payment-list")).json()["results"]
    assert {each["id"] for each in listed} == {bad.pk, good.pk}
    if day:
        assert client.get(reverse("home")).status_code == 200
        assert client.get(bad.get_absolute_url()).status_code == 200
    remind(noon(good.due_on))
    assert Notice.objects.filter(recipient=world.finance, key__startswith=f"remind:{key}").exists()
