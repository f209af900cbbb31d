"""Importing outages against entering them one at a time, and one outage's pages in a large contract against a small one."""

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from statistics import median
from typing import Any
from unittest.mock import patch

import time_machine
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection, transaction
from django.test import Client
from django.urls import reverse

from benchmarks.rig import Rig, Row, ratio_row, timed
from contracts.activity.selectors.audit import chain_faults
from contracts.outages.models import Outage
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.services import reports
from contracts.outages.services.batches import Batch
from contracts.registry.models import Contract, Unit, UnitTerms
from contracts.uploads.services import uploads
from tests.support import jst, make_contract, make_world

FORM = "chugoku-i-frequency"  # it has an allowance of days, a cap, and rebates by the hour
OPENS, NOW = jst("2023-04-02"), jst("2024-03-01 10:00")
ROWS = 16_000  # a file of 1 MB
SINGLY = 100  # rows that are entered one at a time
REPEAT = 15
FORCED, PLANNED = "計画外停止", "計画停止"


def contract_of(world: Any, units: int) -> Contract:
    contract = make_contract(world, FORM, units={})
    made = Unit.objects.bulk_create(Unit(contract=contract, code=f"G{n}", name=f"見本 {n}号機") for n in range(units))
    UnitTerms.objects.bulk_create(
        UnitTerms(unit=unit, name="見本", contract_kw=50_000 + n, annual_fee=1_200_000_000 + n)
        for n, unit in enumerate(made)
    )
    return contract


def start_of(index: int, count: int) -> datetime:
    return OPENS + timedelta(minutes=1 + index * 320 * 1440 // count)


def table(count: int, units: int, kind: str, hours: int | None) -> bytes:
    lines = ["設備ID,区分,開始,終了,提供可能電力[kW],ブラックスタート制約,免除理由"]
    for index in range(count):
        start = start_of(index, count)
        end = f"{start + timedelta(hours=hours):%Y-%m-%d %H:%M}" if hours else ""
        lines.append(f"G{index % units},{kind},{start:%Y-%m-%d %H:%M},{end},0,なし,")
    return "\n".join(lines).encode()


def upload(actor: Any, contract: Contract, importer: str, content: bytes) -> int:
    """Store the file, read and check it, and commit it. Returns the number of rows that it added or replaced."""
    file = SimpleUploadedFile("outages.csv", content)
    sent, content = uploads.draft(actor=actor, contract=contract, importer=importer, file=file, options={}, now=NOW)
    done = uploads.import_at_once(upload=sent, content=content, skip_unusable=False)
    return done.added + done.replaced


def report(world: Any, unit: Unit, start: datetime) -> Outage:
    stoppage = Stoppage(start=start, end=start + timedelta(hours=3))
    return reports.report_outage(actor=world.operator, unit=unit, stoppage=stoppage, reason="事故", quiet=True, now=NOW)


def seconds_singly(world: Any) -> float:
    """For each row, through the service that the page calls. They share one transaction, as a file's rows do."""
    units = list(contract_of(world, 50).units.prefetch_related("terms"))
    with transaction.atomic():
        seconds, _made = timed(lambda: [report(world, units[n % 50], start_of(n, SINGLY)) for n in range(SINGLY)])
    return seconds / SINGLY


def importing(rig: Rig, database: str) -> Iterator[Row]:
    world, count = make_world(), max(1000, rig.size(ROWS))
    recorded, reported = contract_of(world, 50), contract_of(world, 50)
    upload(world.clerk, contract_of(world, 50), "outages", table(10, 50, FORCED, 3))  # imports what the others need
    singly, writes, write = seconds_singly(world), [], Batch.write

    def timed_write(batch: Batch, source: str) -> None:
        writes.append(timed(lambda: write(batch, source))[0])

    for work, actor, contract, importer, content in (
        ("a provider's new outages", world.operator, reported, "outage-reports", table(count, 50, FORCED, None)),
        ("their recoveries", world.operator, reported, "outage-reports", table(count, 50, FORCED, 3)),
        ("a clerk's new records", world.clerk, recorded, "outages", table(count, 50, FORCED, 3)),
        ("their replacements", world.clerk, recorded, "outages", table(count, 50, FORCED, 4)),
    ):
        with patch.object(Batch, "write", timed_write):
            seconds, changed = timed(lambda: upload(actor, contract, importer, content))  # noqa: B023
        assert changed == count
        row = ratio_row(f"importing {work} into {database}, a row of {count:,}", seconds / count, singly, 0.1)
        yield Row(row.work, f"{row.measured}; written in {writes[-1]:.2f} s", row.target, row.met)
    if rig.share < 1:
        assert not list(chain_faults())


def pages_of(world: Any, units: int) -> dict[str, Callable[[], float]]:
    """For a contract with three outages to each unit, a function that times each page."""
    contract = contract_of(world, units)
    upload(world.clerk, contract, "outages", table(3 * units, units, FORCED, 30))
    outage = Outage.objects.filter(unit__contract=contract).order_by("pk")[units]
    client = Client(SERVER_NAME="127.0.0.1")
    client.force_login(world.operator)
    page, plan = outage.get_absolute_url(), reverse("outages:plan", args=[contract.pk])
    dates = {"unit": outage.unit_id, "start": "2024-03-10T09:00", "end": "2024-03-14T09:00", "reason": "点検"}
    starts = (OPENS + timedelta(hours=5 * n) for n in range(1000))

    def seconds(ask: Callable[[], Any]) -> float:
        taken, answer = timed(ask)
        assert answer.status_code == 200 and "円" in answer.content.decode()
        return taken

    def after_a_change() -> float:
        report(world, outage.unit, next(starts))
        return seconds(lambda: client.get(page))

    return {
        "one outage's page": lambda: seconds(lambda: client.get(page)),
        "its live check": lambda: seconds(lambda: client.get(plan, {"assess": "1", **dates})),
        "its confirmation": lambda: seconds(lambda: client.post(plan, {"_once": "0" * 32, **dates})),
        "its page, just after a change to the contract": after_a_change,
    }


def pricing(rig: Rig, database: str) -> Iterator[Row]:
    world, units = make_world(), max(20, rig.size(1000))
    few, many = pages_of(world, 10), pages_of(world, units)
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("ANALYZE")
    size = f"{units:,} units and {3 * units:,} outages against ten units, on {database}"
    for page in few.values():
        page()
    first = many["one outage's page"](), few["one outage's page"]()
    for name in few:
        large, small = zip(*((many[name](), few[name]()) for _ in range(REPEAT)), strict=True)
        yield ratio_row(f"{name}, {size}", median(large), median(small), 2)
    yield ratio_row(f"a process's first page of that contract, on {database}", *first)


def run(rig: Rig) -> Iterator[Row]:
    # The mail that the notices queue would be sent from threads of this process, at the expense of what is timed.
    with time_machine.travel(NOW), patch("contracts.activity.services.notices.queue_mail"):
        for database in ("SQLite", "PostgreSQL"):
            for measure in (importing, pricing):
                rig.use(f"outages_{measure.__name__}", sqlite=database == "SQLite")
                yield from measure(rig, database)
