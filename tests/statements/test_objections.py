"""No consent and no reissue ends an objection unseen."""

import pytest
import time_machine
from django.urls import reverse

from billing.statements.agenda import todos
from billing.statements.models import Consent, Objection
from billing.statements.selectors.consent import consent_state_of
from billing.statements.selectors.doubts import doubts, doubts_about_reply, doubts_about_withdrawal
from billing.statements.selectors.issue_doubts import doubts_about_issuing
from billing.statements.selectors.overridden import ANY_REISSUE, ANY_WITHDRAWAL
from billing.statements.services import agreed_amounts, consultations, issuing, responses
from contracts.activity.models import Notice
from contracts.activity.services.audit import log
from contracts.common.errors import Forbidden
from tests.statements.steps import JULY, NOW, calculate, issue
from tests.support import api_client, jst, make_contract, submit, text_of

pytestmark = pytest.mark.usefixtures("no_typesetting")
LATER = jst("2023-09-20 10:00")  # the five days for an objection are over


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(NOW):
        yield


@pytest.fixture
def statement(world):
    return issue(world, make_contract(world, "chugoku-i-frequency", start=JULY.first)).documents.get()


def object_to(world, statement, line_key="base_fee", claimed_yen=110_000_000):
    return responses.object_to(
        actor=world.provider_finance,
        document=statement,
        line_key=line_key,
        reason="月間料金が違います",
        claimed_yen=claimed_yen,
        now=NOW,
    )


def open_doubts(statement):
    return [(each.code, each.amount_yen, each.needs_correction) for each in doubts([statement.contract], NOW)]


def told(person):
    return [str(each) for each in Notice.objects.filter(recipient=person, key__startswith="objection:")]


def test_the_page_says_beforehand_what_a_consent_does_to_each_objection(world, statement, client_of):
    object_to(world, statement)
    url = reverse("statements:agree", args=[statement.contract_id, "2023-07"])
    planners, own = (
        text_of(client_of(person).post(url, {"documents": statement.pk}))
        for person in (world.operator, world.provider_finance)
    )
    assert "provider_finance さんのこの異議（理由: 月間料金が違います）は、同意しても残ります" in planners
    assert "10,000,000円" in planners and "取り下げられます" not in planners
    assert "あなたのこの異議は取り下げられます" in own and not Consent.objects.exists()


def test_a_planners_consent_is_recorded_and_ends_only_the_planners_objection(world, statement):
    finances = object_to(world, statement)
    responses.object_to(actor=world.operator, document=statement, line_key="total", reason="漏れ", now=NOW)
    answer = api_client(world.operator).post(f"/api/v1/statements/{statement.pk}/consent/").json()
    assert (answer["standing"], Consent.objects.get().given_by) == ("objected", world.operator)
    assert (answer["doubts"][0]["code"], answer["doubts"][0]["amount_yen"]) == ("open_objection", 10_000_000)
    assert dict(Objection.objects.values_list("line_key", "status")) == {"base_fee": "open", "total": "withdrawn"}
    assert consent_state_of(statement, LATER.date()) == "objected"
    assert "（1件）は、未解決のまま" in str(Notice.objects.get(recipient=world.finance, key__startswith="consent:"))

    assert "同意済みになります" in str(doubts_about_withdrawal(finances, NOW)[0])
    responses.withdraw(actor=world.operator, objection=finances, version=None, now=NOW)
    assert (consent_state_of(statement, NOW.date()), open_doubts(statement)) == ("agreed", [])
    assert "operator" in told(world.provider_finance)[0]


def consent_as_in_release_0_1_0(person, objection):
    Objection.objects.update(status="withdrawn")
    log(person, ANY_WITHDRAWAL, objection, contract=objection.document.contract, after={"status": "withdrawn"}, at=NOW)
    Consent.objects.create(document=objection.document, given_by=person, given_at=NOW)


def test_an_objection_that_a_colleagues_consent_ended_is_listed_and_restored(world, statement, client_of):
    objection = object_to(world, statement)
    consent_as_in_release_0_1_0(world.operator, objection)
    assert open_doubts(statement) == [("objection_overridden", 10_000_000, True)]
    assert [todo.url for todo in todos(world.provider_finance, NOW)] == [objection.get_absolute_url()]

    clerk, url = client_of(world.clerk), reverse("statements:review-withdrawal", args=[objection.pk])
    assert url in clerk.get(objection.get_absolute_url()).text
    submit(clerk, url, {"restore": "yes"})
    assert consent_state_of(statement, LATER.date()) == "objected"
    assert open_doubts(statement) == [("open_objection", 10_000_000, False)]
    responses.agree(actor=world.provider_finance, documents=[statement], now=LATER)
    assert (consent_state_of(statement, LATER.date()), open_doubts(statement)) == ("agreed", [])


def test_only_the_provider_confirms_such_an_end(world, statement):
    objection = object_to(world, statement)
    consent_as_in_release_0_1_0(world.operator, objection)
    for person in (world.clerk, world.provider_viewer):
        with pytest.raises(Forbidden):
            responses.review_withdrawal(actor=person, objection=objection, restore=False, now=NOW)
    api, url = api_client(world.provider_finance), f"/api/v1/objections/{objection.pk}/review/"
    assert api.post(url, {"restore": False}).json()["status"] == "withdrawn"
    assert open_doubts(statement) == [] and api.post(url, {"restore": True}).status_code == 409


def test_an_objection_that_its_authors_consent_ended_is_not_listed(world, statement):
    consent_as_in_release_0_1_0(world.provider_finance, object_to(world, statement))
    assert open_doubts(statement) == []


def test_a_withdrawal_that_brings_deemed_consent_says_so_and_tells_the_author(world, statement, client_of):
    objection = object_to(world, statement)
    with time_machine.travel(LATER):
        page = client_of(world.operator).post(reverse("statements:withdraw", args=[objection.pk]))
        assert "同意したものとみなされます" in page.text and "provider_finance さんが申し出た異議" in page.text
        answer = api_client(world.operator).post(f"/api/v1/objections/{objection.pk}/withdraw/").json()
    assert answer["status"] == "withdrawn" and "同意したものとみなされます" in answer["doubts"][0]["message"]
    assert len(told(world.provider_finance)) == 1 and open_doubts(statement) == []


@pytest.mark.parametrize(
    ("line", "claimed", "accepted", "monthly_fee", "ends"),
    [
        ("base_fee", 110_000_000, None, 100_000_000, False),  # only another line is corrected
        ("base_fee", 110_000_000, True, 100_000_000, False),
        ("base_fee", 110_000_000, True, 105_000_000, False),  # not to the amount claimed
        ("base_fee", 110_000_000, False, 110_000_000, True),
        ("base_fee", None, None, 105_000_000, True),
        ("base_fee", None, False, 105_000_000, False),
        ("total", None, None, 100_000_000, False),  # any correction changes the total
        ("total", None, True, 100_000_000, True),
    ],
)
def test_a_reissue_ends_only_the_objections_that_it_answers(
    world, statement, line, claimed, accepted, monthly_fee, ends
):
    contract, objection = statement.contract, object_to(world, statement, line, claimed)
    if accepted is not None:
        responses.answer(actor=world.clerk, objection=objection, accept=accepted, text="回答", version=None, now=NOW)
    contract.units.get().terms.update(annual_fee=monthly_fee * 12)
    amount = {"description": "調相運転費", "payer": "tso", "amount_yen": 100, "tax": "none"}
    agreed_amounts.add(actor=world.clerk, contract=contract, period=JULY, now=NOW, **amount)
    run = calculate(world, contract)
    [shown] = doubts_about_issuing([run], NOW)[run.pk]
    consultation = consultations.propose(actor=world.clerk, run=run, reason="計上漏れ", now=NOW)
    assert ("終了します" in str(shown)) == ends and doubts_about_reply(consultation, NOW) == [shown]

    new = issuing.issue(actor=world.finance, run=run, reason="計上漏れ", consulted="電話", now=NOW).documents.get()
    objection = Objection.objects.get()
    assert (objection.status == "corrected", objection.document) == (ends, statement if ends else new)
    assert consent_state_of(new, LATER.date()) == ("deemed" if ends else "objected")
    assert ends or objection.line_yen == (new.total if line == "total" else monthly_fee)
    assert [code for code, _yen, _stored in open_doubts(statement)] == ([] if ends else ["open_objection"])
    assert ("異議を終了" if ends else "引継ぎ") in told(world.provider_finance)[0]


@pytest.mark.parametrize(("monthly_fee", "listed"), [(100_000_000, True), (105_000_000, False)])
def test_an_objection_that_a_reissue_of_release_0_1_0_closed_unanswered_is_listed(
    world, statement, monthly_fee, listed
):
    contract, objection = statement.contract, object_to(world, statement)
    Objection.objects.update(status="corrected")
    log(world.finance, ANY_REISSUE, objection, contract=contract, after={"status": "corrected"}, at=NOW)
    contract.units.get().terms.update(annual_fee=monthly_fee * 12)
    amount = {"description": "調相運転費", "payer": "tso", "amount_yen": 100, "tax": "none"}
    agreed_amounts.add(actor=world.clerk, contract=contract, period=JULY, now=NOW, **amount)
    new = issue(world, contract, reason="計上漏れ", consulted="電話").documents.get()
    assert open_doubts(statement) == [("objection_overridden", 10_000_000, True)] * listed
    if listed:
        responses.review_withdrawal(actor=world.clerk, objection=objection, restore=True, now=LATER)
        assert (objection.document, consent_state_of(new, LATER.date())) == (new, "objected")
        assert open_doubts(statement) == [("open_objection", 10_000_000, False)]
