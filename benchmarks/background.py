"""The long work that goes on during the rush: a large upload, a bulk issue and a backup, each as its user starts it."""

import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date, timedelta
from itertools import count
from typing import Any

import requests
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from benchmarks.rig import ROOT, Rig
from benchmarks.settle import make_bundle
from billing.statements.models import JobItem
from billing.statements.selectors.board import board_of
from billing.statements.services.bundle_import import load_bundle
from billing.statements.services.runs import calculate
from contracts.outages.models import Outage
from contracts.terms.clock import Month
from tests.servers import wait_until
from tests.support import api_client, make_contract

JULY = Month.parse("2023-07")
ISSUES = 20
OUTAGE_UNITS, OUTAGE_DAYS = 500, 40  # a file of 1 MB


class LongWork:
    def __init__(self, rig: Rig, world: Any) -> None:
        self.rig, self.world, self.spans = rig, world, dict[str, list[tuple[float, float]]]()
        folder, now, self.contracts = rig.folder / "rush-bundle", timezone.now(), []
        folder.mkdir(exist_ok=True)
        make_bundle(folder, 2)
        terms = (folder / "contract.toml").read_text(encoding="utf-8")
        for index in range(max(3, rig.size(ISSUES))):
            (folder / "contract.toml").write_text(terms.replace('"BENCH"', f'"BENCH-{index}"'), encoding="utf-8")
            self.contracts.append(load_bundle(folder, now=now).contract)
            calculate(actor=None, contract=self.contracts[-1], period=JULY, now=now)
        self.units = [f"G{number}" for number in range(rig.size(OUTAGE_UNITS))]
        self.large = make_contract(world, "chugoku-i-frequency", units={code: {} for code in self.units})
        self.token = api_client(world.clerk)._credentials["HTTP_AUTHORIZATION"]
        self.sent_rows = 0

    def _session(self) -> requests.Session:
        session = requests.Session()
        session.trust_env = False
        return session

    def _upload(self, url: str, turn: int) -> None:
        days = [date(2023, 4, 1) + timedelta(turn % 9 * OUTAGE_DAYS + number) for number in range(OUTAGE_DAYS)]
        hour = turn // 9 % 12 * 2
        rows = [f"{unit},計画外,{day} {hour:02}:00,{day} {hour + 1:02}:00" for unit in self.units for day in days]
        answer = self._session().post(
            f"{url}/api/v1/uploads/",
            {"importer": "outages", "contract": self.large.pk},
            files={"file": ("outages.csv", "\n".join(["設備ID,区分,開始,終了", *rows]).encode())},
            headers={"Authorization": self.token},
        )
        assert answer.status_code == 201, answer.text[:1000]
        self.sent_rows += len(rows)

    def _back_up(self, url: str, turn: int) -> None:
        file = self.rig.folder / "rush.zip"
        subprocess.run([sys.executable, "manage.py", "backup", file], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
        file.unlink()

    def _start_issue(self, url: str) -> None:
        person, client, session = self.world.finance, Client(), self._session()
        client.force_login(person)
        session.cookies["sessionid"] = client.cookies["sessionid"].value
        url += reverse("statements:bulk-issue", args=[str(JULY)])
        hidden = dict(re.findall(r'name="(_once|csrfmiddlewaretoken)" value="([^"]*)"', session.get(url).text))
        targets = [row.token for row in board_of(person, self.contracts, JULY, timezone.localdate())]
        session.post(url, hidden | {"_step": "confirm", "targets": targets}).raise_for_status()
        assert JobItem.objects.count() == len(self.contracts)

    @contextmanager
    def going_on(self, url: str) -> Iterator[None]:
        """Uploads and backups follow one another until the block ends. Then all of it must finish, and whole."""
        stop = threading.Event()

        def repeat(name: str, work: Callable[[str, int], None]) -> None:
            for turn in count():
                began = time.time()
                work(url, turn)
                self.spans.setdefault(name, []).append((began, time.time()))
                if stop.is_set():
                    return

        self._start_issue(url)
        wait_until(JobItem.objects.exclude(status__in=JobItem.UNFINISHED).exists, "the first issue")
        with ThreadPoolExecutor() as pool:
            loops = [pool.submit(repeat, *each) for each in (("upload", self._upload), ("backup", self._back_up))]
            try:
                yield
            finally:
                stop.set()
            self.left_to_issue = JobItem.objects.filter(status__in=JobItem.UNFINISHED).count()
            for loop in loops:
                loop.result()
        wait_until(lambda: not JobItem.objects.filter(status__in=JobItem.UNFINISHED).exists(), "the issues", 600)
        assert set(JobItem.objects.values_list("status", flat=True)) == {JobItem.Status.DONE}
        assert Outage.objects.filter(unit__contract=self.large).count() == self.sent_rows

    def __str__(self) -> str:
        uploads, backups = self.spans["upload"], self.spans["backup"]
        return (
            f"{len(uploads)} × {self.sent_rows // len(uploads):,} outages, the slowest in "
            f"{max(end - start for start, end in uploads):.0f} s; backups: {len(backups)}; "
            f"{len(self.contracts)} contracts issued, {self.left_to_issue} of them after the deadline"
        )
