"""A Reading that the portal applies to its own records shows on the record, the run and the charge."""

from datetime import date
from decimal import Decimal

from django.urls import reverse

from contracts.dispatch.services import activations
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.services import plans, proposals, reliefs, reports
from contracts.terms.readings import READINGS
from tests.statements.steps import calculate
from tests.support import jst, make_contract, text_of


def shown(client, *urls):
    """The Readings on every one of those pages."""
    texts = [text_of(client.get(url)) for url in urls]
    return {id_ for id_, reading in READINGS.items() if all(str(reading.text) in text for text in texts)}


def pages(run, charge):
    return run.get_absolute_url(), reverse("explanation:charge", args=[run.pk, charge])


def test_an_agreed_plan_and_a_declaration_made_during_an_outage(world, client_of):
    contract, client = make_contract(world, "chugoku-i-frequency"), client_of(world.clerk)
    call = {"actor": world.operator, "unit": contract.units.get(), "reason": "点検"}
    stoppage, now = Stoppage(start=jst("2023-05-01 00:00"), end=jst("2023-06-25 00:00")), jst("2023-04-03 10:00")
    plan = plans.submit_plan(stoppage=stoppage, now=now, **call)
    proposals.approve(actor=world.clerk, proposal=plan.proposals.get(), now=now)
    stoppage, now = (
        Stoppage(start=jst("2023-07-10 09:00"), end=None, available_kw=Decimal(1000)),
        jst("2023-07-10 12:00"),
    )
    trip = reports.report_outage(stoppage=stoppage, now=now, **call)
    reliefs.accept_relief(actor=world.clerk, relief=trip.reliefs.get(), now=now)

    july, march = calculate(world, contract), calculate(world, contract, "2024-03")
    assert shown(client, trip.get_absolute_url(), *pages(july, "outage_rebate")) == {"declared-beforehand"}
    assert shown(client, plan.get_absolute_url(), *pages(march, "excess_outage_rebate")) == {"outage-actuals"}
    assert "outage-actuals" not in july.load_result().readings


def test_an_instruction_that_could_be_declined_and_was_stopped(world, client_of):
    contract = make_contract(world, "winter-supply", start=date(2023, 7, 1), end=date(2023, 7, 31))
    start, call = jst("2023-07-09 10:00"), {"actor": world.clerk, "now": jst("2023-07-07 10:00")}
    row = activations.issue(contract=contract, kind="market", start=start, end=jst("2023-07-09 12:00"), **call)
    activations.order_stop(activation=row, stopped_from=start, version=None, **call)
    found = shown(
        client_of(world.clerk), row.get_absolute_url(), *pages(calculate(world, contract), "shortfall_rebate")
    )
    assert found == {"free-to-decline", "stopped-instruction"}
