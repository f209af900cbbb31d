"""Messages cite the clauses of the contract's own form."""

import re
from dataclasses import fields, replace
from decimal import Decimal

import pytest
from django.urls import reverse

from contracts.common.errors import Refusal
from contracts.dispatch.rules.activations import check_decline
from contracts.dispatch.rules.bidding import warnings_for
from contracts.dispatch.rules.reports import required_reports
from contracts.dispatch.services.activations import order_stop
from contracts.terms.forms import FORMS, WINTER
from contracts.terms.provisions import SupplyClauses
from tests.dispatch.build import NOW, TUESDAY, bid, issue, past, report
from tests.support import jst

OWN = SupplyClauses(**{field.name: f"第{number}条" for number, field in enumerate(fields(SupplyClauses), 101)})


@pytest.fixture(autouse=True)
def renumbered_form(monkeypatch):
    monkeypatch.setitem(FORMS, WINTER.id, replace(WINTER, supply=replace(WINTER.supply, clauses=OWN)))


def cited(*texts):
    return [clause for text in texts for clause in re.findall(r"第\d+条", str(text))]


def test_the_grounds_for_declining(world, winter):
    assert cited(*issue(world, winter, "2024-02-29 22:00").ground_messages) == [OWN.outside_period, OWN.hours]
    for day in (4, 5, 9, 10, 11, 12):
        past(world, winter, f"2024-01-{day:02} 09:00", hours=6)
    assert cited(*issue(world, winter, "2024-01-16 09:00").ground_messages) == [OWN.count_limit] * 2
    issue(world, winter, "2024-01-16 13:00")
    grounds = issue(world, winter, "2024-01-16 17:00").ground_messages
    assert cited(*grounds) == [OWN.count_limit, OWN.daily_limit, OWN.daily_limit]


def test_refusals(world, winter):
    for step, clause in (
        (lambda: issue(world, winter, "2024-01-15 11:00"), OWN.response_time),
        (lambda: past(world, winter, excused_kw=Decimal(1)), OWN.excused_bid),
        (lambda: check_decline(issue(world, winter), NOW), OWN.requirements),
    ):
        with pytest.raises(Refusal, match=f"（{clause}）"):
            step()


def test_warnings_on_bids_and_the_titles_of_reports(world, winter):
    issue(world, winter, kind="market", hours=1.5)
    warnings = warnings_for(winter, [TUESDAY], [bid(33, asking=31), bid(34, 1, 29)])
    assert cited(*warnings) == [OWN.bid_price, OWN.bid_price, OWN.shortfall]
    assert cited(*(each.title for each in required_reports(winter))) == [OWN.delivery_report, OWN.refund_report]


def test_pages(world, winter, client_of):
    row, client = issue(world, winter, kind="market"), client_of(world.clerk)
    report(world, winter, bid(36, 2500, 40))
    order_stop(actor=world.clerk, activation=row, stopped_from=jst("2024-01-16 17:00"), version=None, now=NOW)
    assert OWN.voluntary_use in client.get(reverse("dispatch:trades", args=[winter.pk])).text
    assert OWN.stop_order in client.get(reverse("dispatch:stop", args=[row.pk])).text
    assert OWN.stop_order in client.get(row.get_absolute_url()).text
    assert OWN.voluntary_use in client.post(reverse("dispatch:void", args=[row.pk]), {"reason": "誤り"}).text
    outside_hours = issue(world, winter, "2024-01-17 22:00")
    assert cited(*client.get(outside_hours.get_absolute_url()).context["readings"]) == [OWN.requirements]
