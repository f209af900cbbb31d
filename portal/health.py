"""Routes for a load balancer. They answer before the host and sign-in checks, and tell nothing about any contract."""

import threading
import time
import uuid
from collections.abc import Callable

from django.conf import settings
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import connection, connections
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.recorder import MigrationRecorder
from django.http import HttpRequest, HttpResponse, JsonResponse

PATIENCE = 2  # seconds, after which a check that is still running counts as failed
_complete: set[int] = set()  # counts of applied migrations that were found to be all of them


def _database() -> bool:
    applied = MigrationRecorder.Migration.objects.count()
    if applied not in _complete:
        executor = MigrationExecutor(connection)
        if executor.migration_plan(executor.loader.graph.leaf_nodes()):
            return False
        _complete.add(applied)
    return True


def _files() -> bool:
    default_storage.delete(default_storage.save(f"readiness-{uuid.uuid4().hex}", ContentFile(b"ready")))
    return True


def _broker() -> bool:
    from portal.celery import app

    with app.connection_for_write(connect_timeout=1) as broker:
        return bool(broker.ensure_connection(max_retries=0))


class _Check(threading.Thread):
    """One run of a check, beside the requests' threads, since it may never return."""

    def __init__(self, check: Callable[[], bool]) -> None:
        super().__init__(name="readiness", daemon=True)
        self.check, self.passed, self.until = check, False, time.monotonic() + PATIENCE
        self.start()

    def run(self) -> None:
        try:
            self.passed = self.check()
        except Exception:
            self.passed = False
        finally:
            connections.close_all()

    def outcome(self) -> bool:
        self.join(max(0, self.until - time.monotonic()))
        return self.passed


class _Readiness:
    """One probe at a time waits for the checks, and the others get the last answer. A hung check is not begun again."""

    def __init__(self) -> None:
        self.asking = threading.Lock()
        self.runs: dict[str, _Check] = {}
        self.found: dict[str, bool] = {}

    def answer(self) -> HttpResponse:
        checks = {"database": _database, "files": _files, **({"broker": _broker} if settings.CELERY_BROKER_URL else {})}
        if self.asking.acquire(blocking=not self.found):
            try:
                hung = {name: run for name, run in self.runs.items() if run.is_alive()}
                self.runs = {name: hung.get(name) or _Check(check) for name, check in checks.items()}
                self.found = {name: run.outcome() for name, run in self.runs.items()}
            finally:
                self.asking.release()
        # Only the database is needed to register prices, so only it decides the status.
        return JsonResponse(self.found, status=200 if self.found["database"] else 503)


def answer_probes(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    readiness = _Readiness()

    def middleware(request: HttpRequest) -> HttpResponse:
        if request.path == "/healthz":
            return JsonResponse({"alive": True})
        return readiness.answer() if request.path == "/readyz" else get_response(request)

    return middleware
