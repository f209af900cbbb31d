"""What `chosei serve` asks of PostgreSQL, and what /readyz says when a server hangs."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from io import StringIO
from unittest.mock import MagicMock

import pytest

from portal import health
from portal.management.commands import serve


@pytest.mark.parametrize(
    ("allowed", "asked", "workers", "warned"),
    [(100, None, 2, False), (300, None, 8, False), (200, 4, 4, False), (100, 8, 8, True), (20, None, 1, True)],
)
def test_the_workers_of_eight_cores_fit_the_databases_connections(monkeypatch, allowed, asked, workers, warned):
    database, said = MagicMock(), StringIO()
    database.cursor().__enter__().fetchone.return_value = (str(allowed),)
    monkeypatch.setattr(serve, "connection", database)
    monkeypatch.setattr(serve.os, "cpu_count", lambda: 8)
    assert serve.Command(stderr=said)._workers(asked, 10) == workers
    assert ("max_connections" in said.getvalue()) == warned


@pytest.mark.parametrize(("hung", "status"), [("database", 503), ("broker", 200)])
def test_probes_of_a_hung_server_are_answered_and_ask_it_once(monkeypatch, settings, hung, status):
    settings.CELERY_BROKER_URL = "memory://"
    back, asked = threading.Event(), []
    for name in ("database", "files", "broker"):
        monkeypatch.setattr(health, f"_{name}", lambda: True)
    monkeypatch.setattr(health, f"_{hung}", lambda: asked.append(1) or back.wait(60))
    readiness = health._Readiness()
    try:
        with ThreadPoolExecutor(16) as pool:
            answers = list(pool.map(lambda _each: readiness.answer(), range(16)))
        assert {(each.status_code, json.loads(each.content)[hung]) for each in answers} == {(status, False)}
        assert asked == [1]
    finally:
        back.set()
    readiness.runs[hung].join()
    assert all(json.loads(readiness.answer().content).values())
