"""Consent, objections and the to-do items that lead to them."""

from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from billing.statements.agenda import todos
from billing.statements.selectors.consent import consent_state_of
from billing.statements.services import responses
from contracts.activity.models import Attachment
from contracts.common.errors import Forbidden, Refusal, Stale
from tests.statements.steps import NOW, calculate, issue
from tests.support import jst, make_contract

LAST_MOMENT, TOO_LATE = jst("2023-09-13 23:59:59"), jst("2023-09-14 00:00")


@pytest.fixture
def statement(world):
    return issue(world, make_contract(world, "chugoku-i-frequency")).documents.get()


def object_to(world, document, now=NOW, **fields):
    usual = {"actor": world.provider_finance, "line_key": "base_fee", "reason": "月間料金が違います"}
    return responses.object_to(document=document, now=now, **usual | fields)


def test_silence_is_consent_after_the_fifth_day(world, statement):
    assert [consent_state_of(statement, moment.date()) for moment in (LAST_MOMENT, TOO_LATE)] == ["waiting", "deemed"]
    with pytest.raises(responses.NoLongerOpen, match="2023/09/13"):
        object_to(world, statement, TOO_LATE)
    objection = object_to(world, statement, LAST_MOMENT, attachments=[SimpleUploadedFile("別紙2.pdf", b"%PDF")])
    assert consent_state_of(statement, date(2024, 1, 1)) == "objected"
    assert (objection.line_yen, Attachment.objects.get().name) == (100_000_000, "別紙2.pdf")
    responses.withdraw(actor=world.operator, objection=objection, version=1, now=TOO_LATE)
    assert consent_state_of(statement, TOO_LATE.date()) == "deemed"


def test_a_declined_objection_stands_until_the_provider_gives_way(world, statement):
    objection = object_to(world, statement)
    responses.answer(actor=world.clerk, objection=objection, accept=False, text="別紙2のとおりです", version=1, now=NOW)
    with pytest.raises(Stale):
        responses.answer(actor=world.clerk2, objection=objection, accept=True, text="訂正します", version=1, now=NOW)
    assert consent_state_of(statement, TOO_LATE.date()) == "objected"
    responses.agree(actor=world.provider_finance, documents=[statement], now=TOO_LATE)
    objection.refresh_from_db()
    assert (consent_state_of(statement, TOO_LATE.date()), objection.status) == ("agreed", "withdrawn")
    with pytest.raises(responses.NoLongerOpen):
        object_to(world, statement)


def test_an_objection_names_a_real_line_once_and_comes_from_the_provider(world, statement):
    for person in (world.finance, world.provider_viewer):
        with pytest.raises(Forbidden):
            object_to(world, statement, actor=person)
    with pytest.raises(Refusal, match="base_fee"):
        object_to(world, statement, line_key="up_energy")
    object_to(world, statement)
    with pytest.raises(Refusal, match="未解決"):
        object_to(world, statement)


@pytest.mark.usefixtures("no_typesetting")
def test_the_to_do_list_follows_the_month_from_person_to_person(world):
    contract = make_contract(world, "chugoku-i-frequency", start=date(2023, 7, 1))
    now = jst("2023-08-02 09:00")

    def lists():
        people = (world.clerk, world.finance, world.provider_finance, world.viewer)
        return [[todo.key.split(":")[1] for todo in todos(person, now)] for person in people]

    assert lists() == [["calculate"], ["calculate"], [], []]
    assert next(todos(world.clerk, now)).due == date(2023, 8, 10)
    calculate(world, contract, now=now)
    assert lists() == [[], ["issue"], [], []]
    document = issue(world, contract, now=now).documents.get()
    assert lists() == [[], [], ["consent"], []]
    object_to(world, document, now)
    assert lists() == [["objection"], ["objection"], [], []]


@pytest.mark.usefixtures("no_typesetting")
def test_history_that_was_settled_elsewhere_is_not_a_to_do(world):
    contract, now = make_contract(world, "chugoku-i-frequency"), jst("2024-08-01 09:00")
    assert not list(todos(world.clerk, now))
    issue(world, contract, "2024-02", now)
    assert [todo.key for todo in todos(world.clerk, now)] == ["statements:calculate:2024-03"]
