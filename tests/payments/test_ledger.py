"""Due dates, payments and interest. Totals here are the subtotal plus 10%."""

import pytest
from django.http import Http404

from billing.payments.rules.payments import MoreThanOwed, NothingOwed
from billing.payments.selectors import closing
from billing.payments.selectors.balances import balances_of
from billing.payments.services import invoicing, transfers
from contracts.activity.models import Notice
from contracts.common.errors import Forbidden, Refusal, Stale
from tests.payments.steps import (
    CHUGOKU_I,
    CHUGOKU_II,
    OKINAWA,
    SHIKOKU,
    WINTER,
    bill_interest,
    fresh,
    issue,
    noon,
    on,
    pay,
    receive_invoice,
    waiting,
)  # fmt: skip
from tests.support import make_contract

pytestmark = pytest.mark.usefixtures("no_typesetting")


@pytest.fixture
def july(world):
    """¥110,000,000 from the TSO, invoiced in time and due on Friday 29 September."""
    payment = issue(world, make_contract(world), "2023-07", "2023-09-12", purchase_statement=100_000_000)
    return receive_invoice(world, payment, "2023-09-14")


@pytest.mark.parametrize(
    ("form", "kind", "period", "notified", "invoice_by", "due", "late_invoice", "moved_to"),
    [
        # 30 September is a Saturday. Three days late: 2 October.
        (SHIKOKU, "purchase_statement", "2023-07", "2023-09-12", "2023-09-18", "2023-09-29", "2023-09-21", "2023-10-02"),
        # Two days late falls on a Saturday, and moves on to Monday.
        (OKINAWA, "purchase_statement", "2023-07", "2023-08-15", "2023-08-21", "2023-08-31", "2023-08-23", "2023-09-04"),
        # Received on the 20th: 15 days on.
        (CHUGOKU_I, "purchase_statement", "2023-07", "2023-08-03", "2023-08-10", "2023-08-25", "2023-08-20", "2023-09-04"),
        (CHUGOKU_I, "rebate_statement", "2023-07", "2023-08-03", "2023-09-10", "2023-09-25", "2023-09-11", "2023-09-26"),
        # 25 November is a Saturday.
        (CHUGOKU_II, "provider_invoice", "2023-09", "2023-11-02", "2023-11-10", "2023-11-27", "2023-11-13", "2023-11-28"),
        # The tenth business day of May 2024 is the 16th, after Golden Week.
        (WINTER, "provider_invoice", "2024-03", "2024-05-01", "2024-05-16", "2024-05-31", "2024-05-20", "2024-06-04"),
    ],
)  # fmt: skip
def test_due_dates_follow_the_form(world, form, kind, period, notified, invoice_by, due, late_invoice, moved_to):
    payment = issue(world, make_contract(world, form), period, notified, **{kind: 1000})
    assert (payment.invoice_by, payment.due_on) == (on(invoice_by), on(due))
    assert receive_invoice(world, payment, invoice_by).due_on == on(due)
    assert receive_invoice(world, payment, late_invoice).due_on == on(moved_to)


def test_documents_net_to_one_payment_except_in_chugoku_i(world):
    netted, apart = make_contract(world, OKINAWA), make_contract(world, CHUGOKU_I)
    for contract in (netted, apart):
        issue(world, contract, "2023-07", "2023-08-03", purchase_statement=1000, rebate_statement=3000)
    assert list(netted.payments.values_list("payer", "amount")) == [("provider", 2200)]
    assert dict(apart.payments.values_list("payer", "amount")) == {"tso": 1100, "provider": 3300}


def test_interest_runs_on_each_part_until_it_is_paid(world, july):
    pay(world, july, "2023-09-29", 37_000_000)
    pay(world, july, "2023-10-09", 36_500_000)  # 36,500,000 × 10% × 10 ÷ 365 = 100,000
    july = fresh(july)
    assert (july.outstanding, july.paid_on, july.state_on(on("2023-10-09"))) == (36_500_000, None, "overdue")
    assert july.interest_accrued(on("2023-10-19")) == 100_000 + 200_000
    pay(world, july, "2023-10-30")
    july = fresh(july)
    assert (july.interest_accrued(on("2030-01-01")), july.paid_on) == (100_000 + 310_000, on("2023-10-30"))


def test_chugoku_interest_leaves_out_the_taxes(world):
    payment = issue(world, make_contract(world, CHUGOKU_I), "2023-07", "2023-08-03", purchase_statement=73_000_000)
    receive_invoice(world, payment, "2023-08-10")
    pay(world, payment, "2023-09-04", 40_150_000)  # half of 80,300,000, so half of the subtotal, for 10 days
    assert fresh(payment).interest_earned == 100_000


def test_nothing_is_late_before_it_is_invoiced(world):
    payment = issue(world, make_contract(world), "2023-07", "2023-09-12", purchase_statement=100_000_000)
    assert (payment.state_on(on("2023-12-01")), payment.interest_accrued(on("2023-12-01"))) == ("awaiting_invoice", 0)
    assert balances_of(world.finance, on("2023-12-01"))[0].overdue == 0


def test_a_second_notice_bills_only_the_rest_and_interest_earns_none(world, july):
    pay(world, july, "2023-09-29", 73_500_000)
    first = bill_interest(world, july, "2023-10-09")
    assert (first.payer, first.amount, first.due_on) == ("tso", 100_000, on("2023-11-30"))
    with pytest.raises(NothingOwed):
        bill_interest(world, july, "2023-10-09")
    pay(world, july, "2023-10-24")
    assert bill_interest(world, july, "2023-10-25").amount == 150_000
    assert first.interest_accrued(on("2025-01-01")) == 0


def test_interest_billed_on_money_that_had_come_is_given_back(world, july):
    interest = bill_interest(world, july, "2023-10-09")
    assert interest.amount == 301_369  # 110,000,000 × 10% × 10 ÷ 365
    pay(world, interest, "2023-10-10", 200_000)
    pay(world, july, "2023-09-29", now=noon("2023-10-11"))
    assert (fresh(interest).outstanding, fresh(july).interest_billed, waiting(july.contract)) == (0, 0, -200_000)


def test_waived_interest_cannot_be_billed(world, july):
    pay(world, july, "2023-10-09")
    with pytest.raises(Forbidden):
        invoicing.waive_interest(actor=world.finance, payment=july, reason="自社の遅れ", now=noon("2023-10-10"))
    invoicing.waive_interest(actor=world.provider_finance, payment=july, reason="銀行の障害", now=noon("2023-10-10"))
    assert fresh(july).interest_waived == 301_369
    with pytest.raises(NothingOwed):
        bill_interest(world, july, "2023-10-11")


@pytest.mark.parametrize(
    ("day", "amount", "field"),
    [("2023-09-20", 110_000_001, "amount"), ("2023-09-21", 5, "paid_on"), ("2023-06-30", 5, "paid_on"), ("2023-09-20", -5, "amount")],
)  # fmt: skip
def test_an_impossible_payment_is_refused(world, july, day, amount, field):
    with pytest.raises(Refusal) as refusal:
        pay(world, july, day, amount, now=noon("2023-09-20"))
    assert (refusal.value.field, july.transfers.count()) == (field, 0)


def test_only_finance_of_the_parties_records(world, july):
    with pytest.raises(Forbidden):
        pay(world, july, "2023-09-20", actor=world.clerk)
    with pytest.raises(Http404):
        pay(world, july, "2023-09-20", actor=world.rival_operator)


def test_both_sides_recording_from_one_open_form_make_one_record(world, july):
    pay(world, july, "2023-09-20", 1000, version=july.version)
    with pytest.raises(Stale):
        pay(world, july, "2023-09-20", 1000, version=july.version, actor=world.provider_finance)
    told = Notice.objects.filter(recipient=world.provider_finance, url=july.get_absolute_url())
    assert told.count() == 2  # of the invoice's receipt, and of one payment


def test_an_overpayment_is_carried_and_its_reversal_takes_that_back(world, july):
    transfer = pay(world, july, "2023-09-20", 110_000_500, carry_excess=True)
    assert (fresh(july).outstanding, waiting(july.contract)) == (0, -500)
    transfers.reverse_transfer(actor=world.finance, transfer=transfer, reason="金額の誤り", now=noon("2023-09-21"))
    assert (fresh(july).outstanding, fresh(july).paid_on, waiting(july.contract)) == (110_000_000, None, 0)
    with pytest.raises(Refusal, match="取り消し済み"):
        transfers.reverse_transfer(actor=world.finance, transfer=transfer, reason="再度", now=noon("2023-09-21"))


def test_a_payer_cannot_reverse_the_payees_record(world, july):
    transfer = pay(world, july, "2023-09-20", actor=world.provider_finance)
    with pytest.raises(Forbidden):
        transfers.reverse_transfer(actor=world.finance, transfer=transfer, reason="誤り", now=noon("2023-09-21"))


def test_an_offset_pays_both_and_is_reversed_as_one(world):
    contract = make_contract(world, CHUGOKU_I)
    fee = issue(world, contract, "2023-07", "2023-08-03", purchase_statement=10_000, rebate_statement=3000)
    penalty = contract.payments.get(payer="provider")
    offset = {"payment": fee, "against": penalty, "offset_on": on("2023-08-25"), "now": noon("2023-08-25")}
    with pytest.raises(Forbidden):
        transfers.record_offset(actor=world.provider_finance, **offset)
    with pytest.raises(MoreThanOwed):
        transfers.record_offset(actor=world.finance, amount=3301, **offset)
    transfer = transfers.record_offset(actor=world.finance, **offset)
    assert (fresh(fee).outstanding, fresh(penalty).outstanding) == (7700, 0)
    transfers.reverse_transfer(
        actor=world.finance, transfer=transfer.counterpart, reason="誤り", now=noon("2023-08-26")
    )
    assert (fresh(fee).outstanding, fresh(penalty).outstanding) == (11_000, 3300)


def test_other_forms_have_no_offset(world, july):
    august = issue(world, july.contract, "2023-08", "2023-10-12", tso_invoice=500)
    with pytest.raises(Refusal, match="相殺は記録しません"):
        transfers.record_offset(
            actor=world.finance, payment=july, against=august, offset_on=on("2023-10-13"), now=noon("2023-10-13")
        )


def test_ageing_and_balances_mirror_each_other(world, july):
    receive_invoice(world, issue(world, july.contract, "2023-08", "2023-10-12", tso_invoice=500), "2023-10-13")
    issue(world, make_contract(world, provider=world.rival), "2023-07", "2023-09-12", purchase_statement=70)
    day = on("2023-10-30")  # 31 days late: 110,000,000 × 10% × 31 ÷ 365 = 934,246
    (mine,) = balances_of(world.provider_finance, day)
    assert (mine.receivable, mine.payable) == ([0, 0, 110_000_000, 0, 0], [550, 0, 0, 0, 0])
    assert mine.net == 110_000_000 - 550 + 934_246
    theirs = {balance.company_id: balance.net for balance in balances_of(world.finance, day)}
    assert theirs == {world.provider.pk: -mine.net, world.rival.pk: -77}


def test_a_contract_closes_only_when_all_is_issued_and_paid(world):
    def obstacles():
        return " ".join(map(str, closing.obstacles(contract)))

    contract = make_contract(world, end=on("2023-04-30"))
    assert "2023-04" in obstacles()
    payment = issue(world, contract, "2023-04", "2023-06-12", purchase_statement=3_650_000)
    assert "4,015,000円の未払" in obstacles()
    receive_invoice(world, payment, "2023-06-14")
    pay(world, payment, "2023-07-10")
    assert "延滞利息 11,000円" in obstacles()
    pay(world, bill_interest(world, payment, "2023-07-11"), "2023-07-20")
    assert obstacles() == ""
