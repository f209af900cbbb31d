"""A process beside the web server's that runs its jobs, so that they never hold the interpreter while a bid waits.

It is sent each task as a line of JSON, and ends when the server does. Rows record the work, so a line may be lost.
"""

import json
import logging
import os
import subprocess
import sys
import threading

from django.conf import settings

logger = logging.getLogger(__name__)


class SideProcess:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def start(self) -> int:
        """Start it unless it is running, and return the descriptor on which it listens."""
        with self._lock:
            if self._process is None or self._process.poll() is not None:
                known = {"CHOSEI_URL": settings.CHOSEI_URL, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
                command = [sys.executable, "-P", "-m", "contracts.common.side_main"]
                self._process = subprocess.Popen(command, stdin=subprocess.PIPE, env=os.environ | known)
            assert self._process.stdin
            os.set_blocking(self._process.stdin.fileno(), False)
            return self._process.stdin.fileno()

    def send(self, name: str, args: tuple[int | str, ...], *, awaited: bool) -> None:
        try:
            os.write(self.start(), json.dumps([name, args, awaited]).encode() + b"\n")
        except OSError as error:
            logger.warning("%s was not started, and waits in the database: %r", name, error)
