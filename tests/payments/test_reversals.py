"""A reversal leaves the ledger as if the mistake had never been entered. Totals here are the subtotal plus 10%."""

import pytest
import time_machine
from django.urls import reverse as route

from billing.payments.models import Transfer
from billing.payments.selectors.payments import lines_of
from billing.payments.services import invoicing, ledger, recalculation
from tests.payments.steps import (
    CHUGOKU_I,
    bill_interest,
    fresh,
    issue,
    listed,
    noon,
    offset,
    on,
    pay,
    receive_invoice,
    reverse,
    waiting,
)  # fmt: skip
from tests.support import make_contract, text_of

pytestmark = pytest.mark.usefixtures("no_typesetting")
FEE = 111_167_255


@pytest.fixture
def july(world):
    """Invoiced in time, and due on 25 August."""
    fee = issue(world, make_contract(world, CHUGOKU_I), "2023-07", "2023-08-03", purchase_statement=101_061_141)
    return receive_invoice(world, fee, "2023-08-10")


def august_after(world, july):
    return issue(world, july.contract, "2023-08", "2023-09-04", purchase_statement=101_061_141)


def overpay(world, july):
    """A mistaken ¥100 million, and then the real payment."""
    mistake = pay(world, july, "2023-08-20", 100_000_000)
    assert pay(world, july, "2023-08-25", FEE, carry_excess=True).excess == 100_000_000
    return mistake


@pytest.mark.parametrize("day", ["2023-09-05", "2023-12-01"])
def test_the_excess_that_a_mistake_caused_goes_with_it(world, july, day):
    mistake, august = overpay(world, july), august_after(world, july)
    assert august.amount == FEE - 100_000_000
    reverse(mistake, day)
    july, august = fresh(july), fresh(august)
    assert (july.state_on(on(day)), july.paid_on, july.interest_accrued(on(day))) == ("paid", on("2023-08-25"), 0)
    assert (august.amount, august.interest_base, waiting(july.contract)) == (FEE, 101_061_141, 0)
    assert [line.amount for line in lines_of(august)] == [FEE]


def test_a_payment_that_was_invoiced_short_does_not_grow(world, july):
    mistake, august = overpay(world, july), august_after(world, july)
    receive_invoice(world, august, "2023-09-05")
    reverse(mistake, "2023-09-06")
    assert (fresh(july).outstanding, fresh(august).amount) == (0, FEE - 100_000_000)
    assert waiting(july.contract) == 100_000_000


def test_a_mistaken_offset_takes_its_excess_with_it(world, july):
    issue(world, july.contract, "2023-07", "2023-08-15", purchase_statement=101_061_141, rebate_statement=1000)
    penalty = july.contract.payments.get(payer="provider")
    mistake = offset(world, july, penalty, "2023-08-20")
    pay(world, july, "2023-08-25", FEE, carry_excess=True)
    pay(world, penalty, "2023-08-25", 1100, carry_excess=True)
    reverse(mistake, "2023-08-26")
    assert (fresh(july).outstanding, fresh(penalty).outstanding, waiting(july.contract)) == (0, 0, 0)
    assert not Transfer.objects.filter(reversed_on=None, excess__gt=0).exists()


def test_money_that_came_in_time_stops_interest_though_it_is_recorded_last(world, july):
    second = pay(world, july, "2023-09-25")
    pay(world, july, "2023-08-25", FEE, carry_excess=True, now=noon("2023-09-26"))
    assert (fresh(july).interest_earned, fresh(second).excess, waiting(july.contract)) == (0, FEE, -FEE)


@pytest.mark.parametrize(("invoiced", "amount", "carried"), [(False, FEE, 0), (True, 55_000_000, FEE - 55_000_000)])
def test_a_reduction_returns_to_the_payment_that_was_not_paid_after_all(world, july, invoiced, amount, carried):
    mistake, august = pay(world, july, "2023-08-25"), august_after(world, july)
    issue(world, july.contract, "2023-07", "2023-09-05", purchase_statement=50_000_000)
    if invoiced:
        receive_invoice(world, august, "2023-09-06")
    reverse(mistake, "2023-09-07")
    assert (fresh(july).outstanding, fresh(july).interest_base) == (55_000_000, 50_000_000)
    assert (fresh(august).amount, waiting(july.contract), listed(july.contract)) == (amount, carried, {})


@pytest.mark.parametrize(("subtotals", "owed"), [({"purchase_statement": 1500}, 1650), ({"tso_invoice": 200}, -220)])
def test_a_payment_that_is_open_again_takes_its_own_difference(world, subtotals, owed):
    july = issue(world, make_contract(world), "2023-07", "2023-09-12", purchase_statement=1000)
    mistake = pay(world, july, "2023-09-13")
    issue(world, july.contract, "2023-07", "2023-09-14", **subtotals)
    august = issue(world, july.contract, "2023-08", "2023-10-12", purchase_statement=2000)
    reverse(mistake, "2023-10-13")
    assert (fresh(july).sign * fresh(july).amount, fresh(august).amount) == (owed, 2200)


@pytest.mark.parametrize("paid", [0, 100_000])
def test_billed_and_waived_interest_come_back(world, july, paid):
    notice = bill_interest(world, july, "2023-09-04")  # 101,061,141 × 10% × 10 ÷ 365 = 276,879
    invoicing.waive_interest(actor=world.provider_finance, payment=july, reason="合意", now=noon("2023-09-14"))
    if paid:
        pay(world, notice, "2023-09-14", paid)
    mistake = pay(world, july, "2023-08-25", now=noon("2023-09-15"))
    assert (fresh(notice).outstanding, fresh(july).interest_waived) == (0, 0)
    reverse(mistake, "2023-09-16")
    assert (fresh(notice).amount, waiting(july.contract)) == (276_879, 0)
    assert (fresh(july).interest_billed, fresh(july).interest_waived) == (276_879, 276_880)


@pytest.mark.parametrize("left", ["excess", "reduction"])
def test_what_a_stored_reversal_left_behind_is_listed_and_put_right(world, july, left):
    mistake = overpay(world, july) if left == "excess" else pay(world, july, "2023-08-25")
    august = august_after(world, july)
    if left == "reduction":
        issue(world, july.contract, "2023-07", "2023-09-05", purchase_statement=10_152_050)  # ¥100 million less
    Transfer.objects.filter(pk=mistake.pk).update(reversed_on=on("2023-09-06"))  # all that release 0.1.0 did
    ledger.refresh(fresh(july), on("2023-09-06"))
    doubt = listed(july.contract)["reversal_incomplete"]
    assert (doubt.needs_correction, doubt.amount_yen) == (True, 100_000_000)
    recalculation.recalculate_payments(actor=world.finance, contract=july.contract, now=noon("2023-09-07"))
    assert fresh(july).outstanding == (0 if left == "excess" else FEE - 100_000_000)
    assert (fresh(august).amount, listed(july.contract)) == (FEE, {})


def test_the_confirmation_shows_what_a_reversal_would_change(world, july, client_of):
    mistake, august = overpay(world, july), august_after(world, july)
    with time_machine.travel(noon("2023-09-04")):
        client = client_of(world.finance)
        page = text_of(client.post(route("payments:reverse", args=[mistake.pk]), {"reason": "誤り"}))
        assert "過払額 100,000,000円 → 0円" in page and "支払額 11,167,255円 → 111,167,255円（+100,000,000円）" in page
        assert (fresh(mistake).reversed_on, fresh(august).amount) == (None, 11_167_255)
        reverse(mistake, "2023-09-04")
        page = text_of(client.post(route("payments:reverse", args=[july.transfers.last().pk]), {"reason": "誤り"}))
    assert "未払額 0円 → 111,167,255円" in page and "延滞利息 0円 → 276,879円" in page  # 101,061,141 × 10% × 10 ÷ 365
