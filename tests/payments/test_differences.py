"""Where the difference of a reissue goes. Totals here are the subtotal plus 10%."""

import pytest

from billing.payments import agenda
from billing.payments.selectors import payments
from billing.payments.services import invoicing, transfers
from tests.payments.steps import CHUGOKU_I, bill_interest, fresh, issue, noon, on, pay, receive_invoice, waiting
from tests.support import make_contract

pytestmark = pytest.mark.usefixtures("no_typesetting")


@pytest.fixture
def july(world):
    return issue(world, make_contract(world), "2023-07", "2023-09-12", purchase_statement=1000)


def correct(world, payment, day, **subtotals):
    return issue(world, payment.contract, payment.period, day, **subtotals)


def august(world, july, subtotal=2000):
    return issue(world, july.contract, "2023-08", "2023-10-12", purchase_statement=subtotal)


@pytest.mark.parametrize(
    ("subtotals", "owed"),
    [({"purchase_statement": 1500}, ("tso", 1650)), ({"tso_invoice": 200}, ("provider", 220)), ({}, ("tso", 0))],
)
def test_before_the_invoice_the_payment_itself_changes(world, july, subtotals, owed):
    corrected = correct(world, july, "2023-09-15", **subtotals)
    assert (corrected.payer, corrected.amount, corrected.due_on) == (*owed, july.due_on)
    assert (july.contract.payments.count(), waiting(july.contract)) == (1, 0)
    assert [dates.payer for dates in payments.payment_dates_for(july.contract)] == [owed[0]]


def test_after_the_invoice_an_increase_waits_for_the_next_payment(world, july):
    receive_invoice(world, july, "2023-09-14")
    assert correct(world, july, "2023-09-20", purchase_statement=1500).amount == 1100
    assert waiting(july.contract) == 550
    lines = payments.lines_of(august(world, july))
    assert [(line.period, line.amount) for line in lines] == [("2023-08", 2200), ("2023-07", 550)]
    assert waiting(july.contract) == 0


@pytest.mark.parametrize(("paid", "left", "carried"), [(0, 440, 0), (300, 140, 0), (700, 0, -260), (1100, 0, -660)])
def test_a_reduction_comes_off_what_is_unpaid_first(world, july, paid, left, carried):
    receive_invoice(world, july, "2023-09-14")
    if paid:
        pay(world, july, "2023-09-15", paid)
    assert correct(world, july, "2023-09-20", purchase_statement=400).outstanding == left
    assert waiting(july.contract) == carried


def test_no_interest_is_owed_on_what_was_never_due(world):
    payment = issue(world, make_contract(world), "2023-07", "2023-09-12", purchase_statement=73_000_000)
    receive_invoice(world, payment, "2023-09-14")
    interest = bill_interest(world, payment, "2023-10-09")
    assert interest.amount == 220_000
    correct(world, payment, "2023-10-09", purchase_statement=36_500_000)
    assert fresh(interest).amount == 110_000


def test_a_difference_joins_a_later_payment_that_is_not_yet_invoiced_and_can_turn_it_round(world, july):
    pay(world, july, "2023-09-29")
    later = august(world, july, 100)
    correct(world, july, "2023-10-13", purchase_statement=400)
    assert (fresh(later).payer, fresh(later).amount) == ("provider", 660 - 110)
    assert [dates.payer for dates in payments.payment_dates_for(july.contract)] == ["tso", "tso"]


def test_a_second_correction_first_cancels_what_the_first_carried(world, july):
    receive_invoice(world, july, "2023-09-14")
    correct(world, july, "2023-09-20", purchase_statement=1500)
    later = receive_invoice(world, august(world, july), "2023-10-13")
    correct(world, july, "2023-10-20", purchase_statement=900)
    assert (fresh(later).amount, fresh(july).amount, waiting(july.contract)) == (2200, 990, 0)


def test_with_no_payment_to_come_a_difference_is_one_of_its_own(world):
    march = issue(world, make_contract(world), "2024-03", "2024-05-10", purchase_statement=1000)
    pay(world, march, "2024-05-31")
    correct(world, march, "2024-07-03", tso_invoice=100)
    own = march.contract.payments.get(kind="difference")
    assert (own.payer, own.amount, own.due_on) == ("provider", 1210, on("2024-08-30"))
    correct(world, march, "2024-07-04", purchase_statement=1200)
    assert (fresh(own).payer, fresh(own).amount, march.contract.payments.count()) == ("tso", 220, 2)


def test_a_last_period_with_nothing_to_pay_releases_what_waited(world, july):
    pay(world, july, "2023-09-29")
    correct(world, july, "2023-10-02", purchase_statement=1500)
    issue(world, july.contract, "2024-03", "2024-05-10")
    assert july.contract.payments.get(kind="difference").amount == 550


def test_an_early_end_strands_a_difference_until_the_tso_settles_it(world, july):
    pay(world, july, "2023-09-29")
    correct(world, july, "2023-10-02", purchase_statement=1500)
    now, key = noon("2023-10-03"), f"payments:carried:{july.contract_id}"
    assert key not in [todo.key for todo in agenda.todos(world.finance, now)]
    july.contract.terminated_on = on("2023-07-31")
    july.contract.save()
    assert key in [todo.key for todo in agenda.todos(world.finance, now)]
    assert transfers.settle_carried(actor=world.finance, contract=july.contract, now=now).amount == 550
    assert key not in [todo.key for todo in agenda.todos(world.finance, now)]


def test_a_penalty_found_in_time_keeps_its_own_dates_and_a_later_one_is_carried(world):
    contract = make_contract(world, CHUGOKU_I)
    for period, day in (("2023-06", "2023-07-03"), ("2023-07", "2023-08-03")):
        pay(world, issue(world, contract, period, day, purchase_statement=1000), day)
    issue(world, contract, "2023-06", "2023-08-20", purchase_statement=1000, rebate_statement=30)
    assert waiting(contract) == -33
    issue(world, contract, "2023-07", "2023-08-20", purchase_statement=1000, rebate_statement=200)
    penalty = contract.payments.get(payer="provider")
    assert (penalty.period, penalty.amount, penalty.due_on) == ("2023-07", 220 + 33, on("2023-09-25"))


def test_an_invoice_does_not_cover_what_a_later_reversal_brought_in(world, july):
    mistake = pay(world, july, "2023-09-13", 100)
    correct(world, july, "2023-09-14", purchase_statement=1500)
    transfers.reverse_transfer(actor=world.finance, transfer=mistake, reason="誤り", now=noon("2023-09-20"))
    assert fresh(july).amount == 1650
    # On the 15th July was 1,100, and the 550 of the reissue were waiting.
    invoicing.record_invoice(actor=world.finance, payment=july, invoiced_on=on("2023-09-15"), now=noon("2023-09-21"))
    assert (fresh(july).amount, waiting(july.contract)) == (1100, 550)
