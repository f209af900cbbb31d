"""Routes for a load balancer. They answer before the host and sign-in checks, and tell nothing about any contract."""

import uuid
from collections.abc import Callable

from django.conf import settings
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.http import HttpRequest, HttpResponse, JsonResponse


def _database() -> bool:
    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


def _files() -> bool:
    default_storage.delete(default_storage.save(f"readiness-{uuid.uuid4().hex}", ContentFile(b"ready")))
    return True


def _broker() -> bool:
    from portal.celery import app

    with app.connection_for_write(connect_timeout=1) as broker:
        return bool(broker.ensure_connection(max_retries=0))


def _passes(check: Callable[[], bool]) -> bool:
    try:
        return check()
    except Exception:
        return False


def _readiness() -> HttpResponse:
    """Only the database is needed to register prices, so only it decides the status."""
    checks = {"database": _database, "files": _files, **({"broker": _broker} if settings.CELERY_BROKER_URL else {})}
    found = {name: _passes(check) for name, check in checks.items()}
    return JsonResponse(found, status=200 if found["database"] else 503)


def answer_probes(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    def middleware(request: HttpRequest) -> HttpResponse:
        if request.path == "/healthz":
            return JsonResponse({"alive": True})
        return _readiness() if request.path == "/readyz" else get_response(request)

    return middleware
