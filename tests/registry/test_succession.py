"""A contract that changes hands: after its end, and what of the predecessor's is corrected afterwards."""

from decimal import Decimal

import pytest

from billing.settlement.engine import settle
from billing.statements.models import Settlement
from billing.statements.selectors.inputs import collect
from billing.statements.services import issuing
from billing.statements.services.rechecks import recheck_due
from billing.statements.services.runs import calculate
from contracts.activity.models import AuditEntry
from contracts.common.errors import Refusal
from contracts.parties.services.companies import set_calendar_days, set_tax_rate
from contracts.registry.models import ChangeRequest
from contracts.registry.services import requests, succession
from contracts.registry.services.daily import advance_all
from contracts.terms.clock import Month
from tests.registry.steps import CHUGOKU_I, NOW, WINTER, agree, day
from tests.support import jst, make_contract, submit, text_of

pytestmark = pytest.mark.usefixtures("no_typesetting")


def notify(world, contract, when, now=NOW, actor=None, successor=None):
    world.rival.known_to.add(world.tso)
    return requests.request_succession(
        actor=actor or world.operator,
        contract=contract,
        registration_number=(successor or world.rival).registration_number,
        effective_on=day(when),
        reason="合併",
        now=now,
    )


def issue_june(world, contract):
    run = calculate(actor=world.clerk, contract=contract, period=Month.parse("2023-06"), now=NOW)
    issuing.issue(actor=world.finance, run=run, now=NOW)


def business_tax(contract, month):
    contract.refresh_from_db()
    return settle(collect(contract, Month.parse(month)), month).documents[0].business_tax


def needs_correction(contract):
    recheck_due(NOW)
    return Settlement.objects.get(contract=contract, period="2023-06").needs_correction


@pytest.mark.parametrize("notified", ["2024-03-01 10:00", "2024-04-20 10:00"])
def test_a_merger_on_the_day_after_the_end_hands_over_what_is_unpaid(world, notified):
    contract, now = make_contract(world, CHUGOKU_I), jst(notified)
    advance_all(now=now)
    agree(world, notify(world, contract, "2024-04-01", now), now)
    advance_all(now=jst("2024-04-21 00:00"))
    contract.refresh_from_db()
    assert (contract.provider, contract.status) == (world.rival, "ended")
    assert collect(contract, Month.parse("2024-03")).contract.provider.name == world.provider.name


def test_nothing_is_handed_over_once_all_is_paid_or_before_the_start(world, monkeypatch):
    contract = make_contract(world, CHUGOKU_I)
    with pytest.raises(Refusal, match="提供開始日"):
        notify(world, contract, "2023-03-31")
    monkeypatch.setattr(succession, "open_debts", lambda contract: [])
    with pytest.raises(Refusal, match="引き継ぐものがありません"):
        notify(world, contract, "2024-04-01")


def test_a_predecessors_corrected_rate_marks_its_issued_month(world):
    contract = make_contract(world, CHUGOKU_I)
    issue_june(world, contract)
    agree(world, notify(world, contract, "2023-07-01"))
    call = {"actor": world.provider_finance, "company": world.provider, "rate": Decimal("0.02")}
    seen = AuditEntry.objects.visible_to(world.rival_operator).filter(subject_type="parties.taxrate")
    set_tax_rate(**call, valid_from=day("2023-07-01"))
    assert (needs_correction(contract), seen.count()) == (False, 0)
    set_tax_rate(**call, valid_from=day("2018-04-01"))
    assert (needs_correction(contract), seen.count()) == (True, 1)
    # 100,000,000 × 0.02 ÷ 0.98, and the successor's 100,000,000 × 0.0105 ÷ 0.9895
    assert [business_tax(contract, month) for month in ("2023-06", "2023-07")] == [2_040_816, 1_061_141]


def test_a_coming_successors_rate_makes_a_calculated_month_stale(world):
    contract = make_contract(world, CHUGOKU_I)
    agree(world, notify(world, contract, "2023-07-20"))
    calculate(actor=world.clerk, contract=contract, period=Month.parse("2023-07"), now=NOW)
    set_tax_rate(actor=world.rival_operator, company=world.rival, valid_from=day("2023-04-01"), rate=Decimal("0.02"))
    recheck_due(NOW)
    assert Settlement.objects.get(contract=contract).run_is_stale


def test_a_former_tsos_holiday_reaches_the_period_in_its_name(world):
    contract = make_contract(world, WINTER, start=day("2023-01-04"), end=day("2023-02-28"))
    agree(world, notify(world, contract, "2023-03-01", actor=world.clerk, successor=world.other_tso))
    contract.refresh_from_db()
    revision = contract.inputs_revision
    set_calendar_days(actor=world.clerk, days={day("2023-01-25"): ("holiday", "臨時")})
    contract.refresh_from_db()
    assert (contract.tso, contract.inputs_revision) == (world.other_tso, revision + 1)


def test_the_contracts_own_rate_is_corrected_for_the_predecessor_alone(world, client_of):
    contract = make_contract(world, CHUGOKU_I, revenue_tax_rate=Decimal("0.03"))
    issue_june(world, contract)
    agree(world, notify(world, contract, "2023-07-01"))
    client, address = client_of(world.clerk), f"/contracts/{contract.pk}/edit/?on=2023-06-30"
    assert address in client.get(contract.get_absolute_url()).text
    typed = {name: value for name, value in client.get(address).context["form"].initial.items() if value is not None}
    assert typed["revenue_tax_rate"] == "3"
    page = submit(client, address, typed | {"revenue_tax_rate": "2", "reason": "転記の誤り"})
    assert "承継より前" in text_of(page)
    requests.approve(actor=world.rival_operator, change=ChangeRequest.objects.get(kind="correction"), now=NOW)
    assert needs_correction(contract)
    assert [business_tax(contract, month) for month in ("2023-06", "2023-07")] == [2_040_816, 1_061_141]
