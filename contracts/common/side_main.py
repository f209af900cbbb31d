"""What runs in a `SideProcess`: the tasks that it is sent and, with no broker, the scheduled ones."""

import json
import os
import signal
import sys
import threading
from queue import SimpleQueue
from typing import Any

import django
from django.conf import settings
from django.urls import get_resolver
from django.utils.module_loading import import_string

from contracts.common import jobs

NICENESS = 5
THREADS = {True: 4, False: 2}  # for tasks that a person is waiting for, and for the rest


def _main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the server too, whose end is this one's
    os.nice(NICENESS)
    django.setup()
    get_resolver().check()  # imports every view before a person waits for one

    def serve(queue: SimpleQueue[Any]) -> None:
        while True:
            name, args = queue.get()
            jobs.run_logged(import_string(name), *args)

    queues = {awaited: SimpleQueue[Any]() for awaited in THREADS}
    for awaited, count in THREADS.items():
        for _thread in range(count):
            threading.Thread(target=serve, args=[queues[awaited]], daemon=True).start()
    if settings.CHOSEI_JOBS == "thread":
        jobs.start_scheduler(threading.Event())
    for line in sys.stdin:
        name, args, awaited = json.loads(line)
        queues[awaited].put((name, args))


if __name__ == "__main__":
    _main()
