from decimal import Decimal

import pytest
from django.http import Http404

from billing.settlement.engine import settle
from billing.statements.selectors.inputs import collect
from billing.statements.services import issuing
from billing.statements.services.runs import calculate
from contracts.activity.models import AuditEntry, Notice
from contracts.common.errors import AlreadyDecided, Forbidden, Refusal, Stale
from contracts.parties.models import User
from contracts.registry.models import ChangeRequest, Contract, UnitTerms
from contracts.registry.rules.periods import PeriodAlreadyIssued
from contracts.registry.rules.unit_changes import ContractKwFixed, Overtaken
from contracts.registry.selectors import contract_as_of, table_on
from contracts.registry.services import requests
from contracts.registry.services.daily import advance_all
from contracts.terms.clock import Month
from contracts.terms.faults import BadInput
from tests.registry.steps import CHUGOKU_I, NOW, OKINAWA, WINTER, agree, amend, ask, day, value_on
from tests.support import jst, make_company, make_contract


@pytest.fixture
def contract(world):
    return make_contract(world, CHUGOKU_I, units={"G1": {}, "G2": {}})


def base_fee(contract, month):
    contract.refresh_from_db()
    return settle(collect(contract, Month.parse(month)), month).charges["base_fee"]


def correct(world, contract, **what):
    return requests.request_correction(actor=world.clerk, contract=contract, reason="転記の誤り", now=NOW, **what)


def test_an_amendment_waits_for_consent_and_leaves_past_months_alone(world, contract):
    change = ask(world, contract, "2023-09-16", {"G1": {"annual_fee": 2_400_000_000}})
    assert value_on(contract, "2023-10-01", "annual_fee") == 1_200_000_000
    assert Notice.objects.filter(recipient=world.clerk).count() == 1
    assert not Notice.objects.filter(recipient=world.operator).exists()
    agree(world, change)
    # G2 stays at 100 million a month. G1 goes from 100 to 200 million halfway through September.
    fees = [base_fee(contract, month) for month in ("2023-08", "2023-09", "2023-10")]
    assert fees == [200_000_000, 250_000_000, 300_000_000]
    entry = AuditEntry.objects.get(subject_type="registry.unitterms")
    assert (entry.before, entry.after) == ({"annual_fee": 1_200_000_000}, {"annual_fee": 2_400_000_000})


def test_an_earlier_amendment_runs_on_until_a_later_one_sets_the_same_field(world, contract):
    amend(world, contract, "2023-12-01", {"G1": {"annual_fee": 3}})
    amend(world, contract, "2023-09-01", {"G1": {"annual_fee": 2, "contract_kw": 40_000}})
    assert [value_on(contract, when, "annual_fee") for when in ("2023-11-30", "2023-12-01")] == [2, 3]
    assert [value_on(contract, when, "contract_kw") for when in ("2023-08-31", "2024-01-01")] == ["50000", "40000"]


def test_a_unit_joins_leaves_and_comes_back(world, contract):
    new = {"name": "新設発電所", "contract_kw": 10, "annual_fee": 12}
    amend(world, contract, "2023-08-01", {"G3": new})
    amend(world, contract, "2023-09-01", {"G3": None})
    amend(world, contract, "2023-11-01", {"G3": new})
    days = ("2023-07-31", "2023-08-01", "2023-08-31", "2023-09-01", "2023-11-01")
    assert ["G3" in table_on(contract, day(when)) for when in days] == [False, True, True, False, True]
    assert base_fee(contract, "2023-10") == 200_000_000


@pytest.mark.parametrize(
    ("when", "units", "refusal"),
    [
        ("2023-07-09", {"G1": {"annual_fee": 1}}, Refusal),
        ("2024-04-01", {"G1": {"annual_fee": 1}}, Refusal),
        ("2023-08-01", {"G1": {"annual_fee": 1_200_000_000}}, requests.NothingChanged),
        ("2023-08-01", {"G1": {"annual_fee": None}}, BadInput),
        ("2023-08-01", {"G1": {"point_number": "123"}}, BadInput),
        ("2023-08-01", {"G9": {"name": "料金なし"}}, BadInput),
        ("2023-08-01", {"G1": None, "G2": None}, Refusal),
    ],
)
def test_what_cannot_be_done_cannot_be_asked(world, contract, when, units, refusal):
    with pytest.raises(refusal):
        ask(world, contract, when, units)
    assert (ChangeRequest.objects.count(), UnitTerms.objects.count(), Notice.objects.count()) == (0, 2, 0)


def test_only_the_other_party_answers_and_only_once(world, contract):
    change = ask(world, contract, "2023-08-01", {"G1": {"annual_fee": 1}}, actor=world.clerk)
    for person in (world.clerk, world.clerk2, world.provider_finance):
        with pytest.raises(Forbidden):
            requests.approve(actor=person, change=change, answer="可", now=NOW)
    with pytest.raises(Http404):
        requests.approve(actor=world.rival_operator, change=change, now=NOW)
    with pytest.raises(Forbidden):
        requests.withdraw(actor=world.operator, change=change, now=NOW)
    with pytest.raises(Refusal):
        requests.reject(actor=world.operator, change=change, answer=" ", now=NOW)
    requests.reject(actor=world.operator, change=change, answer="応じられません", now=NOW)
    with pytest.raises(AlreadyDecided):
        requests.approve(actor=world.operator, change=change, now=NOW)
    assert value_on(contract, "2023-08-01", "annual_fee") == 1_200_000_000


def test_a_second_clerk_records_the_written_answer_of_a_provider_with_no_people(world):
    contract = make_contract(world, CHUGOKU_I, provider=make_company("provider", "無人発電", 9, "0"))
    change = correct(world, contract, units={"G1": {"annual_fee": 12}})
    with pytest.raises(Forbidden):
        requests.approve(actor=world.clerk, change=change, answer="7月10日付の同意書", now=NOW)
    with pytest.raises(Refusal):
        requests.approve(actor=world.clerk2, change=change, now=NOW)
    requests.approve(actor=world.clerk2, change=change, answer="7月10日付の同意書", now=NOW)
    assert base_fee(contract, "2023-04") == 1


def test_neither_a_stale_form_nor_an_overtaken_request_overwrites(world, contract):
    first = ask(world, contract, "2023-08-01", {"G1": {"annual_fee": 1}}, version=1)
    second = ask(world, contract, "2023-08-01", {"G1": {"annual_fee": 2}}, version=1)
    agree(world, first)
    with pytest.raises(Overtaken):
        agree(world, second)
    with pytest.raises(Stale):
        ask(world, contract, "2023-08-01", {"G1": {"annual_fee": 3}}, version=1)
    assert value_on(contract, "2023-08-01", "annual_fee") == 1
    assert ChangeRequest.objects.get(pk=second.pk).status == "pending"


def test_consent_that_comes_after_the_month_is_over_is_refused(world, contract):
    change = ask(world, contract, "2023-07-20", {"G1": {"annual_fee": 1}})
    with pytest.raises(Refusal, match="過去の月"):
        agree(world, change, jst("2023-08-01 00:00"))
    assert agree(world, change, jst("2023-07-31 23:59")).status == "approved"


def test_a_correction_goes_back_through_every_span_that_held_the_wrong_value(world, contract):
    amend(world, contract, "2023-08-01", {"G1": {"contract_kw": 40_000}})
    amend(world, contract, "2023-12-01", {"G1": {"annual_fee": 2_400_000_000}})
    contract.refresh_from_db()
    revision = contract.inputs_revision
    change = correct(world, contract, units={"G1": {"annual_fee": 600_000_000}}, as_of=day("2023-09-01"))
    assert base_fee(contract, "2023-04") == 200_000_000
    agree(world, change)
    fees = [base_fee(contract, month) for month in ("2023-04", "2023-11", "2023-12")]
    assert fees == [150_000_000, 150_000_000, 300_000_000]
    assert contract.inputs_revision == revision + 1


def test_a_term_and_a_rate_are_corrected_and_a_needed_term_cannot_be_emptied(world):
    contract = make_contract(world, OKINAWA)
    with pytest.raises(BadInput):
        correct(world, contract, values={"allowed_outage_days": None})
    agree(world, correct(world, contract, values={"allowed_outage_days": 40, "revenue_tax_rate": Decimal("0.011")}))
    contract.refresh_from_db()
    assert (contract.form.availability.allowed_outage_days, contract.revenue_tax_rate) == (40, Decimal("0.011"))


def test_a_clerk_fills_blank_descriptions_without_consent_and_nothing_else(world, contract):
    assert correct(world, contract, units={"G1": {"address": "見本市"}}) is None
    assert value_on(contract, "2023-04-01", "address") == "見本市"
    assert correct(world, contract, units={"G1": {"address": "架空市"}}).status == "pending"
    assert correct(world, contract, units={"G2": {"monthly_fee": 5}}).status == "pending"


@pytest.mark.usefixtures("no_typesetting")
def test_an_issued_month_can_be_corrected_but_not_cut_short(world, contract):
    run = calculate(actor=world.clerk, contract=contract, period=Month.parse("2023-06"), now=NOW)
    issuing.issue(actor=world.finance, run=run, now=NOW)
    with pytest.raises(PeriodAlreadyIssued):
        requests.request_termination(
            actor=world.operator, contract=contract, effective_on=day("2023-06-30"), reason="廃止", now=NOW
        )
    with pytest.raises(Refusal, match="発行済み"):
        correct(world, contract, values={"start": day("2023-07-01")})
    agree(world, correct(world, contract, units={"G1": {"annual_fee": 12}}))
    assert base_fee(contract, "2023-06") == 100_000_001


def test_winter_changes_equipment_but_never_its_total(world):
    contract = make_contract(world, WINTER, units={"G1": {}, "G2": {}})
    for units in ({"G1": {"contract_kw": 40_000}}, {"G1": None}, {"G3": {"name": "追加", "contract_kw": 1}}):
        with pytest.raises(ContractKwFixed):
            ask(world, contract, "2023-08-01", units)
    amend(world, contract, "2023-08-01", {"G1": {"contract_kw": 40_000}}, offset="G2")
    amend(world, contract, "2023-09-01", {"G3": {"name": "代替", "contract_kw": 40_000}}, offset="G1")
    table = table_on(contract, day("2023-09-01"))
    assert {code: unit["contract_kw"] for code, unit in table.items()} == {"G2": "60000", "G3": "40000"}


@pytest.mark.parametrize(("form_id", "days_provided"), [(CHUGOKU_I, 14), (OKINAWA, 15)])
def test_a_partial_end_counts_days_as_the_form_does(world, form_id, days_provided):
    contract = make_contract(world, form_id, units={"G1": {}, "G2": {}})
    call = {"actor": world.operator, "contract": contract, "reason": "廃止", "now": NOW}
    agree(world, requests.request_termination(codes=["G2"], effective_on=day("2023-09-15"), **call))
    assert base_fee(contract, "2023-09") == 100_000_000 + 100_000_000 * days_provided // 30
    assert (base_fee(contract, "2023-10"), contract.terminated_on) == (100_000_000, None)


def test_succession_switches_on_its_day_and_past_months_keep_the_old_name(world, client_of):
    contract = make_contract(world, CHUGOKU_I, revenue_tax_rate=Decimal("0.02"))
    call = {"actor": world.operator, "contract": contract, "reason": "合併", "effective_on": day("2023-09-01")}
    call |= {"registration_number": world.rival.registration_number, "now": NOW}
    with pytest.raises(Refusal, match="登録されていません"):
        requests.request_succession(**call)
    world.rival.known_to.add(world.tso)
    agree(world, requests.request_succession(**call))
    left_behind = ask(world, contract, "2023-12-01", {"G1": {"annual_fee": 1}})

    def sees():
        return [Contract.objects.visible_to(user).exists() for user in (world.operator, world.rival_operator)]

    advance_all(now=jst("2023-08-31 23:59"))
    assert sees() == [True, False]
    advance_all(now=jst("2023-09-01 00:00"))
    assert sees() == [False, True]
    contract.refresh_from_db()
    august, september = (contract_as_of(contract, day(when)) for when in ("2023-08-31", "2023-09-01"))
    assert (august.provider, august.revenue_tax_rate) == (world.provider, Decimal("0.02"))
    assert (september.provider, september.revenue_tax_rate) == (world.rival, None)
    named = [collect(contract, Month.parse(month)).contract.provider.name for month in ("2023-08", "2023-09")]
    assert named == [world.provider.name, world.rival.name]
    assert ChangeRequest.objects.get(pk=left_behind.pk).status == "withdrawn"
    assert "他社に承継した契約" in client_of(User.objects.get(pk=world.operator.pk)).get("/contracts/").text


def test_an_approved_succession_can_be_withdrawn_until_its_day_and_an_amendment_cannot(world, contract):
    world.rival.known_to.add(world.tso)
    call = {"actor": world.operator, "contract": contract, "reason": "合併", "effective_on": day("2023-09-01")}
    change = requests.request_succession(**call, registration_number=world.rival.registration_number, now=NOW)
    requests.withdraw(actor=world.operator, change=agree(world, change), now=NOW)
    advance_all(now=jst("2023-09-01 00:00"))
    assert Contract.objects.get().provider == world.provider
    amendment = amend(world, contract, "2023-12-01", {"G1": {"annual_fee": 1}})
    with pytest.raises(AlreadyDecided):
        requests.withdraw(actor=world.operator, change=amendment, now=NOW)
