"""The Celery application: `celery -A portal.celery worker`, and `beat`."""

import logging
import os
from typing import Any

from celery import Celery, signals
from celery.utils.log import get_multiprocessing_logger

from portal.logs import JsonFormatter

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
app = Celery("chosei")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks()


@signals.celeryd_init.connect
def _log_warnings(**_signal: Any) -> None:
    logging.captureWarnings(True)


@signals.after_setup_task_logger.connect
def _log_as_json(logger: logging.Logger, **_signal: Any) -> None:
    """Celery gives the tasks' logger and the pool's logger handlers of their own."""
    for handler in (*logger.handlers, *get_multiprocessing_logger().handlers):
        handler.setFormatter(JsonFormatter())
