"""Chosei against a plain model of the contract, after every step of a contract's life.

CHOSEI_WALKS=20 walks seeds 0 to 19 of every form instead of the usual few, and CHOSEI_WALKS=20-39 the next twenty.
"""

import os
import re
from pathlib import Path

import pytest
import time_machine

from tests.payments.model import checks
from tests.payments.model.contract import CHUGOKU_I, CHUGOKU_II, OKINAWA, SHIKOKU, WINTER
from tests.payments.model.driver import Driver
from tests.payments.model.walk import Walk

# These seeds were picked so that few walks meet everything below. After a change to `Walk`, pick again.
USUAL = [(CHUGOKU_I, 339), (OKINAWA, 8), (SHIKOKU, 79), (CHUGOKU_II, 1), (WINTER, 39), (WINTER, 41)]

EVERY_FORM = {"issue", "reissue", "record_invoice", "pay", "bill_interest", "make_file"}
OF_A_FORM = {
    CHUGOKU_I: {
        "trip", "correct_fee", "offset makes a file stale", "an offset is reversed", "a notice with several lines",
        "correct_due_day changes interest", "paid late with no invoice", "a late invoice moves the due date",
    },
    OKINAWA: {
        "trip", "a notice too late for its month", "an early notice of the final month", "the provider pays a month",
    },
    SHIKOKU: {"a notice too late for its month", "a late invoice moves the due date"},
    CHUGOKU_II: {"correct_due_day moves a due date"},
    WINTER: {"a late invoice moves the due date"},
}  # fmt: skip
SOMEWHERE = {
    "cancel_amount", "raise_invoice", "invoice_too_early", "waive_interest", "settle_alone",
    "a reissue changes who pays", "a reduction comes off what is unpaid", "a difference joins another payment",
    "a back-dated invoice", "an invoice's day is corrected", "the payee's word starts no interest",
    "a payment returns to what was invoiced", "a part payment", "an overpayment",
    "a reversal undoes a later transfer's excess", "a reversal takes a reduction back",
    "a reversal brings a difference home", "a reversal restores billed interest",
    "a second notice", "billed interest is given back", "a correction leaves too much billed on an unpaid sum",
    "correct_rate changes interest", "add_holiday changes interest", "drop_holiday moves a due date",
    "reissue makes a file stale", "succeed makes a file stale", "change_account makes a file stale",
    "pay makes a file stale", "reverse makes a file stale", "a file splits a large sum", "a good file is recorded",
    "a stale file of several lines is recorded", "a line was entered by hand", "a stale file is never sent",
    "a predecessor's file is recorded", "a succession before the end", "a succession after the end",
    "the provider is succeeded", "the tso is succeeded",
}  # fmt: skip


def walks():
    if not (asked := os.environ.get("CHOSEI_WALKS")):
        return USUAL
    first, _dash, last = asked.partition("-")
    seeds = range(int(first), int(last) + 1) if last else range(int(first))
    return [(form, seed) for seed in seeds for form in OF_A_FORM]


@pytest.mark.slow
@pytest.mark.parametrize(("form", "seed"), walks())
def test_every_payment_is_what_the_contract_says(db, no_typesetting, form, seed):
    walk = Walk(form, seed)
    heading = f"{form} from {walk.contract.start} to {walk.contract.end}, fee {walk.contract.fee:,}"
    try:
        with time_machine.travel(0, tick=False) as clock:
            driver = Driver(walk.books, clock)
            for step in walk:
                driver.take(step)
                checks.check_payments(driver)
                checks.check_downloads(driver)
            checks.check_outcome(driver)
    except (Exception, pytest.fail.Exception) as error:
        error.add_note("\n".join(["", "After the last step of this walk:", heading, *map(str, walk.steps)]))
        raise


def test_the_usual_walks_meet_every_kind_of_step_and_situation():
    seen = {form: set() for form in OF_A_FORM}
    for form, seed in USUAL:
        walk = Walk(form, seed)
        assert list(map(str, walk)) == list(map(str, Walk(form, seed)))
        seen[form] |= walk.seen
    assert not {form: missed for form, wanted in OF_A_FORM.items() if (missed := (wanted | EVERY_FORM) - seen[form])}
    assert not SOMEWHERE.difference(*seen.values())


@pytest.mark.parametrize("name", ["contract", "books", "walk"])
def test_the_model_takes_no_rule_from_chosei(name):
    source = Path(__file__).with_name(f"{name}.py").read_text()
    assert not re.search(
        r"^\s*(from|import) (billing|chosei|contracts|portal|tests\.(?!payments\.model))", source, re.M
    )
