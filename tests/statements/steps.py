"""Steps that the statements' tests share."""

import io
from datetime import date

from pypdf import PdfReader

from billing.metering.services.series import revise_day
from billing.statements.models import Settlement
from billing.statements.services import issuing, rechecks, runs
from billing.statements.services.bundle_import import load_bundle
from contracts.terms.clock import Month
from tests.support import CASES, jst

NOW = jst("2023-09-08 10:00")
JULY = Month.parse("2023-07")


def load(case, now=NOW):
    return load_bundle(CASES / case, now=now).contract


def calculate(world, contract, period=JULY, now=NOW, actor=None):
    period = Month.parse(period) if isinstance(period, str) else period
    return runs.calculate(actor=actor or world.clerk, contract=contract, period=period, now=now)


def issue(world, contract, period=JULY, now=NOW, **grounds):
    return issuing.issue(actor=world.finance, run=calculate(world, contract, period, now), now=now, **grounds)


def set_slot(actor, contract, kwh, slot=37, day=date(2023, 7, 10)):
    """In shikoku-one-slot every value is 90,000 kWh but that of 10 July, slot 37."""
    wh = [90_000_000] * 48
    wh[slot - 1] = None if kwh is None else kwh * 1000
    revise_day(
        actor=actor, unit=contract.units.get(), kind="actual", day=day, wh=wh, seen=None, reason="計器の誤差", now=NOW
    )


def settlement_of(contract, period=JULY):
    """After the background check that a change queues."""
    rechecks.recheck_due(NOW)
    return Settlement.objects.get(contract=contract, period=str(period))


def bytes_of(file):
    with file.storage.open(file.name) as stored:
        return stored.read()


def pdf_text(content):
    """Without white space, which line breaks put anywhere."""
    return "".join("".join(page.extract_text() for page in PdfReader(io.BytesIO(content)).pages).split())
