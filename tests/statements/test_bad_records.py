"""One bad record stops neither the board, nor the to-do items, nor the scheduled job."""

import io
from datetime import date

import pytest
import time_machine
from django.urls import reverse
from openpyxl import load_workbook

from billing.statements import tasks
from billing.statements.models import Job, JobItem, Settlement
from billing.statements.selectors import board
from billing.statements.services import agreed_amounts, jobs, rechecks
from contracts.activity.models import Notice
from contracts.common.agenda import todos_for
from contracts.registry.models import Contract
from tests.statements.steps import JULY, NOW, calculate
from tests.support import api_client, make_contract, text_of

pytestmark = pytest.mark.bad_records

WARNING = "表示できない項目があります"


@pytest.fixture(autouse=True)
def in_september():
    with time_machine.travel(NOW.timestamp()):
        yield


@pytest.fixture
def pair(world):
    """Two calculated contracts. The first comes first in every list."""
    contracts = [make_contract(world, "chugoku-i-frequency", number=number) for number in ("A-BAD", "B-GOOD")]
    for contract in contracts:
        calculate(world, contract)
    return contracts


def spoil(contract, **fields):
    Contract.objects.filter(pk=contract.pk).update(**fields or {"form_id": "unknown"})


def numbers_on(response):
    return [row.contract.number for row in response.context["rows"]]


def test_the_board_and_its_export_name_the_contract_that_they_cannot_show(world, pair, client_of):
    spoil(pair[0])
    client, url = client_of(world.finance), reverse("statements:board")
    for query in ({}, {"month": "2023-07"}):
        response = client.get(url, query)
        assert numbers_on(response) == ["B-GOOD"]
        assert f"{WARNING}。システムの管理者に連絡してください（A-BAD）" in text_of(response)
    sheet = load_workbook(io.BytesIO(client.get(url, {"month": "2023-07", "export": "xlsx"}).content)).active
    assert [(row[0], row[2]) for row in sheet.values][1:] == [("B-GOOD", "算定済み"), ("A-BAD", "表示できません")]
    assert WARNING in text_of(client.get(reverse("statements:bulk-issue", args=["2023-07"])))


@pytest.mark.parametrize("step", ["progress_of", "issue_by"])
def test_a_fault_in_a_shared_query_or_in_one_row_loses_no_other_row(world, pair, client_of, monkeypatch, step):
    sound = getattr(board, step)

    def fails_on_one(subject, *more):
        if pair[0] in (subject if isinstance(subject, list) else [subject]):
            raise OverflowError
        return sound(subject, *more)

    monkeypatch.setattr(board, step, fails_on_one)
    client = client_of(world.finance)
    response = client.get(reverse("statements:board"), {"month": "2023-07"})
    assert numbers_on(response) == ["B-GOOD"]
    assert WARNING in text_of(response) and "A-BAD" in text_of(response)
    assert WARNING in text_of(client.get(reverse("statements:contract", args=[pair[0].pk])))


@pytest.mark.parametrize(
    "fields",
    [{"form_id": "unknown"}, {"end": date.max}, {"end": date(2199, 3, 31)}, {"start": date(1950, 4, 1)}],
    ids=str,
)
def test_the_good_contract_keeps_its_row_and_its_todo(world, pair, client_of, fields):
    spoil(pair[0], **fields)
    todos = {todo.key: todo for todo in todos_for(world.finance, NOW)}
    assert "B-GOOD" in todos["statements:issue:2023-07"].subject
    assert "B-GOOD" in numbers_on(client_of(world.finance).get(reverse("statements:board"), {"month": "2023-07"}))
    assert len(api_client(world.finance).get(reverse("api:run-list")).json()["results"]) == 2


def test_the_scheduled_job_goes_past_a_bad_job_and_a_bad_period(world, pair, django_capture_on_commit_callbacks):
    long_ago = NOW - jobs.LEASE * 10
    bad, stuck, lost = (
        jobs.start(actor=world.clerk, action="calculate", period=JULY, targets={pair[1].pk: None}, now=long_ago)
        for _ in range(3)
    )
    Job.objects.filter(pk=bad.pk).update(period="?")
    JobItem.objects.filter(job__in=[bad, stuck]).update(attempts=jobs.MAX_ATTEMPTS)
    spoil(pair[0])
    Settlement.objects.update(recheck_due=True)
    with django_capture_on_commit_callbacks(execute=True):
        tasks.resume()
        assert [each.contract for each in Settlement.objects.filter(recheck_due=True)] == [pair[0]]
    assert lost.items.get().status == "done"
    assert Notice.objects.filter(key=f"job:{stuck.pk}").exists()


def test_rechecks_run_although_lost_items_cannot_be_resumed(pair, monkeypatch):
    monkeypatch.setattr(jobs, "resume_lost", lambda now: 1 / 0)
    Settlement.objects.update(recheck_due=True)
    tasks.resume()
    assert not Settlement.objects.filter(recheck_due=True).exists()


def test_the_keywords_of_a_signal_are_accepted(pair):
    sent = {"signal": None, "sender": Contract, "contract": pair[0], "first_day": None, "last_day": None}
    agreed_amounts.follow_periods(**sent)
    rechecks.mark_periods(**sent)
    assert Settlement.objects.get(recheck_due=True).contract == pair[0]
