"""PostgreSQL and Redis servers that a test starts, stops and throws away.

`python -m tests.servers COMMAND...` runs a command with CHOSEI_TEST_DATABASE_URL naming such a server.
"""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return found


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def postgres_bin():
    found = shutil.which("pg_ctl") or max(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"), default=None)
    return found and Path(found).parent


class Postgres:
    def __init__(self, durable=False):
        self.folder, self.port, self.durable = tempfile.mkdtemp(prefix="chosei-pg-"), free_port(), durable
        self.owner = "postgres" if os.geteuid() == 0 else None  # the server refuses to run as root
        if self.owner:
            shutil.chown(self.folder, self.owner)
        self.url = f"postgres://chosei@127.0.0.1:{self.port}/postgres"

    def _run(self, program, *args):
        command = [postgres_bin() / program, "-D", self.folder, *args]
        subprocess.run(command, user=self.owner, cwd=self.folder, check=True, stdout=subprocess.DEVNULL)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k {self.folder} -N 200"
        if not self.durable:
            options += " -F -c full_page_writes=off -c wal_level=minimal -c max_wal_senders=0 -c jit=off"
        self._run("pg_ctl", "-w", "-o", options, "-l", f"{self.folder}/log", "start")

    def stop(self):
        self._run("pg_ctl", "-w", "-m", "immediate", "stop")

    def __enter__(self):
        self._run("initdb", "-U", "chosei", "-A", "trust", "-E", "UTF8", "--locale", "C.UTF-8", "--no-sync")
        self.start()
        return self

    def __exit__(self, *error):
        if listening(self.port):
            self.stop()
        shutil.rmtree(self.folder)


class Redis:
    def __init__(self):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"

    def start(self):
        command = ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save", "", "--appendonly", "no"]
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        wait_until(lambda: listening(self.port), "Redis")

    def stop(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.stop()


if __name__ == "__main__":
    with Postgres() as server:
        sys.exit(subprocess.run(sys.argv[1:], env=os.environ | {"CHOSEI_TEST_DATABASE_URL": server.url}).returncode)
