"""Every list and home page, with 1,000 units and five years of records, and with ten units."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median
from typing import Any

import time_machine
from django.db import connection, transaction
from django.test import Client
from django.test.utils import CaptureQueriesContext

from benchmarks.rig import Rig, Row, percentile, timed
from tests import history
from tests.support import make_world

REPEAT = 2


@dataclass(frozen=True)
class Opened:
    queries: int
    seconds: list[float]
    first: float  # before anything was kept for it


def fill(*, contracts: int, units: int) -> tuple[dict[str, Any], list[Any]]:
    world = make_world()
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SET LOCAL session_replication_role = replica")  # no check of foreign keys: it triples the wait
        running = history.fill(world, contracts=contracts, units=units, years=5)
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")
    return history.readers(world), running


def open_all(people: dict[str, Any], contracts: list[Any], repeat: int) -> dict[str, Opened]:
    """Through all of Django's middleware, without the socket. Pages that a side or a form lacks are left out."""
    opened = {}
    for side, person in people.items():
        client = Client(SERVER_NAME="127.0.0.1")
        client.force_login(person)
        for name, url in history.list_pages(contracts):
            with CaptureQueriesContext(connection) as queries:
                first, answer = timed(lambda: client.get(url))  # noqa: B023
            if answer.status_code == 200:
                count = len(queries)
                seconds = [timed(lambda: client.get(url))[0] for _ in range(repeat)]  # noqa: B023
                opened[f"{name} ({side})"] = Opened(count, seconds, first)
    return opened


def run(rig: Rig) -> Iterator[Row]:
    contracts = max(5, rig.size(100))
    with time_machine.travel(history.NOW):
        rig.use("few")
        few = open_all(*fill(contracts=5, units=2), 0)
        rig.use("many")
        many = open_all(*fill(contracts=contracts, units=10), REPEAT)
    grown = [
        f"`{name}` {few[name].queries} → {page.queries}"
        for name, page in many.items()
        if page.queries > few[name].queries
    ]
    work = f"{len(many)} lists and home pages, {contracts * 10:,} units, five years"
    counted = "; ".join(grown) or f"none makes more queries; at most {max(page.queries for page in many.values())}"
    yield Row(work, counted, "the same queries as with ten units", not grown)
    slowest = sorted(((median(page.seconds), name) for name, page in many.items()), reverse=True)
    for seconds, name in slowest[:15]:
        print(f"{seconds * 1000:6.0f} ms {many[name].queries:3} queries  {name}", file=sys.stderr)
    times = [seconds * 1000 for page in many.values() for seconds in page.seconds]
    measured = (
        f"median {median(times):.0f} ms, 95% {percentile(times, 95):.0f} ms; "
        f"slowest page `{slowest[0][1]}`, {slowest[0][0] * 1000:.0f} ms"
    )
    yield Row("their answers", measured, "95% within 300 ms", percentile(times, 95) <= 300)
    first, name = max((page.first, name) for name, page in many.items())
    yield Row("the slowest first request, which finds nothing kept", f"`{name}`, {first * 1000:,.0f} ms")
