"""What the benchmarks share: servers of their own on this machine, and the rows of the table."""

import math
import os
import runpy
import shutil
import sqlite3
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from tests.servers import Postgres

ROOT = Path(__file__).resolve().parent.parent
SETTINGS = ROOT / "portal" / "settings.py"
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


def ratio_row(work: str, seconds: float, against: float, most: float | None = None) -> Row:
    """A row that compares two times of the same run. Without `most` it has no target."""

    def shown(time: float) -> str:
        return f"{time:.2f} s" if min(seconds, against) >= 0.2 else f"{time * 1000:,.{0 if time >= 0.01 else 2}f} ms"

    measured = f"{shown(seconds)} against {shown(against)}: {seconds / against:.2f}×"
    return Row(work, measured, f"at most {most:g}×", seconds <= most * against) if most else Row(work, measured)


@dataclass(frozen=True)
class Rig:
    server: Postgres
    folder: Path
    baseline: Path
    share: float  # of the full sizes
    bundle: Path | None = None  # the one that was named, if any

    def size(self, full: int) -> int:
        return max(1, round(full * self.share))

    def use(self, name: str, *, copy_of: str = "migrated", sqlite: bool = False) -> None:
        """Point this process, and those that it starts, at a new database: on PostgreSQL, or else a SQLite file."""
        from django.db import connection

        if sqlite:
            source, file = (self.folder / f"{each}.sqlite3" for each in (copy_of, name))
            if copy_of == "migrated" and not source.exists():
                _connect(f"sqlite:///{source}")
                _migrate()
            connection.close()
            with closing(sqlite3.connect(source)) as original, closing(sqlite3.connect(file)) as copy:
                original.backup(copy)
            _connect(f"sqlite:///{file}")
        else:
            _connect(self.server.url)
            with connection.cursor() as cursor:
                cursor.execute(f"CREATE DATABASE {name} TEMPLATE {copy_of}")
            _connect(f"{self.server.url.rpartition('/')[0]}/{name}")


def _connect(url: str) -> None:
    """Take the database's settings that a new process would work out from this address."""
    from django.db import connections

    connections.close_all()
    os.environ["DATABASE_URL"] = url
    connections.settings.update(connections.configure_settings(runpy.run_path(str(SETTINGS))["DATABASES"]))
    connections["default"] = connections.create_connection("default")


def _migrate() -> None:
    from django.core.management import call_command

    call_command("migrate", verbosity=0)


@contextmanager
def start(baseline: Path, share: float, bundle: Path | None = None, *, databases: bool = True) -> Iterator[Rig]:
    """PostgreSQL has its default settings, and syncs every commit. Without `databases` it is not started."""
    from portal.cli import setup_django

    with ExitStack() as stack:
        folder, server = stack.enter_context(tempfile.TemporaryDirectory()), Postgres(durable=True)
        stack.callback(shutil.rmtree, server.folder, ignore_errors=True)
        rig = Rig(server, Path(folder), baseline, share, bundle)
        if databases:
            stack.enter_context(server)
            for name in [name for name in os.environ if name.startswith(("CHOSEI_", "CELERY_", "DJANGO_", "EMAIL_"))]:
                del os.environ[name]
            os.environ.update(CHOSEI_DATA_DIR=folder, DATABASE_URL=server.url)
            setup_django()
            rig.use("migrated", copy_of="template0")
            _migrate()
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
