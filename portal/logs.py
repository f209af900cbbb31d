"""Logs as one JSON object a line."""

import json
import logging
import time
from collections.abc import Callable
from datetime import datetime

from django.db import Error as DatabaseFailure
from django.http import HttpRequest, HttpResponse

from contracts.terms.clock import JST

logger = logging.getLogger("chosei.request")


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "at": datetime.fromtimestamp(record.created, JST).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if match := getattr(request := getattr(record, "request", None), "resolver_match", None):
            entry["message"] = record.getMessage().replace(getattr(request, "path", ""), match.view_name)
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry, ensure_ascii=False, default=str)


def _user_id(request: HttpRequest) -> int | None:
    try:
        return request.user.pk
    except DatabaseFailure:  # the request that failed for want of the database is logged too
        return None


def log_requests(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """The route is logged and not the path, which for feeds and invitations holds a secret."""

    def middleware(request: HttpRequest) -> HttpResponse:
        began = time.perf_counter()
        response = get_response(request)
        if request.resolver_match and logger.isEnabledFor(logging.INFO):
            fields = {
                "method": request.method,
                "route": request.resolver_match.view_name,
                "status": response.status_code,
                "user": _user_id(request),
                "ms": round((time.perf_counter() - began) * 1000),
            }
            logger.info("request", extra={"fields": fields})
        return response

    return middleware
