"""Loaded payment dates, and the ledger against the cases' expected payments."""

import json

import pytest

from billing.payments import agenda
from billing.payments.selectors import closing, payments
from billing.payments.services import loading
from billing.settlement.bundle.reading import read_bundle
from billing.statements.services import issuing, runs
from billing.statements.services.bundle_import import load_bundle
from contracts.terms.clock import Month
from contracts.terms.records import Party, PaymentDates
from tests.payments.steps import issue, noon, on, pay
from tests.support import CASES, make_contract

pytestmark = pytest.mark.usefixtures("no_typesetting")
NOW = noon("2026-01-15")


def test_untidy_rows_come_back_as_they_were_until_the_ledger_knows_more(world):
    contract = make_contract(world, end=on("2023-05-31"))
    paid = PaymentDates(period="2023-04", payer=Party.TSO, paid_on=on("2023-07-01"), label="A")
    unpaid = PaymentDates(period="2023-05", payer=Party.TSO, notified_on=on("2023-07-03"), invoiced_on=on("2023-07-02"))
    rows = [unpaid, paid, paid, PaymentDates(period="2031-01", payer=Party.PROVIDER)]
    loading.load_payment_dates(contract, rows, NOW)
    assert payments.payment_dates_for(contract) == rows
    assert [str(each) for each in closing.obstacles(contract)] == ["帳票を発行していない期間があります: 2023-05"]

    _april, may = (
        issue(world, contract, each, "2026-01-15", purchase_statement=10**8) for each in ("2023-04", "2023-05")
    )
    assert payments.payment_dates_for(contract) == rows
    assert payments.payment_dates_for(contract)[1].label == "A"
    assert [todo.key for todo in agenda.todos(world.provider_finance, NOW) if "account" not in todo.key] == [
        f"payments:{may.pk}:due"
    ]
    pay(world, may, "2026-01-15")
    assert payments.payment_dates_for(contract)[0].paid_on == on("2026-01-15")


@pytest.mark.parametrize(
    "case", ["chugoku-i-year", "chugoku-ii-renewed", "okinawa-ended", "shikoku-year", "winter-market"]
)
def test_issuing_a_loaded_month_gives_the_expected_payments(world, case):
    contract, rows = load_bundle(CASES / case, now=NOW).contract, list(read_bundle(CASES / case).payments)
    results = json.loads((CASES / case / "expected.json").read_text(encoding="utf-8"))
    paid = {(row.period, row.payer) for row in rows}
    compared = 0
    for result in [each for each in results if each["period"] in {row.period for row in rows}][-2:]:
        run = runs.calculate(actor=world.clerk, contract=contract, period=Month.parse(result["period"]), now=NOW)
        issuing.issue(actor=world.finance, run=run, now=NOW)
        for expected in result["payments"]:
            payment = contract.payments.get(period=result["period"], payer=expected["payer"])
            assert payment.amount == expected["amount"]
            if (payment.period, payment.payer) in paid:
                assert (str(payment.due_on), payment.interest_earned) == (expected["due_on"], expected["late_interest"])
                assert payment.outstanding == 0
                compared += 1
    assert compared
    assert payments.payment_dates_for(contract)[: len(rows)] == rows
