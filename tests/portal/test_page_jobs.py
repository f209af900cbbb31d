"""A browser's long work is a job: quick work ends at its result, and slow work at a progress page that leads there."""

import io
import re
from datetime import timedelta

import pytest
from django.core.files.storage import default_storage
from django.urls import reverse
from django.utils import timezone

from billing.metering import importers as metering
from billing.metering.models import Batch
from billing.statements.models import Issue, Run
from billing.statements.services import issuing, runs
from contracts.activity.models import Notice
from contracts.common import jobs, lists, page_jobs, progress, side_process, work
from contracts.common.models import PageJob
from contracts.uploads import views as upload_views
from contracts.uploads.models import Upload
from tests.browser import look
from tests.portal.test_long_work import METER_FILE, elsewhere
from tests.servers import wait_until
from tests.statements.steps import calculate, load, set_slot
from tests.support import make_contract, submit, text_of
from tests.uploads.sending import confirm, send

pytestmark = pytest.mark.usefixtures("no_typesetting")


@pytest.fixture
def browser_of(client_of):
    def signed_in(user):
        client = client_of(user)
        client.defaults["HTTP_ACCEPT"] = "text/html,*/*"
        return client

    return signed_in


@pytest.fixture
def slow(settings, monkeypatch):
    """Every task is lost, so a job waits until the test runs it, as `slow()` does the latest."""
    settings.CHOSEI_JOBS = "thread"
    monkeypatch.setattr(jobs, "run_beside", lambda *task: None)
    monkeypatch.setattr(page_jobs, "WAIT", 0)
    return lambda: page_jobs.run(PageJob.objects.first().pk)


@pytest.fixture
def contract(world):
    return make_contract(world, "chugoku-i-frequency")


def calculating(contract):
    return reverse("statements:calculate", args=[contract.pk, "2023-07"])


def path_of(response):
    return response.request["PATH_INFO"]


def test_quick_work_goes_straight_to_its_result(world, contract, browser_of):
    page = submit(browser_of(world.clerk), calculating(contract))
    assert path_of(page) == Run.objects.get().get_absolute_url()
    assert text_of(page).count("算定しました。") == 1
    assert PageJob.objects.get().status == "done"


def test_a_program_gets_its_result_with_no_job(world, contract, client_of, slow):
    assert path_of(submit(client_of(world.clerk), calculating(contract))) == Run.objects.get().get_absolute_url()
    assert not PageJob.objects.exists()


def test_slow_work_can_be_left_and_found_again_and_a_double_click_does_it_once(world, contract, browser_of, slow):
    client = browser_of(world.clerk)
    page, again = (client.post(calculating(contract), {"_once": "a"}, follow=True) for _ in range(2))
    url = PageJob.objects.get().get_absolute_url()
    assert path_of(page) == path_of(again) == url
    assert "順番を待っています" in text_of(page) and re.search(
        rb'<noscript>\s*<meta http-equiv="refresh"', page.content
    )
    assert url in client.get(reverse("jobs:list")).content.decode()
    assert browser_of(world.clerk2).get(url).status_code == 404
    slow(), slow()
    result = client.get(url, follow=True)
    assert path_of(result) == Run.objects.get().get_absolute_url() and "算定しました。" in text_of(result)


@pytest.mark.parametrize("loss", [{"roles": ["viewer"]}, {"is_active": False}])
def test_rights_are_checked_when_the_job_runs(world, contract, browser_of, slow, loss):
    submit(browser_of(world.clerk), calculating(contract))
    type(world.clerk).objects.filter(pk=world.clerk.pk).update(**loss)
    slow()
    assert (PageJob.objects.get().status, Run.objects.count()) == ("failed", 0)


def test_a_refusal_is_shown_on_the_form_or_on_the_jobs_page(world, contract, browser_of, slow, settings):
    client, url = browser_of(world.finance), reverse("statements:issue", args=[calculate(world, contract).pk])
    waiting = client.post(url, {"_once": "a", "_step": "confirm"}, follow=True)
    calculate(world, contract)
    slow()
    failed = client.get(path_of(waiting))
    assert "算定し直されています" in text_of(failed) and f'action="{url}"' in failed.content.decode()
    notice = Notice.objects.get(recipient=world.finance)
    assert "帳票を発行（2023年7月）」を処理できませんでした" in str(notice) and notice.url == path_of(waiting)
    settings.CHOSEI_JOBS = "inline"
    at_once = client.post(url, {"_once": "b", "_step": "confirm"}, follow=True)
    assert path_of(at_once) == url and "算定し直されています" in text_of(at_once)
    assert not Issue.objects.exists()


@pytest.mark.parametrize(("owner", "name"), [(issuing, "record_issue"), (page_jobs._Messages, "__iter__")])
def test_a_job_whose_worker_dies_before_or_after_its_commit_issues_once(
    world, contract, browser_of, slow, monkeypatch, owner, name
):
    def die(*args, **kwargs):
        raise SystemExit

    submit(browser_of(world.finance), reverse("statements:issue", args=[calculate(world, contract).pk]))
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(owner, name, die)
        slow()
    page_jobs.resume_lost(timezone.now() + work.LEASE)
    slow()
    assert PageJob.objects.values_list("status", "attempts").get() == ("done", 2)
    assert Issue.objects.get().documents.get().serial == 1


def test_a_live_job_shows_its_step_within_its_transaction_and_is_not_taken_for_lost(
    transactional_db, world, contract, browser_of, slow, monkeypatch
):
    client, real, seen = browser_of(world.clerk), runs.log, []
    url = path_of(submit(client, calculating(contract)))

    def look_on():
        page_jobs.resume_lost(timezone.now() + timedelta(hours=1))
        seen.append(text_of(client.get(url)))

    monkeypatch.setattr(runs, "log", lambda *args, **kwargs: (elsewhere(look_on), real(*args, **kwargs)))
    slow()
    assert "算定しています" in seen[0]
    assert PageJob.objects.values_list("status", "attempts").get() == ("done", 1)


def test_a_large_file_is_read_once_for_all_views_until_its_contract_changes(world, browser_of, monkeypatch):
    contract, client, real, reads = load("shikoku-one-slot"), browser_of(world.clerk), metering.read_series, []
    monkeypatch.setattr(upload_views, "LONG_BYTES", 0)
    monkeypatch.setattr(metering, "read_series", lambda *args, **kwargs: (reads.append(1), real(*args, **kwargs))[1])
    preview = send(client, contract, "series", METER_FILE, kind="actual")
    assert text_of(client.get(path_of(preview))) == text_of(preview)
    assert (len(reads), preview.context["preview"].replaced) == (1, 1)
    set_slot(world.clerk, contract, 90_000)
    assert "他の人が内容を変更しました" in text_of(confirm(client, preview))
    assert client.get(path_of(preview)).context["preview"].unchanged == 1


def test_a_kept_preview_that_was_altered_is_not_used(world, browser_of, monkeypatch):
    monkeypatch.setattr(upload_views, "LONG_BYTES", 0)
    client = browser_of(world.clerk)
    preview = send(client, load("shikoku-one-slot"), "series", METER_FILE, kind="actual")
    with default_storage.open(PageJob.objects.get().outcome["file"], "r+b") as file:
        content = file.read()
        file.seek(0)
        file.write(content.replace(b"G1 ", b"G9 "))
    assert "G1 " in text_of(preview) and text_of(client.get(path_of(preview))) == text_of(preview)


def test_a_slow_upload_goes_from_progress_to_preview_to_progress_to_receipt(world, browser_of, slow, monkeypatch):
    monkeypatch.setattr(upload_views, "LONG_BYTES", 0)
    client = browser_of(world.clerk)
    reading = send(client, load("shikoku-one-slot"), "series", METER_FILE, kind="actual")
    slow()
    committing = confirm(client, client.get(path_of(reading), follow=True))
    job = PageJob.objects.first()
    assert path_of(committing) == client.get(Upload.objects.get().get_absolute_url()).url == job.get_absolute_url()
    slow()
    assert "UP-000001" in text_of(client.get(path_of(committing), follow=True))
    assert Batch.objects.get(upload__isnull=False).recorded_at == job.requested_at


def test_a_price_file_never_waits_for_a_job(world, browser_of, slow, monkeypatch):
    monkeypatch.setattr(upload_views, "LONG_BYTES", 0)
    page = send(browser_of(world.operator), make_contract(world), "initial-prices", b"x,y\n1,2\n")
    assert path_of(page) == Upload.objects.get().get_absolute_url() and not PageJob.objects.exists()


def test_a_large_export_is_the_same_file_and_is_kept_for_a_day(
    world, contract, client_of, browser_of, slow, monkeypatch
):
    monkeypatch.setattr(lists, "LONG_EXPORT", 0)
    calculate(world, contract)
    client, url = browser_of(world.clerk), reverse("activity:log") + "?export=csv"
    job_url = client.get(url).url
    slow()
    assert "ファイルができました" in text_of(client.get(job_url))
    file, direct = client.get(job_url + "?download"), client_of(world.clerk).get(url)
    assert (file.getvalue(), file["Content-Disposition"]) == (direct.content, direct["Content-Disposition"])
    name = PageJob.objects.get().outcome["file"]
    page_jobs.forget_old(timezone.now() + page_jobs.KEPT)
    assert client.get(job_url).status_code == 404 and not default_storage.exists(name)


def test_the_progress_page_follows_the_job_to_its_result(world, contract, page_of, slow):
    page = page_of(world.clerk)
    page.goto(calculating(contract))
    page.get_by_role("button", name="算定する").click()
    page.get_by_text("順番を待っています").wait_for()
    PageJob.objects.update(status="running", step="帳票を作成しています", done=1, total=3)
    page.get_by_text("1 / 3").wait_for()
    look(page, "job")
    PageJob.objects.update(status="waiting")
    slow()
    page.get_by_text("算定しました。").wait_for()
    page.get_by_role("link", name="処理の状況").click()
    look(page, "jobs")
    job = PageJob.objects.get()
    for status, outcome in (("failed", {"errors": [[None, "算定し直してください。"]]}), ("done", {"url": None})):
        PageJob.objects.update(status=status, outcome=outcome)
        page.goto(job.get_absolute_url())
        look(page, f"job-{status}")


@pytest.mark.slow
def test_the_side_process_runs_what_it_is_sent_comes_back_and_ends_with_its_server(tmp_path):
    side = side_process.SideProcess()
    side.start()
    side._process.kill()
    side._process.wait()
    side.send("os.mkdir", (str(tmp_path / "made"),), awaited=True)
    wait_until((tmp_path / "made").exists, "the task to run")
    side._process.stdin.close()
    assert side._process.wait(60) == 0


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_is_shown_on_a_terminal_alone(is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    with progress.on_terminal(stream):
        assert list(progress.counted("表", "ab")) == ["a", "b"]
        progress.step("表", 1, 2)
    shown = re.findall(r"\[#* *\] \d/2 表", stream.getvalue())
    assert shown[-1:] == (["[##########          ] 1/2 表"] if is_terminal else [])
    assert stream.getvalue().endswith("\r\x1b[K") if is_terminal else not stream.getvalue()
