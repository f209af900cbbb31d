"""Bulk work survives a bad contract, a repeated task, a dead worker and a lost message."""

import threading

import pytest
from django.db import connection

from billing.statements.models import Document, Job, JobItem, Run
from billing.statements.rules.issuing import RunAlreadyIssued
from billing.statements.services import issuing, jobs
from contracts.activity.models import Notice
from contracts.common.errors import Refusal
from tests.statements.steps import JULY, NOW, calculate
from tests.support import make_contract


def start(actor, action, targets):
    return jobs.start(actor=actor, action=action, period=JULY, targets=targets, now=NOW)


def statuses(job):
    return list(job.items.values_list("status", flat=True))


@pytest.fixture
def delivered(django_capture_on_commit_callbacks):
    """Tasks queued outside this are lost, as when the broker is down."""
    return lambda: django_capture_on_commit_callbacks(execute=True)


@pytest.fixture
def issue_job(world):
    run = calculate(world, make_contract(world, "chugoku-i-frequency"))
    return start(world.finance, Job.Action.ISSUE, {run.contract_id: run})


@pytest.mark.usefixtures("no_typesetting")
def test_one_bad_contract_does_not_stop_the_rest_and_can_be_retried(world, delivered):
    bad = make_contract(world, "chugoku-i-frequency", units={"G1": {"annual_fee": None}})
    good = make_contract(world, "chugoku-i-frequency")
    with delivered():
        job = start(world.clerk, Job.Action.CALCULATE, {bad.pk: None, good.pk: None})
    assert statuses(job) == ["failed", "done"]
    assert "1件が失敗" in str(Notice.objects.get(recipient=world.clerk))
    bad.units.get().terms.update(annual_fee=1200)
    with delivered():
        assert jobs.retry(actor=world.clerk, job=job, now=NOW) == 1
    assert statuses(job) == ["done", "done"]
    assert Run.objects.filter(contract=good).count() == 1


def test_a_task_delivered_twice_issues_once(issue_job):
    for _ in range(2):
        jobs.work(issue_job.items.get().pk, NOW)
    assert (statuses(issue_job), Document.objects.count()) == (["done"], 1)


def test_what_the_broker_lost_is_resumed(issue_job, delivered):
    with delivered():
        jobs.resume_lost(NOW)
    assert statuses(issue_job) == ["waiting"]
    with delivered():
        jobs.resume_lost(NOW + jobs.QUEUED_FOR)
    assert statuses(issue_job) == ["done"]


def test_a_worker_that_keeps_dying_ends_in_a_visible_failure(world, issue_job, delivered, monkeypatch):
    def die(**_):
        raise SystemExit

    item, now = issue_job.items.get(), NOW
    with monkeypatch.context() as patch:
        patch.setattr(issuing, "record_issue", die)  # after the paper is numbered and stored
        for _ in range(jobs.MAX_ATTEMPTS):
            with pytest.raises(SystemExit):
                jobs.work(item.pk, now)
            assert statuses(issue_job) == ["running"]
            now += jobs.LEASE
            jobs.resume_lost(now)
    assert (statuses(issue_job), Document.objects.count()) == (["failed"], 0)
    with delivered():
        jobs.retry(actor=world.finance, job=issue_job, now=now)
    assert Document.objects.get().serial == 1


def test_a_job_issues_only_the_run_that_was_seen(world, issue_job):
    item = issue_job.items.get()
    calculate(world, item.contract)
    jobs.work(item.pk, NOW)
    assert "算定し直されています" in JobItem.objects.get(status="failed").error


def test_people_issuing_at_once_get_each_run_once_and_no_gap(transactional_db, world):
    runs = [calculate(world, make_contract(world, "chugoku-i-frequency")) for _ in range(2)]
    ready, refused = threading.Barrier(4), []

    def attempt(person, run):
        ready.wait()
        try:
            issuing.issue(actor=person, run=Run.objects.get(pk=run.pk), now=NOW)
        except Refusal as refusal:
            refused.append(type(refusal))
        finally:
            connection.close()

    threads = [
        threading.Thread(target=attempt, args=(who, run)) for run in runs for who in (world.finance, world.finance2)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert refused == [RunAlreadyIssued] * 2
    assert sorted(Document.objects.values_list("serial", flat=True)) == [1, 2]
