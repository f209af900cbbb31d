"""Gunicorn's threaded worker, so arranged that no client can keep it from the others."""

import socket
import struct
import time
from contextlib import suppress
from typing import Any

from gunicorn.workers.gthread import ThreadWorker

CONNECTIONS = 1000  # each has a thread while its request is read, waits and is answered; see `lanes`
SILENCE = 120  # seconds that a client may send nothing in mid-request
LINGER = 30  # seconds for which the rest of a refused body is thrown away, so that its sender gets to read the answer


def _linger(client: socket.socket) -> None:
    until, scrap = time.monotonic() + LINGER, bytearray(256 * 1024)
    with suppress(OSError):
        client.shutdown(socket.SHUT_WR)
        client.settimeout(2)
        while time.monotonic() < until and client.recv_into(scrap):
            pass
    with suppress(OSError):
        client.shutdown(socket.SHUT_RD)


class Worker(ThreadWorker):
    def handle(self, conn: Any) -> Any:
        with suppress(OSError):
            conn.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", SILENCE, 0))
        if not (goes_on := super().handle(conn)):
            _linger(conn.sock)  # gunicorn would wait for the client in the one thread that accepts connections
        return goes_on
