"""`chosei serve` itself, on the tests' own database."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.client import HTTPConnection

import pytest
from django.conf import settings
from django.db import connection

from tests.installation import MANAGE
from tests.resilience.deployment import Process
from tests.servers import free_port, listening, wait_until
from tests.serving.bidder import Bidder
from tests.serving.gates import GATE
from tests.support import ROOT, make_world

THREADS = 4
BID_WAIT = 4


class Server(Process):
    def __init__(self):
        self.port, name = free_port(), connection.settings_dict["NAME"]
        self.url = f"http://127.0.0.1:{self.port}"
        host = os.environ.get("CHOSEI_TEST_DATABASE_URL", "sqlite:///").rpartition("/")[0]
        env = {
            "DJANGO_SETTINGS_MODULE": "tests.serving.settings",
            "PYTHONPATH": str(ROOT),
            "DATABASE_URL": f"{host}/{name}",
            "CHOSEI_BID_WAIT": str(BID_WAIT),
        }
        options = f"--bind 127.0.0.1:{self.port} --workers 1 --threads {THREADS}"
        super().__init__("web", [*MANAGE, "serve", *options.split()], settings.DATA_DIR, env)

    def start(self):
        wait_until(lambda: not listening(self.port), "a killed worker to let go of the port")
        super().start()
        wait_until(lambda: self.lines() is not None and listening(self.port), "the server")
        assert self.send("GET", "/healthz")[0] == 200

    def connect(self):
        return HTTPConnection("127.0.0.1", self.port, timeout=120)

    def send(self, method, path, body=None, headers=None):
        client = self.connect()
        client.request(method, path, body, headers or {})
        response = client.getresponse()
        answer = response.status, response.read().decode()
        client.close()
        return answer

    @contextmanager
    def held_up(self):
        """Yields a function that counts the threads at the gate."""
        GATE.mkdir()
        try:
            yield lambda: len(os.listdir(GATE))
        finally:
            shutil.rmtree(GATE.rename(GATE.with_name("opened")))


@pytest.fixture(scope="module")
def running(django_db_setup):
    with Server() as server:
        yield server


@pytest.fixture
def server(transactional_db, running):
    return running


@pytest.fixture
def bidder(server):
    return Bidder(server, make_world())


@pytest.fixture
def pool():
    with ThreadPoolExecutor(40) as threads:
        yield threads
