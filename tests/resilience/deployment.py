"""Chosei as docs/operations.md deploys it, on loopback: PostgreSQL, Redis, mail, gunicorn, a worker and beat."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from unittest.mock import patch

import requests
from celery import Celery
from django.db import connection

from tests.installation import MANAGE, chosei, environment
from tests.resilience.mailbox import Mailbox
from tests.servers import Postgres, Redis, free_port, wait_until
from tests.support import ROOT

CELERY = [sys.executable, "-m", "celery", "-A", "portal.celery"]


class Process:
    """A command and its children, with their standard error in a file."""

    def __init__(self, name, command, folder, env):
        self.command, self.folder, self.env, self.log = command, folder, env, folder / f"{name}.log"

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                self.command,
                env=environment(self.folder, **self.env),
                cwd=self.folder,
                stdout=subprocess.DEVNULL,
                stderr=log,
                start_new_session=True,
            )

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.kill()

    def lines(self):
        """Those that are whole. It must still be running: nothing here restarts a process that gave up."""
        assert self.process.poll() is None, self.log.read_text()[-5000:]
        return self.log.read_text(errors="replace").split("\n")[:-1]

    def entries(self):
        return [json.loads(line) for line in self.lines() if line.startswith("{")]

    def has_logged(self, *words):
        return any(all(word in line for word in words) for line in self.lines())


class Deployment:
    def __init__(self, folder, stack):
        self.folder, self.url = folder, f"http://127.0.0.1:{free_port()}"
        self.postgres, self.redis, self.mailbox = (stack.enter_context(kind()) for kind in (Postgres, Redis, Mailbox))
        self.env = {
            "DJANGO_SETTINGS_MODULE": "tests.resilience.settings",
            "PYTHONPATH": str(ROOT),
            "CHOSEI_URL": self.url,
            "CHOSEI_LOG_LEVEL": "INFO",
            "DATABASE_URL": self.postgres.url,
            "CELERY_BROKER_URL": self.redis.url,
            "EMAIL_URL": self.mailbox.url,
        }

        def run(name, *command):
            return stack.enter_context(Process(name, command, folder, self.env))

        self.web = run("web", *MANAGE, "serve", "--bind", self.url.removeprefix("http://"), "--workers", "1")
        self.worker = run("worker", *CELERY, "worker", "--concurrency", "2", "--loglevel", "INFO")
        wait_until(lambda: self.web.has_logged("Listening at"), "the web server to migrate and listen", 600)
        self.beat = run("beat", *CELERY, "beat")
        self.expect_readiness(200)

    def request(self, method, path, **options):
        with requests.Session() as session:
            session.trust_env = False
            return session.request(method, self.url + path, timeout=180, **options)

    def expect_readiness(self, status, **down):
        def answer():
            response = self.request("GET", "/readyz")
            return response.status_code, response.json()

        expected = (status, {"database": True, "files": True, "broker": True} | down)
        wait_until(lambda: answer() == expected, f"/readyz to say {expected}")
        assert self.request("GET", "/healthz").status_code == 200

    def deliver(self, task, *args):
        """Put a task on the queue, as a broker that repeats itself would, and wait until a worker has run it."""
        with Celery(broker=self.redis.url, set_as_current=False) as app, app.connection_for_write() as broker:
            sent = app.send_task(task, args, connection=broker, ignore_result=True)
        wait_until(lambda: self.worker.has_logged(sent.id, "succeeded"), task)

    def turns_wanted(self):
        """How many connections hold a turn, or last asked for one."""
        asking = "SELECT pid FROM pg_stat_activity WHERE query LIKE 'SELECT pg_try_advisory_lock%'"
        with connection.cursor() as cursor:
            return len(
                cursor.execute(f"{asking} UNION SELECT pid FROM pg_locks WHERE locktype = 'advisory'").fetchall()
            )

    def verify(self):
        return chosei(self.folder, "verify", **self.env).stdout

    @contextmanager
    def files_held(self):
        """Yields a function that waits until a process is held just after saving a file, and returns its id."""
        gate = self.folder / "gate"
        gate.mkdir()
        try:
            yield lambda: int(wait_until(lambda: os.listdir(gate), "a file to be saved")[0])
        finally:
            shutil.rmtree(gate.rename(self.folder / "opened"))

    @contextmanager
    def files_broken(self):
        files, aside = self.folder / "files", self.folder / "aside"
        files.rename(aside)
        files.touch()
        try:
            yield
        finally:
            files.unlink()
            aside.rename(files)

    @contextmanager
    def redis_frozen(self):
        """It accepts connections and never answers."""
        self.redis.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.redis.process.send_signal(signal.SIGCONT)


@contextmanager
def stopped(server):
    server.stop()
    try:
        yield
    finally:
        server.start()


@contextmanager
def deployed(folder):
    """Meanwhile this process's models read and write the deployment's database."""
    with ExitStack() as stack:
        deployment = Deployment(folder, stack)
        address = {"HOST": "127.0.0.1", "PORT": deployment.postgres.port, "USER": "chosei", "NAME": "postgres"}
        connection.close()
        stack.enter_context(patch.dict(connection.settings_dict, address))
        stack.callback(connection.close)
        yield deployment
