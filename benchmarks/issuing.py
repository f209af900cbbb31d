"""Issuing 100 contracts' papers on one Celery worker and on two, against WeasyPrint alone."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from datetime import timedelta

from django.conf import settings
from django.utils import timezone
from weasyprint import HTML, Attachment

from benchmarks.rig import Rig, Row, running, timed
from benchmarks.settle import make_bundle
from billing.settlement.engine import explain
from billing.statements.exports.papers import EMBEDDED_NAME, embedded, papers_of
from billing.statements.models import Document, Job, JobItem, Run
from billing.statements.services import jobs
from billing.statements.services.bundle_import import load_bundle
from billing.statements.services.runs import calculate
from contracts.common import fonts, pdf
from contracts.parties.models import User
from contracts.terms.clock import Month
from portal.celery import app
from tests.servers import Redis, wait_until
from tests.support import make_user

JULY = Month.parse("2023-07")
SAMPLE = 4  # WeasyPrint alone is timed on every fourth contract: they differ only in their numbers
WARM_UP = 4  # contracts issued before the clock starts, so that each worker has loaded WeasyPrint and its fonts


def _calculated(rig: Rig, count: int) -> tuple[list[Run], User]:
    """Contracts of two units, all between the same two companies, so that all share their sequences of numbers."""
    folder, now, runs = rig.folder / "small", timezone.now(), []
    folder.mkdir()
    make_bundle(folder, 2)
    terms = (folder / "contract.toml").read_text(encoding="utf-8")
    for index in range(count):
        (folder / "contract.toml").write_text(terms.replace('"BENCH"', f'"BENCH-{index}"'), encoding="utf-8")
        contract = load_bundle(folder, now=now).contract
        runs.append(calculate(actor=None, contract=contract, period=JULY, now=now))
    make_user(contract.provider, "provider-finance", "finance")
    return runs, make_user(contract.tso, "finance", "finance")


def _weasyprint_alone(runs: Sequence[Run]) -> tuple[float, int]:
    """The same HTML, stylesheet, small font and attachment, all made ready beforehand."""
    today, papers = timezone.localdate(), []
    for each in runs:
        attachment = embedded({"bundle_sha256": each.bundle_sha256, "result": each.result})[EMBEDDED_NAME]
        for paper in papers_of(explain(each.load_inputs(), JULY), today, None):
            context = {**paper.context, "number": f"D001-2023-{len(papers):05}", "issued_on": today}
            papers.append((pdf.paper_html(paper.template, context), attachment))
    stylesheet, configuration, fetcher = pdf.assets(whole_font=not fonts.everyday_characters() >= set(papers[0][0]))

    def write(html: str, attachment: bytes) -> None:
        HTML(string=html, url_fetcher=fetcher).write_pdf(
            stylesheets=[stylesheet],
            font_config=configuration,
            pdf_variant=pdf.VARIANT,
            attachments=[Attachment(string=attachment, name=EMBEDDED_NAME, relationship="Data")],
        )

    write(*papers[0])
    return sum(timed(lambda paper=paper: write(*paper))[0] for paper in papers), len(papers)  # type: ignore[misc]


def _issue(actor: User, runs: Sequence[Run]) -> None:
    targets = {each.contract_id: each for each in runs}
    job = jobs.start(actor=actor, action=Job.Action.ISSUE, period=JULY, targets=targets, now=timezone.now())
    deadline = timezone.now() + timedelta(minutes=10)
    while job.items.filter(status__in=JobItem.UNFINISHED).exists() and timezone.now() < deadline:
        time.sleep(0.2)
    assert job.items.filter(status=JobItem.Status.DONE).count() == len(runs), list(job.items.values_list("error"))


def _on_workers(rig: Rig, workers: int, redis: Redis, actor: User, runs: Sequence[Run], papers: int) -> float:
    rig.use(f"issuing_on_{workers}", copy_of="issuing")
    with ExitStack() as stack:
        for index in range(workers):
            command = f"-m celery -A portal.celery worker --concurrency 1 --without-mingle -n {workers}-{index}"
            stack.enter_context(running(sys.executable, *command.split(), CELERY_BROKER_URL=redis.url))
        wait_until(lambda: len(app.control.ping(timeout=0.3)) == workers, "the workers")
        _issue(actor, runs[:WARM_UP])
        before = Document.objects.count()
        seconds, _nothing = timed(lambda: _issue(actor, runs[WARM_UP:]))
    assert Document.objects.count() == before + papers
    for issuer in set(Document.objects.values_list("issuer", flat=True)):
        serials = sorted(Document.objects.filter(issuer=issuer).values_list("serial", flat=True))
        assert serials == list(range(1, len(serials) + 1)), "a gap in the numbers"
    app.control.purge()
    return seconds


def run(rig: Rig) -> Iterator[Row]:
    count = rig.size(100)
    rig.use("issuing")
    runs, actor = _calculated(rig, WARM_UP + count)
    sample = runs[WARM_UP::SAMPLE]
    seconds, papers = _weasyprint_alone(sample)
    alone, papers = seconds * count / len(sample), papers * count // len(sample)
    with Redis() as redis:
        app.conf.broker_read_url = app.conf.broker_write_url = redis.url
        settings.CHOSEI_JOBS = "celery"
        one, two = (_on_workers(rig, workers, redis, actor, runs, papers) for workers in (1, 2))
        settings.CHOSEI_JOBS = "thread"
    work = f"issuing {count} contracts ({papers} PDFs) on one worker"
    measured = f"{one:.1f} s against WeasyPrint's {alone:.1f} s: {one / alone:.2f}×"
    yield Row(work, measured, "at most 1.5×", one <= 1.5 * alone)
    yield Row("the same on two workers", f"{two:.1f} s: {one / two:.2f}× as fast", "at least 1.6×", one >= 1.6 * two)
