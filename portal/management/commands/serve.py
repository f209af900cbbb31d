import os
import resource
import threading
from argparse import ArgumentParser
from contextlib import suppress
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand
from django.db import connection, connections
from gunicorn.app.base import BaseApplication
from gunicorn.glogging import Logger

from contracts.common.jobs import start_scheduler, use_side_process
from contracts.parties.models import User
from contracts.parties.selectors import setup_url
from portal.database import ensure_migrated
from portal.logs import JsonFormatter
from portal.reception.capacity import connections_for, workers_within
from portal.reception.kept_bids import retry_in_background
from portal.reception.lanes import open_lanes, start_bid_processes
from portal.reception.worker import CONNECTIONS, Worker


class ServerLogger(Logger):
    def setup(self, cfg: Any) -> None:
        super().setup(cfg)
        for handler in self.error_log.handlers:
            handler.setFormatter(JsonFormatter())


class Gunicorn(BaseApplication):
    def __init__(self, options: dict[str, Any]) -> None:
        self.options = options
        super().__init__()

    def load_config(self) -> None:
        for name, value in self.options.items():
            self.cfg.set(name, value)

    def load(self) -> Any:
        from django.urls import get_resolver, reverse

        from portal.wsgi import application

        get_resolver().check()  # imports every view now, rather than while the first request waits
        reverse("home")  # and builds the routes' tables and loads the translations, before the bid process is forked
        return application


def _start_beside(worker: Any) -> None:
    start_bid_processes(worker.sockets)
    retry_in_background()
    use_side_process()
    if settings.CHOSEI_JOBS == "thread":
        start_scheduler(threading.Event())


class Command(BaseCommand):
    help = "Serve the portal with gunicorn. With no CELERY_BROKER_URL, jobs run in a process beside each web process."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--bind", default="127.0.0.1:8000")
        parser.add_argument(
            "--workers", type=int, help="default: one for each core, as far as max_connections allows; 1 on SQLite"
        )
        parser.add_argument(
            "--threads", type=int, default=10, help="for each worker, besides those kept for bids and signing in"
        )

    def handle(self, *args: Any, bind: str, workers: int | None, threads: int, **options: Any) -> None:
        ensure_migrated()
        if "CHOSEI_URL" not in os.environ:
            settings.CHOSEI_URL = f"http://127.0.0.1:{bind.rpartition(':')[2]}"
        if not User.objects.exists():
            self.stdout.write(f"Nobody can sign in yet. Create the first administrator at\n{setup_url()}")
            self.stdout.flush()
        open_lanes(threads)
        with suppress(ValueError, OSError):  # each connection takes a descriptor, and a large body another
            resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
        workers = (workers or 1) if connection.vendor == "sqlite" else self._workers(workers, threads)
        connections.close_all()
        server = {
            "bind": bind,
            "workers": workers,
            "worker_class": Worker,
            "threads": CONNECTIONS,
            "worker_connections": 2 * CONNECTIONS,
            "timeout": 300,
            "post_worker_init": _start_beside,
            "logger_class": ServerLogger,
            "control_socket_disable": True,
        }
        Gunicorn(server).run()

    def _workers(self, asked: int | None, threads: int) -> int:
        with connection.cursor() as cursor:
            cursor.execute("SHOW max_connections")
            allowed = int(cursor.fetchone()[0])
        workers = asked or min(os.cpu_count() or 1, workers_within(allowed, threads))
        if (needed := connections_for(workers, threads)) > allowed:
            self.stderr.write(
                f"With --workers {workers} and --threads {threads}, Chosei may need {needed} database connections, but "
                f"max_connections is {allowed}. Raise it or lower those, or bids may fail in a rush."
            )
        return workers
