"""What the benchmarks share: servers of their own on this machine, and the rows of the table."""

import math
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from tests.servers import Postgres

ROOT = Path(__file__).resolve().parent.parent
T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        verdict = {True: "met", False: "**missed**", None: ""}[self.met]
        return f"| {self.work} | {self.measured} | {self.target} | {verdict} |"


@dataclass(frozen=True)
class Rig:
    server: Postgres
    folder: Path
    baseline: Path
    share: float  # of the full sizes

    def size(self, full: int) -> int:
        return max(1, round(full * self.share))

    def use(self, name: str, *, copy_of: str = "migrated") -> None:
        """Point this process, and those that it starts, at a new database."""
        from django.db import connection

        connection.close()
        connection.settings_dict["NAME"] = "postgres"
        with connection.cursor() as cursor:
            cursor.execute(f"CREATE DATABASE {name} TEMPLATE {copy_of}")
        connection.close()
        connection.settings_dict["NAME"] = name
        os.environ["DATABASE_URL"] = f"{self.server.url.rpartition('/')[0]}/{name}"


@contextmanager
def start(baseline: Path, share: float) -> Iterator[Rig]:
    """PostgreSQL has its default settings, and syncs every commit."""
    from django.core.management import call_command

    from portal.cli import setup_django

    with Postgres(durable=True) as server, tempfile.TemporaryDirectory() as folder:
        for name in [name for name in os.environ if name.startswith(("CHOSEI_", "CELERY_", "DJANGO_", "EMAIL_"))]:
            del os.environ[name]
        os.environ.update(CHOSEI_DATA_DIR=folder, DATABASE_URL=server.url)
        setup_django()
        rig = Rig(server, Path(folder), baseline, share)
        rig.use("migrated", copy_of="template0")
        call_command("migrate", verbosity=0)
        yield rig


@contextmanager
def running(*command: str, **env: str) -> Iterator[None]:
    with subprocess.Popen(command, cwd=ROOT, env=os.environ | env, stdout=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()


def timed(work: Callable[[], T]) -> tuple[float, T]:
    started = time.perf_counter()
    outcome = work()
    return time.perf_counter() - started, outcome


def percentile(values: Sequence[float], percent: int) -> float:
    return sorted(values)[math.ceil(len(values) * percent / 100) - 1]
