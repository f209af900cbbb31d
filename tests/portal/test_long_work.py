"""Long work holds no lock that a bid needs, and never writes what a change in mid-flight has overtaken.

Each test stops the work at one of its slow parts, and there does something else on a connection of its own.
"""

import itertools
import zipfile
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connections

from billing.metering import importers as metering
from billing.metering.models import Batch
from billing.payments.models import Payment
from billing.payments.services.invoicing import raise_invoice
from billing.statements.models import Document, Issue, Run, Settlement
from billing.statements.rules import issuing as issuing_rules
from billing.statements.selectors import totals
from billing.statements.selectors.files import counter_key
from billing.statements.services import issuing, rechecks, runs
from contracts.activity.services.threads import post_comment
from contracts.bids.models import Receipt
from contracts.bids.rules.prices import Prices
from contracts.common import priority
from contracts.common.errors import Stale
from contracts.common.models import Counter
from contracts.common.pdf import Layout
from contracts.common.transactions import TRIES, restartable, unlocked
from contracts.registry.services.rehearsals import yen_moved
from contracts.uploads.models import Upload
from contracts.uploads.selectors.previews import inspect
from contracts.uploads.services import uploads
from portal import backup
from tests.bids import steps as bids
from tests.statements.steps import JULY, NOW, calculate, issue, load, set_slot
from tests.support import api_client, make_contract

pytestmark = pytest.mark.usefixtures("transactional_db", "no_typesetting")
# 10 July as shikoku-one-slot has it, but for slot 37
METER_FILE = ("設備ID,日付," + ",".join(map(str, range(1, 49))) + "\nG1,2023-07-10" + ",90000" * 48).encode()


def elsewhere(work):
    """On a connection of its own. It cannot end if the caller holds a lock that it needs."""

    def closing():
        try:
            return work()
        finally:
            connections.close_all()

    return ThreadPoolExecutor(1).submit(closing).result(timeout=50)


@pytest.fixture
def during(monkeypatch, settings):
    """`during(owner, name, work)` does the work whenever that function is about to be called, or so many times."""
    settings.CHOSEI_JOBS = "celery"
    monkeypatch.setattr("contracts.common.jobs._publish", lambda *task: None)  # nothing else runs meanwhile

    def patch(owner, name, work, times=1000):
        real, calls = getattr(owner, name), []

        def held(*args, **kwargs):
            calls.append(name)
            if len(calls) <= times:
                elsewhere(work)
            return real(*args, **kwargs)

        monkeypatch.setattr(owner, name, held)
        return calls

    return patch


@pytest.fixture
def contract(world):
    return load("shikoku-one-slot")


@pytest.fixture
def bid(world, contract):
    """Registers another price, on the same contract, for a week to come."""
    prices = itertools.count(11)

    def register():
        steps = bids.bands((0, next(prices)), (200_000, 99))
        bids.register(world, contract, {"G1": Prices(steps, steps)}, now="2023-09-08 10:00", week=date(2023, 9, 16))

    return register


def bids_made():
    return Receipt.objects.filter(kind="weekly").count()


def draft(world, contract):
    file = SimpleUploadedFile("計量値.csv", METER_FILE)
    options = {"kind": ["actual"]}
    return uploads.draft(actor=world.clerk, contract=contract, importer="series", file=file, options=options, now=NOW)


def test_bids_commit_at_each_slow_part_of_calculating_and_issuing_and_undo_none_of_it(world, contract, bid, during):
    parts = [(runs, "collect"), (runs, "explain"), (issuing_rules, "collect"), (issuing_rules, "explain")]
    calls = [during(*part, bid) for part in (*parts, (Layout, "write"), (default_storage, "save"))]
    issued = issue(world, contract)
    papers = issued.documents.count()
    assert list(map(len, calls)) == [1, 1, 1, 1, papers, papers + 1]
    assert bids_made() == sum(map(len, calls))
    assert not Settlement.objects.get().recheck_due


def test_an_api_call_with_a_key_answers_with_its_result_once_and_holds_no_lock(world, contract, bid, during):
    calls, client = during(runs, "explain", bid), api_client(world.clerk)
    body = {"contract": contract.pk, "period": "2023-07"}
    first, again = (client.post("/api/v1/runs/", body, headers={"Idempotency-Key": "1"}) for _ in range(2))
    assert (first.status_code, first.json()) == (201, again.json())
    assert (len(calls), bids_made(), Run.objects.count()) == (1, 1, 1)


def test_a_calculation_that_is_overtaken_is_done_again(world, contract, during):
    during(runs, "explain", lambda: set_slot(world.clerk, contract, 91_000), times=1)
    first = calculate(world, contract)
    assert Run.objects.count() == 1
    assert first.figures_digest == calculate(world, contract).figures_digest


def test_a_calculation_whose_inputs_never_rest_ends_marked_for_a_recheck(world, contract, during):
    values = itertools.count(91_000, 1000)
    calls = during(runs, "explain", lambda: set_slot(world.clerk, contract, next(values)))
    calculate(world, contract)
    assert (len(calls), Settlement.objects.get().recheck_due) == (TRIES, True)
    rechecks.recheck_due(NOW)
    assert Settlement.objects.get().run_is_stale


def test_a_change_while_the_papers_are_written_stops_the_issue_and_takes_no_number(world, contract, during):
    run = calculate(world, contract)
    during(Layout, "write", lambda: set_slot(world.clerk, contract, 91_000), times=1)
    with pytest.raises(issuing_rules.StaleRun):
        issuing.issue(actor=world.finance, run=run, now=NOW)
    assert not Issue.objects.exists()
    assert min(issue(world, contract).documents.values_list("serial", flat=True)) == 1


def test_a_paper_whose_number_is_taken_meanwhile_is_written_again(world, during):
    run = calculate(world, make_contract(world, "chugoku-i-frequency"))
    take = restartable(lambda: Counter.take(counter_key(world.tso.pk, 2023)))
    during(Layout, "write", take, times=1)
    paper = issuing.issue(actor=world.finance, run=run, now=NOW).documents.get()
    assert paper.serial == 2
    assert paper.number.encode() in paper.pdf.read()


def test_a_bid_commits_while_an_invoice_is_written(world, bid, during):
    issue(world, make_contract(world, "chugoku-i-frequency"))
    during(Layout, "write", bid)
    invoice = raise_invoice(actor=world.provider_finance, payment=Payment.objects.get(), now=NOW)
    assert (bids_made(), invoice.serial, Document.objects.filter(kind=invoice.kind).count()) == (1, 1, 1)


def test_a_recheck_ends_under_a_stream_of_bids(world, contract, bid, during):
    calculate(world, contract)
    during(rechecks, "collect", bid)
    set_slot(world.clerk, contract, 91_000)
    rechecks.recheck_due(NOW)
    assert Settlement.objects.values_list("recheck_due", "run_is_stale").get() == (False, True)
    assert bids_made() == 1


def test_a_yen_preview_settles_with_no_lock_and_keeps_nothing(world, contract, bid, during):
    during(totals, "settle", bid)
    batches, units = Batch.objects.count(), contract.units.get().terms

    lines = yen_moved(contract, lambda: units.update(loss_rate="0.5", meter_factor=2), JULY.first, JULY.last)
    assert len(lines) == 1 and "→" in lines[0]
    assert (bids_made(), Batch.objects.count(), units.filter(meter_factor=2).exists()) == (2, batches, False)


def test_bids_commit_while_a_file_is_read_and_stored_and_it_is_read_once(world, contract, bid, during):
    reads, saves = during(metering, "read_series", bid), during(default_storage, "save", bid)
    upload, content = draft(world, contract)
    uploads.import_at_once(upload=upload, content=content, skip_unusable=False)
    assert (len(reads), len(saves), bids_made()) == (1, 1, 2)
    assert (upload.number, upload.replaced, Batch.objects.filter(upload=upload).count()) == ("UP-000001", 1, 1)


def test_a_file_that_is_overtaken_is_read_again_and_refused_if_it_would_do_something_else(world, contract, during):
    upload, content = draft(world, contract)
    uploads.receive(upload=upload, content=content)
    seal = inspect(upload, user=world.clerk, now=NOW).seal
    during(metering.SeriesImporter, "prepare", lambda: set_slot(world.clerk, contract, 90_000), times=1)
    with pytest.raises(Stale):
        uploads.commit(actor=world.clerk, upload=upload, seal=seal, skip_unusable=False, now=NOW)
    assert Upload.objects.get().status == "pending"


def test_an_import_in_mid_write_gives_way_to_a_bid_and_is_then_made_once(world, contract, bid, during):
    def urgent_bid():
        with priority.urgent(since=0, patience=40):
            bid()

    writes = during(uploads, "log", urgent_bid, times=1)  # the file's rows are in, and not committed
    upload, content = draft(world, contract)
    uploads.import_at_once(upload=upload, content=content, skip_unusable=False)
    assert (len(writes), bids_made()) == (2, 1)
    assert list(Batch.objects.exclude(upload=None).values_list("upload__number", flat=True)) == ["UP-000001"]


def test_an_import_that_fails_at_its_end_leaves_nothing(world, contract, monkeypatch):
    monkeypatch.setattr(uploads, "log", lambda *args, **kwargs: 1 / 0)
    batches, (upload, content) = Batch.objects.count(), draft(world, contract)
    with pytest.raises(ZeroDivisionError):
        uploads.import_at_once(upload=upload, content=content, skip_unusable=False)
    assert (Upload.objects.count(), Batch.objects.count()) == (0, batches)


def test_a_bid_commits_while_an_attachment_is_stored(world, contract, bid, during):
    during(default_storage, "save", bid)
    comment = post_comment(actor=world.clerk, subject=contract, text="", files=[ContentFile(b"x", "a.txt")], now=NOW)
    assert (bids_made(), comment.attachments.get().file.read()) == (1, b"x")


def test_a_backup_is_of_one_moment_while_bids_commit_and_uploads_are_discarded(world, contract, bid, during, tmp_path):
    upload, content = draft(world, contract)
    uploads.receive(upload=upload, content=content)
    receipts, tables = Receipt.objects.count(), itertools.count()

    def meanwhile():
        if next(tables) == 1:
            bid()
            uploads.discard_abandoned(now=NOW + timedelta(days=8))

    during(backup, "_lines", meanwhile, times=2)
    backup.backup(tmp_path / "all.zip")
    with zipfile.ZipFile(tmp_path / "all.zip") as archive:
        assert len(archive.read("tables/bids.receipt.jsonl").splitlines()) == receipts
    assert (bids_made(), Upload.objects.count()) == (1, 0)


def test_work_that_is_always_overtaken_ends_under_the_lock():
    keys, under_lock = itertools.count(), []

    @restartable
    def service():
        unlocked("part", next(keys), lambda: under_lock.append(connections["default"].in_atomic_block))

    service()
    assert under_lock == [False] * TRIES + [True]


def test_a_yen_preview_does_not_put_a_change_in_mid_flight_down_to_its_step(world, contract, during):
    during(totals, "settle", lambda: set_slot(world.clerk, contract, 191_000), times=1)
    calls = during(totals, "with_series", lambda: None)
    assert yen_moved(contract, lambda: None, JULY.first, JULY.last) == []
    assert len(calls) == 3
