"""Real processes are killed and real servers stopped, and nothing is lost or doubled.

The tests share one deployment. Each ends with `all_is_well`, and `chosei verify` has the last word.
"""

import json
import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta
from types import SimpleNamespace

import psycopg
import pytest
from django.conf import settings
from django.db import connection
from django.db.models import F
from django.urls import reverse
from django.utils import timezone

from billing.payments.models import Payment
from billing.statements.models import Document, Issue, JobItem, Run, Settlement
from billing.statements.selectors.verification import number_faults
from contracts.activity.models import Comment, Notice
from contracts.terms.clock import Month
from contracts.uploads.models import Upload
from tests.resilience.deployment import deployed, stopped
from tests.resilience.people import Person
from tests.servers import postgres_bin, wait_until
from tests.support import make_contract, make_world, text_of

pytestmark = pytest.mark.skipif(
    not (postgres_bin() and shutil.which("redis-server")), reason="PostgreSQL or Redis is not installed"
)
NOT_STORED = "ファイルを保存できなかったため"


@pytest.fixture(scope="module")
def site(tmp_path_factory, django_db_blocker):
    with django_db_blocker.unblock(), deployed(tmp_path_factory.mktemp("deployment")) as deployment:
        yield deployment


@pytest.fixture(scope="module")
def people(site):
    world = make_world()
    return SimpleNamespace(
        world=world, **{name: Person(site, getattr(world, name)) for name in ("operator", "clerk", "finance")}
    )


@pytest.fixture
def contract(people):
    return fee_contract(people)


def fee_contract(people):
    return make_contract(people.world, "chugoku-i-frequency", status="ended")


def priced_contract(people):
    today = timezone.localdate()
    return make_contract(people.world, start=(Month.of(today) + -2).first, end=today + timedelta(days=200))


def statuses(job):
    return list(job.items.values_list("status", flat=True))


def outcome(job):
    wait_until(lambda: not job.items.filter(status__in=JobItem.UNFINISHED).exists(), "the job to end")
    return statuses(job)


def a_minute_passes(job):
    job.items.update(overdue_at=F("overdue_at") - timedelta(minutes=1))


def issued(contract):
    return [model.objects.filter(contract=contract).count() for model in (Issue, Document, Payment)]


def all_is_well(site, *issued_once):
    assert not JobItem.objects.filter(status__in=JobItem.UNFINISHED).exists()
    assert not list(number_faults())
    for contract in issued_once:
        assert issued(contract) == [1, 1, 1]
        assert Notice.objects.filter(key=f"issue:{Issue.objects.get(contract=contract).pk}").count() == 2
    notices = set(Notice.objects.values_list("pk", flat=True))
    wait_until(lambda: not Notice.objects.filter(pk__in=notices, mailed_at=None).exists(), "the outbox to empty")
    assert [pk for pk in site.mailbox.notice_ids() if pk in notices] == sorted(notices)


@contextmanager
def audit_chain_held(site, contract):
    """Yields a function that waits until an issue, its paper numbered, stored and inserted, stands at this lock."""
    with psycopg.connect(site.postgres.url) as holder:
        chain = holder.execute("SELECT 1 FROM activity_chain WHERE key = %s FOR UPDATE", [f"contract:{contract.pk}"])
        assert chain.fetchall()
        waiting = "SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid))"
        yield lambda: wait_until(lambda: holder.execute(waiting).fetchall(), "the issue to reach the audit log")


def test_a_calculation_whose_process_is_killed_is_done_once(site, people, contract):
    with site.files_held() as held:
        job = people.clerk.start("calculate", [contract])
        os.kill(held(), signal.SIGKILL)
    assert (statuses(job), Run.objects.filter(contract=contract).count()) == (["running"], 0)
    a_minute_passes(job)
    assert (outcome(job), Run.objects.filter(contract=contract).count()) == (["done"], 1)
    all_is_well(site)


def test_an_issue_whose_worker_is_killed_is_issued_once_by_the_next(site, people, contract):
    people.clerk.calculate(contract)
    all_is_well(site)
    with audit_chain_held(site, contract) as reached:
        job = people.finance.start("issue", [contract])
        reached()
        site.worker.kill()
    try:
        assert (statuses(job), issued(contract), list(number_faults())) == (["running"], [0, 0, 0], [])
    finally:
        site.worker.start()
    a_minute_passes(job)
    assert outcome(job) == ["done"]
    all_is_well(site, contract)


def test_prices_are_registered_during_a_calculation(site, people):
    contract = priced_contract(people)
    with site.files_held() as held:
        job = people.clerk.start("calculate", [contract], Month.of(contract.start))
        held()
        people.operator.register_prices(contract)
        assert statuses(job) == ["running"]
    assert outcome(job) == ["failed"]  # it has no meter values
    wait_until(lambda: not Settlement.objects.get(contract=contract).recheck_due, "the run to be checked again")
    all_is_well(site)


def test_a_task_delivered_again_does_nothing(site, people, contract):
    people.clerk.calculate(contract)
    with site.files_held() as held:
        job = people.finance.start("issue", [contract])
        held()
        site.deliver("billing.statements.tasks.work", job.items.get().pk)
    assert outcome(job) == ["done"]
    site.deliver("billing.statements.tasks.work", job.items.get().pk)
    assert job.items.get().attempts == 1
    all_is_well(site, contract)


def test_without_redis_prices_are_registered_and_jobs_and_mail_follow_its_return(site, people, contract):
    people.clerk.calculate(contract)
    priced = priced_contract(people)
    with stopped(site.redis):
        site.expect_readiness(200, broker=False)
        people.operator.register_prices(priced)
        job = people.finance.start("issue", [contract])
        assert (priced.price_receipts.count(), statuses(job)) == (2, ["waiting"])
        assert Notice.objects.filter(key__startswith=f"price-request:{priced.price_requests.get().pk}:").exists()
    a_minute_passes(job)
    assert outcome(job) == ["done"]
    site.expect_readiness(200)
    all_is_well(site, contract)


def test_a_worker_outlives_the_loss_of_redis_in_the_middle_of_a_task(site, people, contract):
    def losses():
        return sum("Connection to broker lost" in line for line in site.worker.lines())

    with site.files_held() as held:
        job, before = people.clerk.start("calculate", [contract]), losses()
        held()
        with stopped(site.redis):
            wait_until(lambda: losses() > before, "the worker to miss Redis")
    assert outcome(job) == ["done"]
    site.deliver("billing.statements.tasks.resume")
    all_is_well(site)


def test_a_restart_of_the_database_in_the_middle_of_two_issues(site, people, contract):
    """One is a job's and one a program's, which asks again with the same key."""
    other = fee_contract(people)
    people.clerk.calculate(contract)
    path = f"runs/{people.clerk.calculate(other)}/issue"
    all_is_well(site)
    with ThreadPoolExecutor() as program, site.files_held() as held:
        job = people.finance.start("issue", [contract])
        held()
        first = program.submit(people.finance.call, path, key="once")
        wait_until(lambda: site.turns_wanted() > 1, "the second issue to wait for its turn")
        with stopped(site.postgres):
            connection.close()
            assert first.result().json()["error"]["code"] == "server_error"
            site.expect_readiness(503, database=False)
            page = people.finance.get("/")
            assert page.status_code == 500 and "操作が途中まで保存されることはありません" in page.text
    site.expect_readiness(200)
    assert outcome(job) == ["failed"]
    assert issued(contract) == issued(other) == [0, 0, 0]
    assert "再実行してください" in people.finance.get(job.get_absolute_url()).text
    people.finance.retry(job)
    assert [people.finance.call(path, key="once").status_code for _try in range(2)] == [201, 201]
    assert outcome(job) == ["done"]
    all_is_well(site, contract, other)


def test_without_the_file_store_all_that_needs_it_is_refused_whole(site, people, contract):
    run, priced = people.clerk.calculate(contract), priced_contract(people)
    file = ("a.csv", b"a,b\n1,2\n")
    with site.files_broken():
        site.expect_readiness(200, files=False)
        job = people.finance.start("issue", [contract])
        assert outcome(job) == ["failed"] and NOT_STORED in people.finance.get(job.get_absolute_url()).text
        assert people.finance.call(f"runs/{run}/issue").json()["error"]["code"] == "file_store_failed"
        upload = people.clerk.submit(
            reverse("uploads:new", args=[priced.pk, "series"]), {"kind": "actual"}, {"file": file}
        )
        comment = people.clerk.submit(
            reverse("activity:comment", args=["registry.contract", priced.pk]), {"text": "添付"}, {"files": file}
        )
        assert NOT_STORED in text_of(upload)
        assert NOT_STORED in text_of(comment)
        assert (issued(contract), Upload.objects.count(), Comment.objects.count()) == ([0, 0, 0], 0, 0)
        people.operator.register_prices(priced)
    site.expect_readiness(200)
    people.finance.retry(job)
    assert outcome(job) == ["done"]
    all_is_well(site, contract)


def test_mail_waits_for_the_mail_server(site, people):
    site.mailbox.refusing = True
    try:
        people.operator.register_prices(priced_contract(people))
        waiting = Notice.objects.filter(mailed_at=None)
        wait_until(lambda: not waiting.filter(mail_error="").exists(), "each mail to be refused")
    finally:
        site.mailbox.refusing = False
    assert waiting.exclude(mail_error="").update(mail_due_at=timezone.now())
    all_is_well(site)


def test_a_second_sender_leaves_a_mail_that_is_being_sent(site, people):
    all_is_well(site)
    sent = len(site.mailbox.messages)
    site.mailbox.answering.clear()
    try:
        Notice.objects.create(
            recipient=people.world.clerk,
            key="slow",
            message=Notice.objects.first().message,
            created_at=timezone.now(),
            mail_due_at=timezone.now(),
        )
        wait_until(lambda: len(site.mailbox.messages) > sent, "the mail")
        site.deliver("contracts.activity.tasks.send_mail")
    finally:
        site.mailbox.answering.set()
    all_is_well(site)


def test_prices_are_registered_while_redis_hangs(site, people):
    with site.redis_frozen():
        people.operator.register_prices(priced_contract(people))
        site.expect_readiness(200, broker=False)
    all_is_well(site)


def test_the_worker_runs_every_scheduled_task(site):
    for task in settings.CELERY_BEAT_SCHEDULE:
        site.deliver(task)
    all_is_well(site)


def test_logs_are_json_lines(site, people):
    people.clerk.get("/")
    for process in (site.web, site.worker, site.beat):
        for line in process.lines():
            assert line.startswith("{") and {"at", "level", "logger", "message"} <= json.loads(line).keys(), line
    seen = {"route": "home", "status": 200, "user": people.world.clerk.pk}
    assert any(seen.items() <= entry.items() for entry in site.web.entries())


def test_verify_passes_after_all_that(site, people, contract):
    assert people.finance.call(f"runs/{people.clerk.calculate(contract)}/issue").status_code == 201
    all_is_well(site, contract)
    assert f"OK  書類番号の連続（{Document.objects.count()}件）" in site.verify()
