"""Logs as one JSON object a line."""

import json
import logging
import time
from collections.abc import Callable
from datetime import datetime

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
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry, ensure_ascii=False, default=str)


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
                "user": request.user.pk,
                "ms": round((time.perf_counter() - began) * 1000),
            }
            logger.info("request", extra={"fields": fields})
        return response

    return middleware
