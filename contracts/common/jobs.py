"""Background work: on Celery workers where there is a broker, and otherwise beside the web server."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from django.conf import settings
from django.db import connections, transaction
from django.utils.module_loading import import_string

from contracts.common.containment import contained
from contracts.common.side_process import SideProcess

logger = logging.getLogger(__name__)
_threads = ThreadPoolExecutor(max_workers=2, thread_name_prefix="job")
_awaited_threads = ThreadPoolExecutor(max_workers=4, thread_name_prefix="page job")
_side_process: SideProcess | None = None
_skip_broker_until = 0.0


def use_side_process() -> None:
    """From here on, what this process would run in a thread runs in a process of its own."""
    global _side_process
    _side_process = SideProcess()


def run_beside(task: Any, *args: int | str) -> None:
    """Start a task on this host. One that is declared `awaited` has a person waiting, and does not queue behind others."""
    awaited = getattr(task, "awaited", False)
    if _side_process:
        _side_process.send(task.name, args, awaited=awaited)
    else:
        (_awaited_threads if awaited else _threads).submit(run_logged, task, *args)


def run_logged(task: Callable[..., Any], *args: Any) -> None:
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
            run_beside(task, *args)
        else:
            task(*args)

    transaction.on_commit(start, robust=settings.CHOSEI_JOBS != "inline")


def start_scheduler(stop: threading.Event) -> threading.Thread:
    """Do Celery beat's work in a thread, until `stop` is set. A side process does it itself, and is kept alive."""

    def keep_alive(process: SideProcess) -> None:
        while True:
            with contained("the side process"):
                process.start()
            if stop.wait(5):
                return

    def loop() -> None:
        schedule: dict[str, Any] = settings.CELERY_BEAT_SCHEDULE
        due = dict.fromkeys(schedule, 0.0)
        while not stop.wait(1):
            for name, entry in schedule.items():
                if time.monotonic() >= due[name]:
                    run_logged(import_string(entry["task"]))
                    due[name] = time.monotonic() + entry["schedule"]

    thread = threading.Thread(
        target=partial(keep_alive, _side_process) if _side_process else loop, name="scheduler", daemon=True
    )
    thread.start()
    return thread
