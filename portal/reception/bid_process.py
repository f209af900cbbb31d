"""Processes beside each web worker that do nothing but register bids.

Python runs one thread at a time, and a bid goes to the back at each query. So one thread that reads a large file would
slow every bid in its process several times over, and one process alone could not use a second core in a rush.
"""

import io
import logging
import os
import signal
import socket
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection, Pipe
from queue import PriorityQueue
from typing import Any

from django.core.handlers.wsgi import WSGIRequest
from django.http import HttpResponse

logger = logging.getLogger(__name__)
Work = Callable[[Any], HttpResponse]
PROCESSES = 2
NICENESS = 5  # of the web worker and all that it starts, so that bids get a core when cores are short
_CARRIED = ("now", "lane", "waits_until")


def _answer(line: Connection, work: Work) -> None:
    try:
        with line:
            environ, body, carried = line.recv()
            request: Any = WSGIRequest(environ | {"wsgi.input": io.BytesIO(body)})
            vars(request).update(carried, body_file=io.BytesIO(body))
            response = work(request)
            line.send((response.status_code, dict(response.headers), response.cookies, response.content))
    except Exception:
        logger.exception("a bid's answer did not reach the web process")


def _serve(calls: socket.socket, work: Work, threads: int) -> None:
    """Until the web worker ends, and the bids under way are done."""
    signal.set_wakeup_fd(-1)
    for each in (signal.SIGINT, signal.SIGTERM, signal.SIGQUIT):
        signal.signal(each, signal.SIG_IGN)
    with ThreadPoolExecutor(threads, "bid") as pool:
        while descriptors := socket.recv_fds(calls, 1, 1)[1]:
            pool.submit(_answer, Connection(descriptors[0]), work)


def _fork(work: Work, threads: int, inherited: Iterable[Any]) -> socket.socket:
    calls, theirs = socket.socketpair()
    if os.fork():
        theirs.close()
        return calls
    try:
        for each in (calls, *inherited):
            each.close()
        _serve(theirs, work, threads)
    finally:
        os._exit(0)


class BidProcesses:
    def __init__(self, work: Work, threads: int, listeners: Iterable[Any]) -> None:
        """They share the threads. They are forked, so start them before any thread or database connection."""
        self.calls: list[socket.socket] = []
        self.free_threads: PriorityQueue[int] = PriorityQueue()  # each as the number of its process
        for number in range(PROCESSES):
            self.calls.append(_fork(work, threads // PROCESSES, [*listeners, *self.calls]))
            for _thread in range(threads // PROCESSES):
                self.free_threads.put(number)
        os.nice(NICENESS)

    def answer(self, request: Any) -> HttpResponse | None:
        """None if the process has died without seeing the request, which is then the caller's to do."""
        number = self.free_threads.get()
        try:
            return self._answer_by(self.calls[number], request)
        finally:
            self.free_threads.put(number)

    def _answer_by(self, calls: socket.socket, request: Any) -> HttpResponse | None:
        environ = {name: value for name, value in request.META.items() if isinstance(value, str)}
        request.body_file.seek(0)
        mine, theirs = Pipe()
        with mine:
            try:
                with theirs:
                    socket.send_fds(calls, [b"."], [theirs.fileno()])
                mine.send((environ, request.body_file.read(), {name: getattr(request, name) for name in _CARRIED}))
            except OSError:
                logger.error("a process for bids has died, and the web process takes its bids until a restart")
                return None
            status, headers, cookies, content = mine.recv()
        response: Any = HttpResponse(content, status=status, headers=headers)
        response.cookies, response._has_been_logged = cookies, True
        return response
