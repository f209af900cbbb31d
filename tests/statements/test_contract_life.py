"""A contract's dates and parties change while its periods are being settled. No yen may be lost or charged twice."""

from datetime import date

import pytest
import time_machine

from billing.payments.services.journal import export_journal
from billing.statements.services import agreed_amounts
from contracts.common.errors import Refusal
from contracts.registry.rules.periods import PeriodAlreadyIssued
from contracts.registry.services import endings, requests
from contracts.terms.clock import Month
from tests.registry.steps import CHUGOKU_I, OKINAWA, WINTER, agree
from tests.statements.steps import NOW, calculate, issue, settlement_of
from tests.support import make_contract

pytestmark = pytest.mark.usefixtures("no_typesetting")


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(NOW):
        yield


def winter(world, end):
    return make_contract(world, WINTER, start=date(2023, 6, 1), end=end)


def correct_end(world, contract, end):
    change = requests.request_correction(
        actor=world.clerk, contract=contract, values={"end": end}, reason="誤記", now=NOW
    )
    agree(world, change)


def end_by_agreement(world, contract, day):
    agree(
        world,
        requests.request_termination(actor=world.operator, contract=contract, effective_on=day, reason="廃止", now=NOW),
    )
    contract.refresh_from_db()


def test_a_corrected_end_cannot_take_away_an_issued_month(world):
    contract = make_contract(world, CHUGOKU_I)
    issue(world, contract)
    with pytest.raises(Refusal, match="発行済み"):
        correct_end(world, contract, date(2023, 6, 30))


def test_a_corrected_end_cannot_give_winter_a_second_period(world):
    contract = winter(world, date(2023, 7, 31))
    issue(world, contract)
    with pytest.raises(Refusal, match="発行済み"):
        correct_end(world, contract, date(2023, 8, 31))


def test_a_corrected_end_within_the_issued_month_calls_for_a_reissue(world):
    contract = winter(world, date(2023, 7, 31))
    issue(world, contract)
    correct_end(world, contract, date(2023, 7, 28))
    assert settlement_of(contract).needs_correction


def test_a_lapse_may_shorten_the_last_issued_month_and_never_take_it_away(world):
    power_ii = make_contract(world)
    contract = make_contract(world, OKINAWA, energy_contract=power_ii)
    issue(world, contract)
    with pytest.raises(PeriodAlreadyIssued, match=contract.number):
        endings.end_early(None, contract, date(2023, 6, 30), "lapsed", "", NOW)
    end_by_agreement(world, power_ii, date(2023, 7, 15))
    assert settlement_of(contract).needs_correction
    issue(world, contract, reason="失効", consulted="9月8日に合意")
    assert sum(entry.amount for entry in contract.ledger_entries.all()) == calculate(world, contract).net_yen


@pytest.mark.parametrize("form_id", [CHUGOKU_I, WINTER])
def test_an_agreed_amount_moves_to_the_final_month_when_its_own_is_taken_away(world, form_id):
    contract = make_contract(world, form_id)
    works = {"description": "工事費", "payer": "provider", "amount_yen": 700_000, "tax": "consumption"}
    agreed_amounts.add(actor=world.clerk, contract=contract, period=Month(2024, 3), now=NOW, **works)
    end_by_agreement(world, contract, date(2023, 7, 20))
    assert calculate(world, contract).load_result().charges["agreed_1"] == -700_000


def test_the_journal_names_the_party_that_a_document_names(world):
    contract = make_contract(world, CHUGOKU_I)
    issue(world, contract)
    call = {
        "contract": contract,
        "registration_number": world.rival.registration_number,
        "effective_on": date(2023, 9, 1),
        "reason": "分割",
    }
    world.rival.known_to.add(world.tso)
    change = requests.request_succession(actor=world.operator, now=NOW, **call)
    requests.approve(actor=world.clerk, change=change, now=NOW)
    contract.refresh_from_db()
    assert contract.provider == world.rival
    journal = export_journal(actor=world.finance, first=NOW.date(), last=NOW.date(), now=NOW).decode("utf-8-sig")
    assert world.provider.registration_number in journal and world.rival.registration_number not in journal
