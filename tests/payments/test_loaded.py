"""Months that were loaded as paid. In July of the case, the base fee is ¥111,167,255 and the penalty ¥1,269,669."""

import shutil

import pytest
import time_machine

from billing.payments.exports.journal import postings
from billing.payments.models import LoadedDates, Payment
from billing.payments.selectors import closing
from billing.payments.selectors.balances import balances_of
from billing.payments.selectors.payments import lines_of
from billing.payments.services import loading
from billing.statements.services import issuing, runs
from billing.statements.services.bundle_import import load_bundle
from contracts.common.errors import Stale
from contracts.registry.models import Contract, UnitTerms
from contracts.registry.services import endings
from contracts.terms.clock import Month
from contracts.terms.faults import BadInput
from tests.outages.steps import trip
from tests.payments.steps import OKINAWA, fresh, listed, noon, on
from tests.support import CASES, submit

pytestmark = pytest.mark.usefixtures("no_typesetting")
FEE, PENALTY = 111_167_255, 1_269_669
ONE_DAY = 6_348_352  # what a whole day's outage adds to July's penalty
TODAY = "2024-06-03"
FEES = [f"{month},乙,,,{(month + 1).day(20)}" for month in Month.parse("2023-04").through(Month.parse("2024-03"))]
PENALTY_PAID = "2023-07,甲,,,2023-09-20"


@pytest.fixture
def load(world, tmp_path):
    def load(*rows, okinawa=False):
        folder = shutil.copytree(CASES / "chugoku-i-one-trip", tmp_path / "bundle")
        (folder / "payments.csv").write_text("\n".join(["対象期間,支払者,通知日,請求日,支払日", *rows]), "utf-8")
        if okinawa:
            terms = (folder / "contract.toml").read_text("utf-8").replace("chugoku-i-frequency", OKINAWA)
            (folder / "contract.toml").write_text(f"{terms}\n[terms]\nallowed_outage_days = 45\n", "utf-8")
        return load_bundle(folder, now=noon("2024-06-01")).contract

    return load


def add_outage(world, contract):
    trip(world, contract, "2023-07-20 00:00", "2023-07-21 00:00", now=noon("2024-06-02"))


def issue_july(world, contract):
    run = runs.calculate(actor=world.clerk, contract=contract, period=Month.parse("2023-07"), now=noon(TODAY))
    issuing.issue(actor=world.finance, run=run, now=noon(TODAY))
    return run


def owed_and_banked(world):
    """From the TSO's side: what it is to receive, and the net of its journal's bank rows."""
    bank = [each.amount for each in postings(world.finance, on("2023-01-01"), on(TODAY)) if each.purpose == "bank"]
    return balances_of(world.finance, on(TODAY))[0].net, sum(bank)


def obstacles(contract):
    return " ".join(map(str, closing.obstacles(fresh(contract))))


@pytest.mark.parametrize("penalty", [PENALTY_PAID, "2023-07,甲,,2023-09-05,"])
def test_a_later_outage_is_collected(world, load, penalty):
    contract, paid = load(*FEES, penalty), PENALTY * (penalty == PENALTY_PAID)
    add_outage(world, contract)
    assert f"{ONE_DAY + PENALTY - paid:,}円" in obstacles(contract)
    assert listed(contract)["loaded_period_changed"].amount_yen == ONE_DAY
    issue_july(world, contract)
    as_loaded = contract.payments.get(kind="regular", payer="provider")
    assert [line.amount for line in lines_of(as_loaded)] == [as_loaded.amount] == [PENALTY]
    assert (as_loaded.paid, owed_and_banked(world)[1]) == (paid, FEE - paid)
    rest = contract.payments.get(kind="difference")  # no later month has a payment to come
    assert (rest.payer, rest.outstanding, rest.state, listed(contract)) == ("provider", ONE_DAY, "awaiting_invoice", {})


def test_a_row_for_a_payment_that_did_not_exist_pays_no_later_one(world, load):
    contract = load("2023-08,甲,,,2023-10-20")
    trip(world, contract, "2023-08-20 00:00", "2023-08-21 00:00", now=noon("2024-06-02"))
    run = runs.calculate(actor=world.clerk, contract=contract, period=Month.parse("2023-08"), now=noon(TODAY))
    issuing.issue(actor=world.finance, run=run, now=noon(TODAY))
    assert contract.payments.get(payer="provider").outstanding == 6_348_349  # 5,696,202 + 75,025 + 577,122


def test_where_documents_are_netted_the_rest_comes_back(world, load):
    contract = load("2023-07,乙,,,2023-08-31", okinawa=True)
    UnitTerms.objects.update(annual_fee=600_000_000)
    issue_july(world, contract)
    assert owed_and_banked(world) == (FEE - 55_583_627, FEE)  # 50,000,000 + 530,570 + 5,053,057


def test_a_contract_does_not_close_with_a_loaded_penalty_unpaid(world, load):
    contract = load(*FEES)
    with pytest.raises(BadInput, match="1,269,669円"):
        endings.close(actor=world.clerk, contract=contract, now=noon(TODAY))
    LoadedDates.objects.update(amount=None, interest_base=None)  # as release 0.1.0 loaded it, and closed it
    Contract.objects.update(status="closed")
    doubt = listed(contract)["closed_with_debt"]
    assert (doubt.needs_correction, doubt.amount_yen) == (True, PENALTY)
    endings.reopen(actor=world.clerk, contract=contract, reason="未払", now=noon(TODAY))
    issue_july(world, contract)
    assert owed_and_banked(world) == (PENALTY, FEE)


def test_a_contract_that_was_loaded_as_paid_in_full_closes(world, load):
    call = {"actor": world.clerk, "contract": load(*FEES, PENALTY_PAID), "now": noon(TODAY)}
    assert endings.close(**call).status == "closed"
    LoadedDates.objects.update(amount=None, interest_base=None)  # as release 0.1.0 loaded it
    assert listed(call["contract"]) == {}
    endings.reopen(reason="確認", **call)
    assert endings.close(**call).status == "closed"


@pytest.mark.parametrize("issued", [True, False])
def test_a_row_stored_without_its_amount_is_listed_once_a_record_changes(world, load, client_of, issued):
    contract = load(PENALTY_PAID)
    LoadedDates.objects.update(amount=None, interest_base=None)
    assert listed(contract) == {}
    add_outage(world, contract)
    if issued:
        issue_july(world, contract)
        assert owed_and_banked(world) == (-FEE, -PENALTY - ONE_DAY)
    doubt, row = listed(contract)["loaded_amount_unknown"], LoadedDates.objects.get()
    assert doubt.needs_correction
    with time_machine.travel(noon(TODAY)):
        submit(client_of(world.finance), doubt.url, {f"row_{row.pk}": f"{PENALTY:,}"})
    if not issued:
        issue_july(world, contract)
    assert (owed_and_banked(world), listed(contract)) == ((ONE_DAY - FEE, -PENALTY), {})
    assert Payment.objects.get(terms_payer="provider").state == "paid"
    with pytest.raises(Stale):
        loading.enter_paid_amounts(actor=world.finance, contract=contract, amounts={row.pk: 1}, now=noon(TODAY))
