"""What earns interest, back-dated records, and changes of terms. Totals here are the subtotal plus 10%."""

import pytest
import time_machine
from django.urls import reverse as route

from billing.payments import agenda
from billing.payments.models import Payment
from billing.payments.rules.payments import NothingOwed, can_raise_invoice
from billing.payments.selectors import closing, payments
from billing.payments.selectors.balances import balances_of
from billing.payments.selectors.schedules import due_text
from billing.payments.services import invoicing, recalculation, transfers
from contracts.activity.models import AuditEntry, Notice
from contracts.common.agenda import todos_for
from contracts.common.errors import Refusal
from contracts.parties.services.companies import set_calendar_days
from contracts.registry.models import ChangeRequest
from contracts.registry.services.locking import inputs_changed
from contracts.registry.views.requests import consequences
from tests.payments.steps import (
    CHUGOKU_I,
    OKINAWA,
    WINTER,
    bill_interest,
    correct_terms,
    fresh,
    issue,
    listed,
    noon,
    offset,
    on,
    pay,
    receive_invoice,
    succeed,
    waiting,
)  # fmt: skip
from tests.support import make_contract, submit, text_of

pytestmark = pytest.mark.usefixtures("no_typesetting")


@pytest.fixture
def july(world):
    """¥110,000,000 from the TSO, notified on 12 September and due on the 29th."""
    return issue(world, make_contract(world), "2023-07", "2023-09-12", purchase_statement=100_000_000)


def told(word):
    return {notice.recipient for notice in Notice.objects.all() if word in str(notice)}


def claim(world, payment, invoiced_on, day):
    call = {"payment": payment, "invoiced_on": on(invoiced_on), "now": noon(day)}
    return invoicing.record_invoice(actor=world.provider_finance, **call)


@pytest.mark.parametrize(
    ("form", "period", "notified", "invoiced", "due"),
    [
        ("shikoku-ii-frequency", "2024-03", "2024-05-29", "2024-06-04", "2024-06-28"),
        ("shikoku-ii-frequency", "2023-07", "2023-09-30", "2023-10-02", "2023-10-31"),
        (OKINAWA, "2024-03", "2024-04-10", "2024-04-12", "2024-05-31"),
    ],
)
def test_an_invoice_in_time_is_never_due_before_it_comes(world, form, period, notified, invoiced, due):
    payment = issue(world, make_contract(world, form), period, notified, purchase_statement=10**8)
    assert receive_invoice(world, payment, invoiced).due_on == on(due)


@pytest.mark.parametrize("how", ["paid", "offset", "half paid"])
def test_a_sum_that_was_never_invoiced_earns_no_interest(world, how):
    """Invoiced, it would earn 100,000,000 × 10% × 61 ÷ 365 = 1,671,232."""
    contract = make_contract(world, CHUGOKU_I)
    fee = issue(world, contract, "2023-07", "2023-08-03", purchase_statement=10**8, rebate_statement=10**8)
    if how == "offset":
        offset(world, fee, contract.payments.get(payer="provider"), "2023-10-25")
    else:
        pay(world, fee, "2023-10-25", 110_000_000 if how == "paid" else 55_000_000)
    later = on("2023-12-01")
    for each in contract.payments.all():
        assert (each.interest_accrued(later), payments.interest_lines(each, later)) == (0, [])
        assert contract.payments.filter(payments.in_state(each.state_on(later), later), pk=each.pk).exists()
    assert balances_of(world.finance, later)[0].overdue == 0
    with pytest.raises(Refusal):
        bill_interest(world, fee, "2023-12-01")
    if how == "paid":
        # A bundle takes an empty 請求日 for an invoice in time, so it is given the day of payment.
        assert payments.payment_dates_for(contract)[0].invoiced_on == on("2023-10-25")
        assert receive_invoice(world, fee, "2023-08-10").interest_earned == 1_671_232


def test_nothing_is_invoiced_or_offset_before_its_statement(world):
    contract = make_contract(world, CHUGOKU_I)
    fee = issue(world, contract, "2023-07", "2023-08-03", purchase_statement=1000)
    issue(world, contract, "2023-07", "2023-09-01", purchase_statement=1000, rebate_statement=100)
    for actor in (world.finance, world.provider_finance):
        with pytest.raises(Refusal, match="2023/08/03") as refusal:
            invoicing.record_invoice(actor=actor, payment=fee, invoiced_on=on("2023-08-02"), now=noon("2023-09-05"))
        assert refusal.value.field == "invoiced_on"
    with pytest.raises(Refusal, match="2023/09/01"):
        transfers.record_offset(
            actor=world.finance,
            payment=fee,
            against=contract.payments.get(payer="provider"),
            offset_on=on("2023-08-25"),
            now=noon("2023-09-05"),
        )


def test_a_payees_back_dated_receipt_earns_interest_once_the_payer_agrees(world, july):
    day = on("2023-10-09")
    claimed = claim(world, july, "2023-09-14", day)
    # Received on 9 October, 21 days late, it would be due on the 20th.
    assert (claimed.due_on, claimed.interest_after, claimed.interest_accrued(day)) == (july.due_on, on("2023-10-20"), 0)
    assert claim(world, july, "2023-09-13", "2023-10-10").interest_after == on("2023-10-20")
    invoicing.raise_invoice(actor=world.provider_finance, payment=july, now=noon("2023-10-10"))  # fixes no date
    with pytest.raises(NothingOwed):
        bill_interest(world, july, "2023-10-10")
    assert not listed(july.contract)["invoice_unconfirmed"].needs_correction
    assert f"payments:{july.pk}:receipt" in [todo.key for todo in todos_for(world.finance, noon(day))]
    with pytest.raises(Refusal, match="その日以前"):
        receive_invoice(world, july, "2023-10-11")
    assert receive_invoice(world, july, "2023-09-14").interest_accrued(day) == 301_369  # 110,000,000 × 10% × 10 ÷ 365
    assert listed(july.contract) == {}


def test_a_payees_receipt_recorded_before_the_due_date_stands(world, july):
    claimed = claim(world, july, "2023-09-14", "2023-09-29")
    assert (claimed.due_on, listed(july.contract)) == (on("2023-09-29"), {})
    assert told("支払期日は 2023/09/29") == {world.finance, world.finance2}
    assert bill_interest(world, july, "2023-10-09").amount == 301_369  # 110,000,000 × 10% × 10 ÷ 365


def test_a_payee_cannot_bring_the_payers_date_forward_alone(world, july):
    receive_invoice(world, july, "2023-10-09")
    assert claim(world, july, "2023-09-14", "2023-10-30").interest_accrued(on("2023-10-30")) == 301_369  # from the 20th


def test_what_joined_after_the_invoice_came_is_carried(world, july):
    issue(world, july.contract, "2023-07", "2023-10-20", purchase_statement=150_000_000)
    call = {"actor": world.finance, "payment": july, "invoiced_on": on("2023-09-14"), "now": noon("2023-10-21")}
    assert (invoicing.record_invoice(**call).amount, waiting(july.contract)) == (110_000_000, 55_000_000)


def test_no_invoice_came_while_the_payment_ran_the_other_way(world, july):
    issue(world, july.contract, "2023-07", "2023-10-20", tso_invoice=100)
    with pytest.raises(Refusal, match="2023/10/20"):
        receive_invoice(world, july, "2023-09-14")


@pytest.fixture
def late(world):
    """¥111,167,255, paid 29 days late at 14.6%: 1,289,540. At 10% it is 883,246."""
    contract = make_contract(world, OKINAWA, terms={"late_interest_rate": "0.146"})
    payment = issue(world, contract, "2023-07", "2023-08-10", purchase_statement=101_061_141)
    receive_invoice(world, payment, "2023-08-14")
    pay(world, payment, "2023-09-29")
    assert fresh(payment).interest_earned == 1_289_540
    return payment


def test_a_corrected_rate_reaches_a_paid_payment_and_its_notice(world, late):
    correct_terms(world, late.contract, "2023-10-02", late_interest_rate="0.1")
    assert [line.amount for line in payments.interest_lines(fresh(late), on("2023-10-03"))] == [883_246]
    assert bill_interest(world, late, "2023-10-03").amount == 883_246
    assert {world.finance, world.provider_finance} <= told("計算し直した")
    entry = AuditEntry.objects.get(action__template__endswith="計算し直し")
    assert (entry.before["interest_earned"], entry.after["interest_earned"]) == (1_289_540, 883_246)


@pytest.mark.parametrize(("paid", "left", "carried"), [(False, 883_246, 0), (True, 0, -406_294)])
def test_billed_interest_is_trued_up(world, late, paid, left, carried):
    notice = bill_interest(world, late, "2023-10-01")
    if paid:
        pay(world, notice, "2023-10-01")
    correct_terms(world, late.contract, "2023-10-02", late_interest_rate="0.1")
    assert (fresh(notice).outstanding, waiting(late.contract)) == (left, carried)
    correct_terms(world, late.contract, "2023-10-03", late_interest_rate="0.146")
    assert bill_interest(world, late, "2023-10-04").amount == 406_294


def test_a_lowered_rate_reaches_interest_billed_on_what_is_still_unpaid(world, july):
    receive_invoice(world, july, "2023-09-14")
    notice = bill_interest(world, july, "2023-10-09")
    correct_terms(world, july.contract, "2023-10-09", late_interest_rate="0.05")
    assert fresh(notice).amount == 150_684  # 110,000,000 × 5% × 10 ÷ 365


def test_a_notice_adds_up_even_if_the_terms_changed_unannounced(world, late):
    late.contract.terms["late_interest_rate"] = "0.1"
    late.contract.save()
    assert listed(late.contract)["payment_outdated"].amount_yen == 406_294
    assert bill_interest(world, late, "2023-10-03").amount == 883_246
    assert {world.finance, world.provider_finance} <= told("計算し直した")


def test_a_corrected_due_day_and_a_holiday_move_the_due_date(world):
    fee = issue(world, make_contract(world, CHUGOKU_I), "2023-07", "2023-08-03", purchase_statement=36_500_000)
    receive_invoice(world, fee, "2023-08-10")
    pay(world, fee, "2023-08-31")  # 10,000 a day

    def state():
        return str(fresh(fee).due_on), fresh(fee).interest_earned

    correct_terms(world, fee.contract, "2023-09-01", due_day=28)
    assert state() == ("2023-08-28", 30_000)
    set_calendar_days(actor=world.clerk, days={on("2023-08-28"): ("holiday", "臨時の休日")})
    assert state() == ("2023-08-29", 20_000)
    set_calendar_days(actor=world.clerk, days={on("2023-08-28"): None})
    assert state() == ("2023-08-28", 30_000)


def test_a_closing_day_moves_winters_last_day_to_invoice(world):
    payment = issue(world, make_contract(world, WINTER), "2024-03", "2024-05-01", provider_invoice=1000)
    receive_invoice(world, payment, "2024-05-17")  # a day late
    assert fresh(payment).due_on == on("2024-06-03")
    set_calendar_days(actor=world.clerk, days={on("2024-05-02"): ("closed", "創立記念日")})
    assert (fresh(payment).invoice_by, fresh(payment).due_on) == (on("2024-05-17"), on("2024-05-31"))


def test_a_month_that_becomes_the_final_one_is_due_as_that(world):
    payment = issue(world, make_contract(world, OKINAWA), "2023-07", "2023-08-10", purchase_statement=1000)
    correct_terms(world, payment.contract, "2023-08-11", end=on("2023-08-31"))
    august = issue(world, fresh(payment.contract), "2023-08", "2023-09-10", purchase_statement=1000)
    assert (fresh(payment).due_on, august.due_on) == (on("2023-08-31"), on("2023-10-31"))
    correct_terms(world, payment.contract, "2023-09-11", end=on("2023-09-30"))
    assert fresh(august).due_on == on("2023-09-29")


def test_a_succeeding_tso_brings_its_calendar_and_may_be_invoiced_again(world, july):
    invoicing.raise_invoice(actor=world.provider_finance, payment=july, now=noon("2023-09-14"))
    set_calendar_days(actor=world.other_clerk, days={on("2023-09-29"): ("holiday", "臨時の休日")})
    assert not can_raise_invoice(fresh(july))
    succeed(world, july.contract, "2023-09-20", "tso")
    assert (fresh(july).due_on, can_raise_invoice(fresh(july))) == (on("2023-09-28"), True)
    assert told("未払の支払も引き継がれ") == {world.other_clerk, world.provider_finance}


def test_stored_dates_are_listed_and_put_right_on_a_page_that_shows_the_change(world, client_of):
    payment = issue(world, make_contract(world), "2024-03", "2024-05-29", purchase_statement=10**8)
    receive_invoice(world, payment, "2024-06-04")
    pay(world, payment, "2024-06-10")
    Payment.objects.update(due_on=on("2024-05-31"), interest_earned=301_369)  # as release 0.1.0 had it
    doubt = listed(payment.contract)["payment_outdated"]
    assert (doubt.needs_correction, doubt.amount_yen) == (True, 301_369)
    assert doubt.message in closing.obstacles(payment.contract)
    client = client_of(world.clerk)
    assert "支払期日 2024/05/31(金) 2024/06/28(金) 延滞利息 301,369円 0円" in text_of(client.get(doubt.url))
    assert (fresh(payment).due_on, told("計算し直した")) == (on("2024-05-31"), set())
    submit(client, doubt.url, {"_step": "confirm"})
    assert (fresh(payment).due_on, fresh(payment).interest_earned) == (on("2024-06-28"), 0)
    assert listed(payment.contract) == {} and {world.finance, world.provider_finance} <= told("計算し直した")
    with pytest.raises(Refusal, match="必要のある支払はありません"):
        recalculation.recalculate_payments(actor=world.finance, contract=payment.contract, now=noon("2024-07-01"))


def test_stored_dates_outlast_other_changes_and_are_shown_before_a_record(world, july, client_of):
    Payment.objects.update(due_on=on("2023-09-15"))
    inputs_changed(july.contract, on("2023-07-01"))  # as an outage with no end does, or a tax rate
    assert fresh(july).due_on == on("2023-09-15")
    page = client_of(world.finance).post(route("payments:pay", args=[july.pk]), {"amount": 1, "paid_on": "2023-09-20"})
    assert "正しくは 2023/09/29" in text_of(page)


def test_stored_interest_on_an_uninvoiced_sum_is_listed_and_given_back(world, july):
    receive_invoice(world, july, "2023-09-14")
    pay(world, july, "2023-10-09")
    notice = bill_interest(world, july, "2023-10-10")
    Payment.objects.filter(pk=july.pk).update(invoiced_on=None)
    assert listed(july.contract)["payment_outdated"].amount_yen == 301_369
    recalculation.recalculate_payments(actor=world.finance, contract=july.contract, now=noon("2023-10-11"))
    assert (fresh(notice).amount, listed(july.contract)) == (0, {})


def test_a_stored_invoice_before_its_statement_is_listed_until_it_is_corrected(world, july):
    Payment.objects.update(invoiced_on=on("2023-08-01"))
    assert listed(july.contract)["invoice_before_statement"].needs_correction
    claim(world, july, "2023-09-12", "2023-10-09")
    assert list(listed(july.contract)) == ["invoice_unconfirmed"]


def test_both_confirmations_of_a_correction_show_the_dates_and_interest_that_move(world, client_of):
    fee = issue(world, make_contract(world, CHUGOKU_I), "2023-07", "2023-08-03", purchase_statement=36_500_000)
    receive_invoice(world, fee, "2023-08-10")
    pay(world, fee, "2023-08-31")  # 10,000 a day at 10%
    values, edit = {"due_day": 28, "late_interest_rate": "0.146"}, route("registry:edit", args=[fee.contract_id])
    with time_machine.travel(noon("2023-09-01")):
        clerk = client_of(world.clerk)
        typed = {each.name: each.value() for each in clerk.get(edit).context["form"] if each.value() is not None}
        typed |= values | {"reason": "誤り", "_version": fresh(fee.contract).version}
        asked = clerk.post(edit, typed)
        clerk.post(edit, typed | {"_step": "confirm"})
        answered = client_of(world.operator).post(route("registry:approve", args=[ChangeRequest.objects.get().pk]))
    for page in map(text_of, (asked, answered)):
        assert "支払期日 2023/08/25(金) → 2023/08/28(月)、延滞利息 60,000円 → 43,800円（-16,200円）" in page
        assert "契約全体: 延滞利息 60,000円 → 43,800円" in page and "再発行" not in page
    assert (fresh(fee).interest_earned, told("計算し直した")) == (60_000, set())


def test_a_succession_says_how_much_is_unpaid(world, july):
    change = ChangeRequest(contract=july.contract, kind="succession", side="provider", effective_on=on("2023-10-01"))
    assert f"{world.tso} の未払額は、いま 110,000,000円 です。" in list(consequences(change))


def test_past_the_last_day_to_invoice_people_are_told_the_due_date_of_an_invoice_today(world, client_of):
    contract, now = make_contract(world, CHUGOKU_I), noon("2023-08-25")
    fee = issue(world, contract, "2023-07", "2023-08-25", purchase_statement=1000, rebate_statement=100)
    offset(world, fee, contract.payments.get(payer="provider"), "2023-08-25")
    assert (fresh(fee).due_on, due_text(fresh(fee), on("2023-08-10"))) == (on("2023-08-25"), "2023/08/25(金)")
    urls = [fee.get_absolute_url(), route("payments:contract", args=[contract.pk]), route("payments:new_bank_file")]
    with time_machine.travel(now):
        client = client_of(world.finance)
        for url in (*urls, route("payments:pay", args=[fee.pk]), fee.entries.first().issue.period_url):
            page = text_of(client.get(url))
            assert "請求期限切れ" in page and "2023/09/11" in page, url  # 15 days on is a Saturday
    for user, due in ((world.finance, None), (world.provider_finance, on("2023-08-10"))):
        [todo] = [each for each in agenda.todos(user, now) if each.key.startswith(f"payments:{fee.pk}:")]
        assert todo.due == due and "請求期限切れ" in str(todo.title)
    assert on("2023-09-11") in [event.start for event in agenda.events(world.finance, now)]
    assert due_text(receive_invoice(world, fee, "2023-08-25"), on("2023-08-26")) == "2023/09/11(月)"
