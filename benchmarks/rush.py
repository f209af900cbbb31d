"""200 operators confirm their week's prices in the last ten seconds before the deadline, while long work goes on."""

import random
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date, datetime
from http.client import HTTPConnection
from typing import Any
from urllib.parse import urlencode

from django.contrib.auth.hashers import make_password
from django.db import transaction
from django.test import Client
from django.urls import reverse
from django.utils import timezone
from django.utils.crypto import get_random_string

from benchmarks.background import LongWork
from benchmarks.rig import Rig, Row, percentile, running
from contracts.bids.forms.prices import GridSection
from contracts.bids.models import Deadline, Receipt
from contracts.bids.rules.drafts import WeekDraft
from contracts.bids.rules.prices import PriceEntry
from contracts.bids.selectors.deadlines import schedules
from contracts.bids.services import prices
from contracts.parties.models import User
from contracts.terms.clock import WEEK, week_of
from tests.bids.steps import THERMAL, thermal
from tests.servers import free_port, listening, wait_until
from tests.support import PASSWORD, make_company, make_contract, make_world

SECONDS = 10
UNITS = 5
CSRF = get_random_string(32)
LAST_CLICK = 0.05  # seconds before the deadline
STAMP_WITHIN = 0.02  # seconds: two ticks of the kernel's clock


@dataclass
class Operator:
    contract: Any
    headers: dict[str, str]
    body: str


@dataclass
class Answer:
    status: int
    began: float  # the request's last byte left between this moment
    sent: float  # and this
    wait: float


@transaction.atomic
def _operator(world: Any, index: int, week: date, password: str) -> Operator:
    """With a company of their own, last week's prices, and this week's form filled in."""
    company = make_company("provider", f"見本発電{index}株式会社", 100 + index, "0.0105")
    person = User.objects.create(
        email=f"operator{index}@example.com", name="運用担当", company=company, roles=["operator"], password=password
    )
    units = {f"G{number}": THERMAL for number in range(UNITS)}
    contract = make_contract(world, provider=company, units=units, start=week - 9 * WEEK, end=week + 9 * WEEK)
    entries = [PriceEntry(unit.pk, thermal()) for unit in contract.units.all()]
    due = schedules([contract])[0].due_at(week - WEEK)
    prices.register_week(actor=person, contract=contract, week=week - WEEK, entries=entries, now=due)
    section = GridSection(WeekDraft(contract, week, due), {})
    form = {f"p-{line.key}-{cell}": value for line in section.draft.lines for cell, value in line.base_cells.items()}
    form |= {section.marker: section.seen, "csrfmiddlewaretoken": CSRF, "_once": index, "_step": "confirm"}
    client = Client()
    client.force_login(person)
    cookies = f"sessionid={client.cookies['sessionid'].value}; csrftoken={CSRF}"
    return Operator(contract, {"Cookie": cookies, "Content-Type": "application/x-www-form-urlencoded"}, urlencode(form))


def _send(port: int, url: str, operator: Operator, when: float, *, confirm: bool = True) -> Answer:
    """Timed from when it was meant to leave, so that a slow client cannot flatter the server."""
    time.sleep(max(0, when - time.time()))
    connection, began = HTTPConnection("127.0.0.1", port, timeout=60), time.time()
    connection.request("POST", url, operator.body + ("" if confirm else "&_step=review"), operator.headers)
    sent = time.time()
    response = connection.getresponse()
    response.read()
    connection.close()
    return Answer(response.status, began, sent, time.time() - when)


def _rush(rig: Rig, database: str) -> Iterator[Row]:
    count, port, seconds = rig.size(200), free_port(), SECONDS * rig.share
    rig.use("rush", sqlite=database == "SQLite")
    week, world, password = week_of(timezone.localdate()) + 3 * WEEK, make_world(), make_password(PASSWORD)
    url = f"{reverse('bids:register')}?week={week}"
    *operators, latecomer = (_operator(world, index, week, password) for index in range(count + 1))
    long_work = LongWork(rig, world)
    serve = running(sys.executable, "manage.py", "serve", "--bind", f"127.0.0.1:{port}")
    with serve, ThreadPoolExecutor(count + 1) as pool:
        wait_until(lambda: listening(port), "the server")
        # Some look at the confirmation step first, as all would, which also warms the server.
        reviews = pool.map(lambda each: _send(port, url, each, 0, confirm=False).status, operators[:40])
        assert set(reviews) == {200}

        with long_work.going_on(f"http://127.0.0.1:{port}"):
            with transaction.atomic():  # the wait for the lock comes before the clock is read
                deadline = time.time() + 1 + seconds
                due_at = datetime.fromtimestamp(deadline, timezone.get_default_timezone())
                Deadline.objects.bulk_create(
                    Deadline(contract=o.contract, week=week, due_at=due_at) for o in (*operators, latecomer)
                )
            chance = random.Random(2023)
            clicks = [deadline - chance.uniform(LAST_CLICK, seconds) for _ in operators]
            late = pool.submit(_send, port, url, latecomer, deadline + LAST_CLICK)
            answers = list(pool.map(lambda each, when: _send(port, url, each, when), operators, clicks))
        assert late.result().status == 200, "the latecomer was not shown the form again"
        accepted = [each for each, answer in zip(operators, answers, strict=True) if answer.status == 302]
        assert all(_send(port, url, each, 0).status == 302 for each in accepted[:10])

    receipts = list(Receipt.objects.filter(week=week).values_list("contract", "received_at"))
    once = sorted(pk for pk, _at in receipts) == [each.contract.pk for each in operators] and accepted == operators
    sent = {each.contract.pk: answer for each, answer in zip(operators, answers, strict=True)}
    early = any(at.timestamp() < sent[pk].began for pk, at in receipts)
    lag = max((at.timestamp() - sent[pk].sent for pk, at in receipts), default=0)
    yield Row(
        f"{database}: {count} operators confirm {UNITS} units' prices in the last {seconds:g} s, and one just after",
        f"{len(receipts)} receipts, {'some' if early else 'none'} stamped early, and at most {lag * 1000:.0f} ms late",
        f"all accepted once, in order of arrival (to {STAMP_WITHIN * 1000:.0f} ms); the late one refused",
        once and not early and lag <= STAMP_WITHIN,
    )
    waits = [answer.wait for answer in answers]
    measured = f"median {percentile(waits, 50):.2f} s, 95% {percentile(waits, 95):.2f} s, slowest {max(waits):.2f} s"
    yield Row(
        "their answers", measured, "95% within 1 s, none over 2 s", percentile(waits, 95) <= 1 and max(waits) <= 2
    )
    yield Row("meanwhile", str(long_work))


def run(rig: Rig) -> Iterator[Row]:
    for database in ("SQLite", "PostgreSQL"):
        yield from _rush(rig, database)
