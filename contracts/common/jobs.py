"""Background work: on Celery workers where there is a broker, and otherwise in this process."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from django.conf import settings
from django.db import connections, transaction
from django.utils.module_loading import import_string

logger = logging.getLogger(__name__)
_threads = ThreadPoolExecutor(max_workers=2, thread_name_prefix="job")
_skip_broker_until = 0.0


def _run(task: Callable[..., Any], *args: Any) -> None:
    try:
        task(*args)
    except Exception:
        logger.exception("job %s failed", task)
    finally:
        connections.close_all()


def _publish(task: Any, *args: int | str) -> None:
    """A broker that kept us waiting is left alone ten times as long, so a hundred jobs do not wait a hundred times."""
    global _skip_broker_until
    began = time.monotonic()
    if began < _skip_broker_until:
        return
    try:
        task.delay(*args)
    except Exception as error:
        _skip_broker_until = time.monotonic() + 10 * (time.monotonic() - began)
        logger.warning("%s was not queued, and waits in the database: %r", task.name, error)


def enqueue(task: Any, *args: int | str) -> None:
    """Run a task once the transaction commits.

    A broker that is down never undoes the action, so the work must also be recorded in the database, where a
    scheduled task finds what was never started. A task may be delivered twice.
    """

    def start() -> None:
        if settings.CHOSEI_JOBS == "celery":
            _publish(task, *args)
        elif settings.CHOSEI_JOBS == "thread":
            _threads.submit(_run, task, *args)
        else:
            task(*args)

    transaction.on_commit(start, robust=settings.CHOSEI_JOBS != "inline")


def start_scheduler(stop: threading.Event) -> threading.Thread:
    """Do Celery beat's work in a thread, until `stop` is set."""

    def loop() -> None:
        schedule: dict[str, Any] = settings.CELERY_BEAT_SCHEDULE
        due = dict.fromkeys(schedule, 0.0)
        while not stop.wait(1):
            for name, entry in schedule.items():
                if time.monotonic() >= due[name]:
                    _run(import_string(entry["task"]))
                    due[name] = time.monotonic() + entry["schedule"]

    thread = threading.Thread(target=loop, name="scheduler", daemon=True)
    thread.start()
    return thread
