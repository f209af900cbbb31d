"""Run work in a child process, for the command line only: a server has threads and connections, and must not fork."""

import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")
_PIPE_BYTES = 2**20  # the most that Linux allows by default: a series passes in a few turns, not hundreds


def start_in_parallel(work: Callable[[], T]) -> Callable[[], T]:
    """Begin `work` in a child process, and return the function that waits for its result.

    Where the child cannot start or does not finish, that function does the work itself, and raises what it raises.
    Threads would save nothing: numpy's calls here are too short to be worth passing the interpreter's lock.
    """
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        return work
    import fcntl

    receiving, sending = os.pipe()
    with suppress(OSError):
        fcntl.fcntl(sending, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    try:
        child = os.fork()
    except OSError:
        os.close(receiving)
        os.close(sending)
        return work
    if not child:
        try:
            os.close(receiving)
            with open(sending, "wb") as pipe:
                pickle.dump(work(), pipe, pickle.HIGHEST_PROTOCOL)
        finally:
            os._exit(0)
    os.close(sending)

    def result() -> T:
        try:
            with open(receiving, "rb") as pipe:
                return pickle.load(pipe)
        except (EOFError, pickle.UnpicklingError):
            return work()
        finally:
            os.waitpid(child, 0)

    return result
